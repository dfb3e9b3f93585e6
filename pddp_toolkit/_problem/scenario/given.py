"""The scenario as the user gave it: checked and in canonical form, but with nothing prepared."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import MISSING, dataclass, fields
from datetime import date
from pathlib import Path
from typing import Any

from pddp_toolkit._errors import InputError
from pddp_toolkit._problem.inputs.plugin_tables import PluginRole
from pddp_toolkit._problem.inputs.ranges import read_range
from pddp_toolkit._problem.inputs.settings import (
    Setting,
    check_settings,
    read_table,
    setting,
    settings_of,
)
from pddp_toolkit._problem.inputs.spelling import quote
from pddp_toolkit._problem.inputs.values import printable_line
from pddp_toolkit._problem.mass.budget import MASS_OBJECTIVES
from pddp_toolkit._problem.mass.launch import Launch, with_row
from pddp_toolkit._problem.plugin_api.constraint import Constraint
from pddp_toolkit._problem.plugin_api.dated import with_settings
from pddp_toolkit._problem.plugin_api.dynamics import Dynamics
from pddp_toolkit._problem.plugin_api.encounter import Encounter
from pddp_toolkit._problem.plugin_api.engine import Engine
from pddp_toolkit._problem.plugin_api.force import Force
from pddp_toolkit._problem.scenario.design_space import ENDS
from pddp_toolkit._problem.scenario.encounters import read_encounter
from pddp_toolkit._problem.scenario.ends import read_end
from pddp_toolkit._problem.scenario.options import SolverOptions
from pddp_toolkit._problem.scenario.schedule import Schedule, read_epochs
from pddp_toolkit._problem.scenario.state_files import with_catalogue_model
from pddp_toolkit._public import public

MOST_PLUGINS = 64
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
    """The vehicle. Only the `constant` engine reads `thrust_n` and `isp_s`, and it needs both.

    `mass_kg` is required, unless the launch has a payload curve. It is then a further limit, and
    where the initial mass is the objective and there is no curve, it is a first guess.
    """

    mass_kg: float = setting("initial mass", default=None, above=0, at_most=1e12)
    thrust_n: float | None = setting("greatest thrust", default=None, above=0, at_most=1e9)
    isp_s: float | None = setting("specific impulse", default=None, at_least=1, at_most=1e8)
    dry_mass_kg: float | None = setting("least final mass", default=None, above=0, at_most=1e12)
    tank_kg: float | None = setting("most propellant", default=None, above=0, at_most=1e12)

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
    objective: str = setting(
        "what to optimise", default="fuel", choices=("fuel", "time", *MASS_OBJECTIVES)
    )


ONE_DURATION = Setting(float, MISSING, "time of flight", above=0, at_most=100_000)
TABLES = {
    "spacecraft": Spacecraft,
    "launch": Launch,
    "transfer": TransferTable,
    "solver": SolverOptions,
}
#: The table in which each key belongs, for the message about a misplaced key.
HOMES = {"name": "to the top, above every table"} | {
    entry.name: f"to [{table}]" for table, cls in TABLES.items() for entry in fields(cls)
}
STRAYS = HOMES | {key: "to [engine]" for key in settings_of(Engine) if key != "kernels"}


def read_arguments(arguments: Mapping[str, Any]) -> dict[str, Any]:
    """Check the arguments of `Transfer`, and return each in its canonical form."""
    if (terminal := arguments["terminal"]) is not None and not callable(terminal):
        raise InputError(f"terminal must be a function of the state, not {quote(terminal)}")
    given = {**arguments, **read_plugins(arguments)}
    table = {key: given[key] for key in settings_of(TransferTable)}
    for key in ENDS:
        table[key] = read_end(table[key], f"transfer.{key}", given["dynamics"], Path())
    if table["epoch"] is None:
        table["epoch"] = getattr(table["departure"], "first_epoch", None)
    for key in ("revolutions", "objective"):
        table[key] = settings_of(TransferTable)[key].read(table[key], f"transfer.{key}")
    given |= table | schedule_of(table).as_given
    given["name"] = read_name(given["name"])
    given["spacecraft"] = read_instance(
        "spacecraft", {} if given["spacecraft"] is None else given["spacecraft"]
    )
    given["launch"] = read_launch(given["launch"], Path())
    given["solver"] = read_instance("solver", {} if given["solver"] is None else given["solver"])
    return given


def schedule_of(given: Mapping[str, Any]) -> Schedule:
    durations = read_range(given["duration_days"], "transfer.duration_days", ONE_DURATION)
    return Schedule(durations, read_epochs(given["epoch"]), given["objective"] == "time")


def build_dynamics(given: Any, folder: Path | None = None) -> Dynamics:
    """A checked model, which has yet to be prepared."""
    table = with_catalogue_model(given, folder or Path())
    model: Dynamics = DYNAMICS.build(table, "dynamics", HOMES, folder)
    return model


def read_plugins(given: Mapping[str, Any], folder: Path | None = None) -> dict[str, Any]:
    """Build the model, the engine and each list of plugins, checked but not yet prepared."""
    table = given.get("engine")
    engine = ENGINE.build({} if table is None else table, "engine", HOMES, folder)
    plugins = {
        "dynamics": build_dynamics(given["dynamics"], folder),
        "engine": with_settings(engine, engine.settings_from_files()),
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


def read_instance(table: str, given: Any) -> Any:
    cls = TABLES[table]
    return given if isinstance(given, cls) else cls(**read_table(cls, given, table, STRAYS))


def read_launch(given: Any, folder: Path) -> Launch | None:
    return None if given is None else with_row(read_instance("launch", given), folder)


def read_name(given: Any) -> str:
    text = str(given) if isinstance(given, int | float | date) else given
    return printable_line(text, "name") or "transfer"
