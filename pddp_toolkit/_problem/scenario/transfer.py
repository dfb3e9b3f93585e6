"""The problem to solve, in the user's units."""

from __future__ import annotations

import copy
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, dataclass, field
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from pddp_toolkit._errors import InputError
from pddp_toolkit._problem.inputs.plugin_tables import plain, python_object, python_objects_in
from pddp_toolkit._problem.inputs.settings import read_table, settings_of
from pddp_toolkit._problem.inputs.spelling import match_keys
from pddp_toolkit._problem.inputs.toml_writer import toml_text
from pddp_toolkit._problem.mass.budget import frees_launch_mass
from pddp_toolkit._problem.mass.launch import Launch, changed
from pddp_toolkit._problem.mass.launched_end import LaunchedEnd
from pddp_toolkit._problem.mass.preparation import (
    check_masses,
    prepared_launch,
    prepared_spacecraft,
)
from pddp_toolkit._problem.plugin_api.body_dict import BodyDict
from pddp_toolkit._problem.plugin_api.constraint import Constraint
from pddp_toolkit._problem.plugin_api.dynamics import Body, Dynamics, Expression, Vector
from pddp_toolkit._problem.plugin_api.encounter import Encounter
from pddp_toolkit._problem.plugin_api.end import End, Variable
from pddp_toolkit._problem.plugin_api.engine import Engine
from pddp_toolkit._problem.plugin_api.force import Force
from pddp_toolkit._problem.scenario.design_space import ENDS, DesignSpace, nominal_value
from pddp_toolkit._problem.scenario.encounters import prepared_encounters
from pddp_toolkit._problem.scenario.ends import END, FixedState, first_state, prepared_end, read_end
from pddp_toolkit._problem.scenario.given import (
    DYNAMICS,
    ENGINE,
    HOMES,
    LISTED,
    STRAYS,
    TABLES,
    Spacecraft,
    TransferTable,
    read_arguments,
    read_instance,
    read_launch,
    read_name,
    read_plugins,
    schedule_of,
)
from pddp_toolkit._problem.scenario.options import SolverOptions
from pddp_toolkit._problem.scenario.restated_plugins import after_days, for_storage
from pddp_toolkit._problem.scenario.schedule import Schedule, read_epochs
from pddp_toolkit._problem.scenario.sky_checks import check_axes, check_bodies
from pddp_toolkit._problem.scenario.state_files import CatalogueRow
from pddp_toolkit._problem.scenario.states import check_units
from pddp_toolkit._problem.scenario.states import state_unit as state_unit
from pddp_toolkit._public import public
from pddp_toolkit._stored_input import plausibility_check
from pddp_toolkit.astro.epochs import DAY_S, ephemeris_time

# This limit is in the model's units of time, in which a revolution takes about 2π.
LONGEST_FLIGHT = 1e5


@public()
@dataclass(frozen=True, eq=False, init=False)
class Transfer:
    """A low-thrust transfer between two ends. It is immutable.

    Any number may be an astropy quantity. Everything is checked here, exactly as it is in a file,
    and each argument becomes an attribute. Where something is free, its attribute holds one case:
    the first epoch, the greatest duration and launch mass, and a state of each end at those times.

    Args:
        dynamics: A model, or a dict with the keys of `[dynamics]`.
        spacecraft: A `Spacecraft`, or a dict with its keys.
        departure: The first position and velocity: in km and km/s, or in the model's units if it is
            `nondimensional`. Or an `End`, or a dict that names its `kind` or a `file`.
        arrival: The last position and velocity, likewise.
        duration_days: The time of flight, or its least and greatest. If the objective is time, a
            single value is a first guess.
        launch: A `Launch`, or a dict with the keys of `[launch]`.
        encounters: The flybys and rendezvous in order, each an `Encounter` or a dict with
            the keys of `[[encounters]]`.
        engine: An `Engine`, or a dict with the keys of `[engine]`; by default, `constant`.
        forces: What acts besides the model, each a `Force` or a dict with the keys of `[[forces]]`.
        constraints: Path constraints, each an object or a dict with the keys of `[[constraints]]`.
        name: The title of the results.
        epoch: The departure, in any form that `astro.normalise_epoch` reads; or the first and
            the last of a launch window.
        revolutions: Whole turns about the central body; searched if None.
        objective: "fuel" for the greatest final mass, "time" for the least duration,
            "initial_mass" for the greatest that can arrive, or "thrust" for the least that can.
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
    launch: Launch | None = None

    if TYPE_CHECKING:
        # These are hidden from `dataclass`, and hold no private class, so that pickles name none.
        # The fields above are prepared copies; `replace` and `to_dict` start from the given ones.
        _given: dict[str, Any] = field(init=False)
        _catalogue_rows: dict[str, tuple[Any, ...]] = field(init=False)
        _prepared_ends: dict[str, End] = field(init=False)

    def __init__(
        self,
        *,
        dynamics: Dynamics | Mapping[str, Any],
        spacecraft: Spacecraft | Mapping[str, Any] | None = None,
        departure: Any,
        arrival: Any,
        duration_days: Any,
        launch: Launch | Mapping[str, Any] | None = None,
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
        given = read_arguments({name: value for name, value in locals().items() if name != "self"})
        states = {key: first_state(given[key], given["dynamics"]) for key in ENDS}
        rows = {key: tuple(given[key]) for key in ENDS if isinstance(given[key], CatalogueRow)}
        self._assign(_given=given | {key: states[key] for key in rows}, _catalogue_rows=rows)
        self._assign(**self.given_arguments() | states, _prepared_ends={})
        self._assign(
            duration_days=self._schedule.durations_days[-1],
            epoch=next(iter(self._schedule.epochs), None),
            **{key: tuple(getattr(self, key)) for key in LISTED},
        )
        launch = prepared_launch(self.launch, given["departure"])
        spacecraft = prepared_spacecraft(self.spacecraft, launch, self.objective)
        self._assign(launch=launch, spacecraft=spacecraft)
        self._prepare_ends()
        self._prepare_plugins()
        check_masses(self)

    def _assign(self, **attributes: Any) -> None:
        """Set attributes during construction; each plugin's `prepare` reads those set so far."""
        vars(self).update(attributes)

    def _prepare_plugins(self) -> None:
        self._assign(dynamics=copy.copy(self._given["dynamics"]))
        self.dynamics.prepare(self)
        self._check_scales()
        # Gravity comes first, since the bodies that it adds may shade or constrain the flight.
        forces = sorted(self.forces, key=lambda force: not force.is_gravity)
        others: list[Any] = [*forces, self.engine, *self.constraints]
        for plugin in others:
            plugin.prepare(self)
        self._assign(encounters=prepared_encounters(self.encounters, self))
        for check in (check_bodies, check_axes):
            with plausibility_check():
                check(self)

    def _prepare_ends(self) -> None:
        """Prepare the ends that are plugins, on a provisional copy of the model.

        An end needs a prepared model, and a model may take its scales from the ends. So this copy
        is prepared from placeholder states, and `_prepare_plugins` then makes the final one.
        """
        placed = self._prepared_ends
        if plugins := {k: self._given[k] for k in ENDS if isinstance(self._given[k], End)}:
            self.dynamics.prepare(self)
        for key, end in sorted(plugins.items(), key=lambda item: item[1].needs_other_end):
            is_arrival = key == "arrival"
            dates_days = self._schedule.dates_days(is_arrival), is_arrival * self.duration_days
            placed[key], state = prepared_end(end, f"transfer.{key}", self, *dates_days)
            if not is_arrival and (launched := self._launched_end):
                free = {v.name: np.array([nominal_value(v)]) for v in launched.variables()}
                state = tuple(launched.states(free, np.zeros(1))[0].tolist())
            self._assign(**{key: state})
        if self.terminal and "arrival" in placed and placed["arrival"].variables():
            raise InputError(
                "with terminal conditions, transfer.arrival only guides the starts, so nothing in "
                "it can be free; give a state, or leave terminal out"
            )

    @property
    def variables(self) -> tuple[Variable, ...]:
        """The design variables: the duration, the delay, and those of each end and encounter."""
        return self._design_space.variables

    @property
    def span_days(self) -> float:
        """The days from the first departure to the last arrival, which tables must cover."""
        return self._schedule.span_days

    @property
    def window_days(self) -> float:
        """The length of the launch window; 0 if there is none."""
        return self._schedule.window_days

    @property
    def is_open_ended(self) -> bool:
        """Whether `duration_days` is only the first guess of a minimum-time transfer."""
        return self._schedule.is_open_ended

    @property
    def ends(self) -> tuple[End, ...]:
        """The departure and the arrival as prepared `End` objects, even if they are fixed."""
        return self._design_space.ends

    def bodies(self, t: Expression) -> BodyDict[Body]:
        """Gather the model's bodies, and those that its gravitational forces add.

        Args:
            t: The non-dimensional time from the first departure epoch, as a symbol.

        Returns:
            The bodies by lower-case name.
        """
        bodies = BodyDict[Body](self.dynamics.bodies(t))
        for force in self.forces:
            bodies.update(force.bodies(t) if force.is_gravity else {})
        return bodies

    @cached_property
    def _design_space(self) -> DesignSpace:
        ends = [self._prepared_ends.get(key) or FixedState(getattr(self, key)) for key in ENDS]
        ends[0], times = self._launched_end or ends[0], self._schedule.variables
        return DesignSpace(
            ends,
            self.encounters,
            times,
            self.duration_days,
            self.objective,
            self.spacecraft.mass_kg,
        )

    @cached_property
    def _launched_end(self) -> LaunchedEnd | None:
        if self.launch is None:
            return None
        is_mass_free = bool(self.launch.payload_kg) and frees_launch_mass(self.objective)
        return LaunchedEnd(self._prepared_ends["departure"], self.launch, self, is_mass_free)

    @cached_property
    def _schedule(self) -> Schedule:
        return schedule_of(self._given)

    def __getstate__(self) -> dict[str, Any]:
        # The cached properties are left out, so that a pickle names no private class.
        cached = "_design_space", "_launched_end", "_schedule"
        return {k: v for k, v in vars(self).items() if k not in cached}

    def replace(self, **changes: Any) -> Transfer:
        """Make a changed copy.

        If the epoch changes, whatever counts from it and is not itself replaced keeps its date:
        an object's `at_days`, an encounter's `days`, coast windows and a circular Sun.

        Args:
            **changes: Arguments of `Transfer`, or keys of its spacecraft, launch or solver.

        Returns:
            The new transfer, checked like any other.
        """
        changes = match_keys(changes, [*self._given, "launch", *HOMES], "", STRAYS)
        if keys := [key for key in settings_of(Launch) if key in changes]:
            launch = read_launch(changes.get("launch", self._given.get("launch")), Path())
            changes["launch"] = changed(launch or Launch(), {k: changes.pop(k) for k in keys})
        for table in ("spacecraft", "solver"):
            keys = [key for key in settings_of(TABLES[table]) if key in changes]
            if keys or table in changes:
                base = read_instance(table, changes.get(table, self._given[table]))
                changes[table] = type(base)(**asdict(base) | {k: changes.pop(k) for k in keys})
        if changes.keys() <= {"name", "solver"}:
            # The physics is unchanged, so the prepared plugins and their tables still serve.
            twin = copy.copy(self)
            changes["name"] = read_name(changes.get("name", self.name))
            twin._assign(**changes, _given=self._given | changes)
            return twin
        rows: dict[str, Any] = {
            key: CatalogueRow(*row) for key, row in self._catalogue_rows.items()
        }
        return Transfer(**self.given_arguments(changes.get("epoch")) | rows | changes)

    def given_arguments(self, epoch: Any = None) -> dict[str, Any]:
        """Recover the arguments from which this transfer is built, with its ranges and windows.

        Args:
            epoch: Another epoch or window to put in their place, as `replace` does.

        Returns:
            Every argument of `Transfer`, in checked form. Plugins are copies, yet to be prepared.
        """
        given, epochs = dict(self._given), read_epochs(epoch)
        if epochs and self.epoch is not None and epochs[0] != self.epoch:
            later_s = ephemeris_time(epochs[0]) - ephemeris_time(self.epoch)
            given = after_days(self, later_s / DAY_S)
        for key in ("dynamics", "engine", "duration_days", "epoch", *ENDS):
            given[key] = copy.copy(given[key])
        given |= {key: list(map(copy.copy, given[key])) for key in LISTED}
        return given if epoch is None else given | {"epoch": epoch}

    def __deepcopy__(self, memo: dict[int, Any]) -> Transfer:
        # pygmo copies its problems often. A transfer is immutable, and sharing it avoids rebuilding
        # its model.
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
            "spacecraft": _non_default(Spacecraft, self._given["spacecraft"]),
            "launch": self.launch and _non_default(Launch, self.launch),
            "transfer": _non_default(TransferTable, self)
            | self._schedule.as_given
            | {key: END.describe(plugins[key]) for key in ENDS if key in self._prepared_ends},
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
        tables = match_keys(scenario, ["name", "dynamics", "engine", *LISTED, *TABLES], "", STRAYS)
        for table in ("dynamics", "spacecraft", "transfer"):
            if table not in tables and not (table == "spacecraft" and "launch" in tables):
                raise InputError(
                    f"the table [{table}] is missing; `pddp example halo` prints a whole scenario"
                )
        folder = Path(folder or "")
        tables |= read_plugins(tables, folder) | {
            "launch": read_launch(tables.get("launch"), folder)
        }
        flight = read_table(TransferTable, tables.pop("transfer"), "transfer", STRAYS)
        for key in ENDS:
            flight[key] = read_end(flight[key], f"transfer.{key}", tables["dynamics"], folder)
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


def _non_default(cls: type, instance: Any) -> dict[str, Any]:
    return {
        key: plain(getattr(instance, key))
        for key, declared in settings_of(cls).items()
        if getattr(instance, key) != declared.default
    }
