"""The problem to solve, in the user's units."""

from __future__ import annotations

import copy
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import MISSING, asdict, astuple, dataclass, fields
from datetime import date
from functools import cached_property
from pathlib import Path
from typing import Any

from pddp_toolkit._errors import InputError
from pddp_toolkit._problem.inputs.settings import (
    Setting,
    check_settings,
    read_table,
    setting,
    settings_of,
)
from pddp_toolkit._problem.inputs.spelling import match_keys, quote
from pddp_toolkit._problem.inputs.toml_writer import toml_text
from pddp_toolkit._problem.inputs.values import printable_line
from pddp_toolkit._problem.plugin_api.aliases import joined
from pddp_toolkit._problem.plugin_api.constraint import Constraint
from pddp_toolkit._problem.plugin_api.dynamics import Body, Dynamics, Expression, Vector
from pddp_toolkit._problem.plugin_api.encounter import Encounter
from pddp_toolkit._problem.plugin_api.end import End, Variable
from pddp_toolkit._problem.plugin_api.engine import Engine
from pddp_toolkit._problem.plugin_api.force import Force
from pddp_toolkit._problem.plugin_api.plugin_tables import (
    PluginRole,
    plain,
    python_object,
    python_objects_in,
)
from pddp_toolkit._problem.scenario.design_space import ENDS, DesignSpace
from pddp_toolkit._problem.scenario.encounters import prepared_encounters, read_encounter
from pddp_toolkit._problem.scenario.ends import (
    END,
    FixedState,
    GivenEnd,
    first_state,
    prepared_end,
    read_end,
)
from pddp_toolkit._problem.scenario.options import SolverOptions
from pddp_toolkit._problem.scenario.restated_plugins import after_days, for_storage
from pddp_toolkit._problem.scenario.schedule import Schedule, read_epochs
from pddp_toolkit._problem.scenario.sky_checks import check_axes, check_bodies
from pddp_toolkit._problem.scenario.state_files import CatalogueRow, with_catalogue_model
from pddp_toolkit._problem.scenario.states import check_units
from pddp_toolkit._problem.scenario.states import state_unit as state_unit
from pddp_toolkit._public import public
from pddp_toolkit._stored_input import plausibility_check
from pddp_toolkit.astro.epochs import DAY_S, ephemeris_time

G0_M_S2 = 9.80665
MOST_PLUGINS = 64
# In the model's units of time, where a revolution takes about 2π.
LONGEST_FLIGHT = 1e5
DYNAMICS = PluginRole("dynamics", "model", Dynamics)
ENGINE = PluginRole("engines", "model", Engine, default="constant")
#: The roles of which a scenario has a list, by its name.
LISTED = {
    "encounters": PluginRole("encounters", "kind", Encounter),
    "forces": PluginRole("forces", "kind", Force),
    "constraints": PluginRole("constraints", "kind", Constraint),
}


@public()
@dataclass(frozen=True)
class Spacecraft:
    """The vehicle. Only the `constant` engine reads `thrust_n` and `isp_s`, and it needs both."""

    mass_kg: float = setting("initial mass", above=0, at_most=1e12)
    thrust_n: float | None = setting("greatest thrust", default=None, above=0, at_most=1e9)
    isp_s: float | None = setting("specific impulse", default=None, at_least=1, at_most=1e8)

    def __post_init__(self) -> None:
        check_settings(self, "spacecraft")


@dataclass(frozen=True, kw_only=True)
class TransferTable:
    """The keys of `[transfer]`. The first four have readers of their own."""

    departure: Any = setting("initial state, [x, y, z, vx, vy, vz], or an end's table")
    arrival: Any = setting("final state, [x, y, z, vx, vy, vz], or an end's table")
    duration_days: Any = setting("time of flight, or its range")
    epoch: Any = setting("departure, in UTC, or its window", default=None)
    revolutions: int | None = setting("whole turns", default=None, at_least=0, at_most=10_000)
    objective: str = setting("what to minimise", default="fuel", choices=("fuel", "time"))


ONE_DURATION = Setting(float, MISSING, "time of flight", 0, None, 100_000, None)
TABLES = {"spacecraft": Spacecraft, "transfer": TransferTable, "solver": SolverOptions}
#: Where each key belongs, for the message about one that has strayed.
HOMES = {"name": "to the top, above every table"} | {
    entry.name: f"to [{table}]" for table, cls in TABLES.items() for entry in fields(cls)
}
_STRAYS = HOMES | {key: "to [engine]" for key in settings_of(Engine) if key != "kernels"}


@public()
@dataclass(frozen=True, eq=False, init=False)
class Transfer:
    """A low-thrust transfer between two ends. It is immutable.

    Any number may be an astropy quantity. Everything is checked here, exactly as it is in a file,
    and each argument becomes an attribute. Where something is free, its attribute holds one case:
    the first epoch, the greatest duration, and a state of each end at those times.

    Args:
        dynamics: A model, or a dict with the keys of `[dynamics]`.
        spacecraft: A `Spacecraft`, or a dict with its keys.
        departure: The first position and velocity: in km and km/s, or in the model's units if it is
            `nondimensional`. Or an `End`, or a dict that names its `kind` or a `file`.
        arrival: The last position and velocity, likewise.
        duration_days: The time of flight, or its least and greatest. If the objective is time, a
            single value is a first guess.
        encounters: The flybys and rendezvous in the order flown, each an `Encounter` or a dict with
            the keys of `[[encounters]]`.
        engine: An `Engine`, or a dict with the keys of `[engine]`; by default, `constant`.
        forces: What acts besides the model, each a `Force` or a dict with the keys of `[[forces]]`.
        constraints: Path constraints, each an object or a dict with the keys of `[[constraints]]`.
        name: The title of the results.
        epoch: The departure, in any form that `astro.normalise_epoch` reads; or the first and
            the last of a launch window.
        revolutions: Whole turns about the central body; searched if None.
        objective: What to minimise: "fuel" or "time".
        terminal: A function that gives the conditions Ψ(x) = 0 on the Cartesian, non-dimensional
            final state, in SymPy. `arrival` then only guides the starts.
        solver: A `SolverOptions`, or a dict with its keys.

    Raises:
        InputError: For any fault, with the key and the remedy.
    """

    dynamics: Dynamics
    spacecraft: Spacecraft
    departure: Sequence[float]
    arrival: Sequence[float]
    duration_days: float
    constraints: Sequence[Constraint]
    name: str
    epoch: str | None
    revolutions: int | None
    objective: str
    #: Ψ(x) of the Cartesian, non-dimensional final state; `arrival` then only guides the starts.
    terminal: Callable[[Vector], Vector] | None
    solver: SolverOptions
    engine: Engine
    forces: Sequence[Force]
    encounters: Sequence[Encounter] = ()

    def __init__(
        self,
        *,
        dynamics: Dynamics | Mapping[str, Any],
        spacecraft: Spacecraft | Mapping[str, Any],
        departure: Any,
        arrival: Any,
        duration_days: Any,
        encounters: Sequence[Encounter | Mapping[str, Any]] = (),
        engine: Engine | Mapping[str, Any] | None = None,
        forces: Sequence[Force | Mapping[str, Any]] = (),
        constraints: Sequence[Constraint | Mapping[str, Any]] = (),
        name: str = "transfer",
        epoch: Any = None,
        revolutions: int | None = None,
        objective: str = "fuel",
        terminal: Callable[[Vector], Vector] | None = None,
        solver: SolverOptions | Mapping[str, Any] | None = None,
    ) -> None:
        if terminal is not None and not callable(terminal):
            raise InputError(f"terminal must be a function of the state, not {quote(terminal)}")
        listed = {"encounters": encounters, "forces": forces, "constraints": constraints}
        plugins = _plugins({"dynamics": dynamics, "engine": engine, **listed})
        dynamics = plugins["dynamics"]
        ends = {
            key: read_end(end, f"transfer.{key}", dynamics, Path())
            for key, end in zip(ENDS, (departure, arrival), strict=True)
        }
        if epoch is None:
            epoch = getattr(ends["departure"], "first_epoch", None)
        table = {key: first_state(end, dynamics) for key, end in ends.items()}
        rest = {"duration_days": duration_days, "revolutions": revolutions, "objective": objective}
        vars(self).update(read_table(TransferTable, table | rest, "transfer"))
        schedule = Schedule.read(duration_days, epoch, ONE_DURATION, self.objective)
        plugin_ends = {key: end for key, end in ends.items() if isinstance(end, End)}
        vars(self).update(
            duration_days=schedule.durations_days[-1],
            epoch=next(iter(schedule.epochs), None),
            name=_name(name),
            spacecraft=_instance("spacecraft", spacecraft),
            solver=_instance("solver", {} if solver is None else solver),
            terminal=terminal,
            dynamics=copy.copy(dynamics),
            engine=copy.copy(plugins["engine"]),
            **{key: tuple(map(copy.copy, plugins[key])) for key in LISTED},
            _times=astuple(schedule),
            # `replace` and `to_dict` start from these, so nothing that `prepare` set goes stale.
            _unprepared=plugins | plugin_ends,
            _catalogue_rows={k: tuple(end) for k, end in ends.items() if type(end) is CatalogueRow},
        )
        self._place_ends(ends)
        vars(self)["dynamics"] = copy.copy(dynamics)
        self.dynamics.prepare(self)
        self._check_scales()
        # Gravity comes first, since the bodies that it adds may shade or constrain the flight.
        forces = sorted(self.forces, key=lambda force: not force.is_gravity)
        others: list[Any] = [*forces, self.engine, *self.constraints]
        for plugin in others:
            plugin.prepare(self)
        vars(self)["encounters"] = prepared_encounters(self.encounters, self)
        for check in (check_bodies, check_axes):
            with plausibility_check():
                check(self)

    def _place_ends(self, ends: Mapping[str, GivenEnd]) -> None:
        """Placing an end takes a prepared model, and preparing a model may take the ends.

        So this works on a model of its own, which is prepared from their stand-ins.
        """
        placed = vars(self)["_placed"] = {}
        if plugins := {key: end for key, end in ends.items() if isinstance(end, End)}:
            self.dynamics.prepare(self)
        for key, end in sorted(plugins.items(), key=lambda item: item[1]._reads_other_end):
            is_arrival = key == "arrival"
            dates_days = self._schedule.dates_days(is_arrival), is_arrival * self.duration_days
            placed[key], vars(self)[key] = prepared_end(end, f"transfer.{key}", self, *dates_days)
        if self.terminal and "arrival" in placed and placed["arrival"].variables():
            raise InputError(
                "with terminal conditions, transfer.arrival only guides the starts, so nothing in "
                "it can be free; give a state, or leave terminal out"
            )

    @property
    def variables(self) -> tuple[Variable, ...]:
        """What the solver chooses: the duration, the delay, and each end's and encounter's own."""
        return self._design_space.variables

    @property
    def span_days(self) -> float:
        """From the first departure to the last arrival; what a plugin's tables should cover."""
        return self._schedule.span_days

    def bodies(self, t: Expression) -> dict[str, Body]:
        """Gather the model's bodies, and those that its gravitational forces add.

        Args:
            t: The non-dimensional time from the first departure epoch, as a symbol.

        Returns:
            The bodies by lower-case name.
        """
        gravity = (force for force in self.forces if force.is_gravity)
        added = {name: body for force in gravity for name, body in force.bodies(t).items()}
        return joined(self.dynamics.bodies(t), added)

    @cached_property
    def _design_space(self) -> DesignSpace:
        ends = [vars(self)["_placed"].get(key) or FixedState(getattr(self, key)) for key in ENDS]
        times = self._schedule.variables
        return DesignSpace(ends, self.encounters, times, self.duration_days, self.objective)

    @property
    def _schedule(self) -> Schedule:
        return Schedule(*vars(self)["_times"])

    def __getstate__(self) -> dict[str, Any]:
        # So that a pickle names no private class.
        return {key: value for key, value in vars(self).items() if key != "_design_space"}

    def replace(self, **changes: Any) -> Transfer:
        """Make a changed copy.

        If the epoch changes, whatever counts from it and is not itself replaced keeps its date:
        an object's `at_days`, an encounter's `days`, coast windows and a circular Sun.

        Args:
            **changes: Arguments of `Transfer`, or keys of its spacecraft or solver.

        Returns:
            The new transfer, checked like any other.
        """
        arguments = {entry.name: getattr(self, entry.name) for entry in fields(self)}
        changes = match_keys(changes, [*arguments, *HOMES], "", _STRAYS)
        for table in ("spacecraft", "solver"):
            keys = [key for key in settings_of(TABLES[table]) if key in changes]
            if keys or table in changes:
                base = _instance(table, changes.get(table, arguments[table]))
                changes[table] = type(base)(**asdict(base) | {k: changes.pop(k) for k in keys})
        if changes.keys() <= {"name", "solver"}:
            # The physics is unchanged, so the prepared plugins and their tables still serve.
            twin = copy.copy(self)
            vars(twin).update(changes, name=_name(changes.get("name", self.name)))
            return twin
        rows = {key: CatalogueRow(*row) for key, row in vars(self)["_catalogue_rows"].items()}
        given: dict[str, Any] = self._plugins_at(changes.get("epoch")) | rows
        given |= self._schedule.as_given
        return Transfer(**arguments | given | changes)

    def _plugins_at(self, epoch: Any = None) -> dict[str, Any]:
        """The unprepared plugins, by their arguments, for a transfer with this epoch or window."""
        epochs = read_epochs(epoch)
        if self.epoch is None or not epochs or epochs[0] == self.epoch:
            return dict(vars(self)["_unprepared"])
        return after_days(self, (ephemeris_time(epochs[0]) - ephemeris_time(self.epoch)) / DAY_S)

    def __deepcopy__(self, memo: dict[int, Any]) -> Transfer:
        # pygmo copies at every turn; a transfer is immutable, and sharing it shares its model.
        return self

    def to_dict(self) -> dict[str, Any]:
        """The scenario as plain data, laid out as in a file.

        What only Python code can supply appears as `{"python_object": its name}`.
        """
        plugins = for_storage(self)
        engine = ENGINE.describe(plugins["engine"])
        scenario = {
            "name": self.name,
            "dynamics": DYNAMICS.describe(plugins["dynamics"]),
            "spacecraft": _non_default(Spacecraft, self.spacecraft),
            "transfer": _non_default(TransferTable, self)
            | self._schedule.as_given
            | {key: END.describe(plugins[key]) for key in ENDS if key in plugins},
            "engine": engine != {"model": ENGINE.default} and engine,
            **{key: list(map(role.describe, plugins[key])) for key, role in LISTED.items()},
            "solver": _non_default(SolverOptions, self.solver),
            "terminal": self.terminal and python_object(self.terminal),
        }
        return {key: value for key, value in scenario.items() if value}

    def to_toml(self) -> str:
        """The text of a scenario file that describes this transfer."""
        scenario = self.to_dict()
        if names := python_objects_in(scenario):
            raise InputError(
                f"a scenario file cannot hold the Python object {', '.join(names)}; "
                "only installed plugins and plain settings can be written"
            )
        return toml_text(scenario)

    @classmethod
    def from_dict(
        cls, scenario: Mapping[str, Any], *, folder: str | Path | None = None
    ) -> Transfer:
        """Build a transfer from plain data.

        Args:
            scenario: Tables laid out as in a file, such as `to_dict` gives.
            folder: Where the paths in it start; by default, the working directory.

        Returns:
            The checked transfer.
        """
        if names := python_objects_in(scenario):
            raise InputError(
                f"the transfer was built with {', '.join(names)}, which only Python code can "
                "supply; build it again and call load_result(path, transfer=transfer)"
            )
        tables = match_keys(scenario, ["name", "dynamics", "engine", *LISTED, *TABLES], "", _STRAYS)
        for table in ("dynamics", "spacecraft", "transfer"):
            if table not in tables:
                raise InputError(
                    f"the table [{table}] is missing; `pddp example halo` prints a whole scenario"
                )
        tables |= _plugins(tables, Path(folder or ""))
        flight = read_table(TransferTable, tables.pop("transfer"), "transfer", _STRAYS)
        for key in ENDS:
            flight[key] = read_end(
                flight[key], f"transfer.{key}", tables["dynamics"], Path(folder or "")
            )
        return cls(**tables, **flight)

    def _check_scales(self) -> None:
        for key in ("length_km", "time_s"):
            scale = getattr(self.dynamics, key, None)
            if scale is None or not 0 < scale < math.inf:
                raise InputError(
                    f"dynamics: {key} of {type(self.dynamics).__name__} is {scale}; the model "
                    "must set it to a positive number, as a field or in prepare()"
                )
        duration = self.duration_days * DAY_S / self.dynamics.time_s
        with plausibility_check():
            check_units(self.dynamics, self.departure, 0.0, "transfer.departure")
        if duration > LONGEST_FLIGHT:
            raise InputError(
                f"transfer.duration_days is {duration:.3g} of the model's time units of "
                f"{self.dynamics.time_s:.6g} s, and the limit is {LONGEST_FLIGHT:g}; "
                "shorten it, or check the units in [dynamics]"
            )
        with plausibility_check():
            check_units(self.dynamics, self.arrival, duration, "transfer.arrival")


def build_dynamics(given: Any, folder: Path | None = None) -> Dynamics:
    """A checked model, which has yet to be prepared."""
    table = with_catalogue_model(given, folder or Path())
    model: Dynamics = DYNAMICS.build(table, "dynamics", HOMES, folder)
    return model


def _plugins(given: Mapping[str, Any], folder: Path | None = None) -> dict[str, Any]:
    """The model, the engine and each list, checked and yet to be prepared."""
    engine = given.get("engine")
    plugins = {
        "dynamics": build_dynamics(given["dynamics"], folder),
        "engine": ENGINE.build({} if engine is None else engine, "engine", HOMES, folder),
    }
    for key, role in LISTED.items():
        tables = given.get(key)
        if not isinstance(tables, list | tuple):
            tables = [] if tables is None else [tables]
        if len(tables) > MOST_PLUGINS:
            raise InputError(f"there are {len(tables)} {key}; keep to {MOST_PLUGINS}")
        plugins[key] = [
            role.build(table, f"{key}[{index}]", HOMES, folder)
            for index, table in enumerate(tables)
        ]
    for index, encounter in enumerate(plugins["encounters"]):
        read_encounter(encounter, f"encounters[{index}]", plugins["dynamics"], folder or Path())
    return plugins


def _instance(table: str, given: Any) -> Any:
    cls = TABLES[table]
    return given if isinstance(given, cls) else cls(**read_table(cls, given, table, _STRAYS))


def _non_default(cls: type, instance: Any) -> dict[str, Any]:
    return {
        key: plain(getattr(instance, key))
        for key, declared in settings_of(cls).items()
        if getattr(instance, key) != declared.default
    }


def _name(given: Any) -> str:
    text = str(given) if isinstance(given, int | float | date) else given
    return printable_line(text, "name") or "transfer"
