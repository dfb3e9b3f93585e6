"""`pddp legs`: every leg of a table, in the model and with the engine of a scenario."""

from __future__ import annotations

import argparse
import math
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pddp_toolkit as pddp
from pddp_toolkit._errors import InputError
from pddp_toolkit._interfaces.cli.parts.searches import (
    add_resumable_folder,
    add_run_arguments,
    running,
    with_flags,
)
from pddp_toolkit._interfaces.cli.parts.statuses import NOT_CONVERGED

if TYPE_CHECKING:
    from pddp_toolkit._problem.readers.leg_tables import LegTable

#: The column that each objective adds, and the attribute of `Legs` that fills it.
_OPTIMA = {"time": {"least_days": "duration_days"}, "initial_mass": {"greatest_mass_kg": "mass_kg"}}
#: The modified Julian date of J2000.
_J2000_MJD = 51544.5


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("scenario", type=Path, metavar="SCENARIO.toml", help="it needs no [transfer]")
    add("table", type=Path, metavar="LEGS.csv", help="x0 to vz0, x1 to vz1, duration_days, mass_kg")
    add_resumable_folder(parser)
    add("--objective", metavar="fuel|time|initial_mass", help="by default, the scenario's")
    add("--no-search", action="store_true", help="leave a leg unsolved if its local solve fails")
    add("--time-limit", dest="time_limit_s", metavar="SECONDS", help="for each leg's search")
    add_run_arguments(parser, "cores that share the legs")


def run(arguments: argparse.Namespace) -> int:
    from pddp_toolkit._output.leg_files import save_legs
    from pddp_toolkit._problem.readers.leg_tables import LegTable

    try:
        table = LegTable(arguments.table)
        columns, faults = table.numbers()
        given = _as_arguments(columns)
    except InputError as error:
        raise InputError(f"{arguments.table}: {error}") from None
    transfer = with_flags(_load(arguments.scenario, arguments.table, given, faults), arguments)
    if "mjd0" in columns and "start_days" not in given:
        given |= _start_days(transfer, columns["mjd0"])
    with running(arguments, "parts") as options:
        given |= {"objective": arguments.objective, "search": not arguments.no_search}
        legs = pddp.solve_legs(transfer, **given, **options)
    # The summary comes first, so that a full disk cannot cost it.
    print(f"{legs}.")
    if "mass_kg" not in given:
        print(f"The table has no mass_kg, so every leg has {transfer.spacecraft.mass_kg:g} kg.")
    if (is_invalid := legs.status == "invalid").any():
        first = int(is_invalid.argmax())
        print(
            f"The first invalid leg is number {first + 1}: "
            f"{faults.get(first) or legs.message(first)}"
        )
    if not legs.is_complete:
        print("The run was interrupted or lost a task; the same command resumes it.")
    sys.stdout.flush()
    separator = table.separator.strip(" ") or ("," if table.decimal_mark == "." else ";")
    print(f"The table is {save_legs(arguments.out, _rows(table, legs, faults), separator)}")
    is_decided = (legs.converged | (legs.status == "infeasible")).any()
    return 0 if legs.is_complete and is_decided else NOT_CONVERGED


def _as_arguments(columns: dict[str, Any]) -> dict[str, Any]:
    import numpy as np

    from pddp_toolkit._problem.readers.leg_tables import STATE_COLUMNS

    if not len(columns["x0"]):
        raise InputError("it has a heading, but no rows")
    given: dict[str, Any] = {
        key: columns[key] for key in ("duration_days", "mass_kg", "start_days") if key in columns
    }
    if "duration_days" not in given:
        given["duration_days"] = columns["mjd1"] - columns["mjd0"]
    for key, names in ("departure", STATE_COLUMNS[:6]), ("arrival", STATE_COLUMNS[6:]):
        given[key] = np.column_stack([columns[name] for name in names])
    return given


def _load(path: Path, table: Path, given: dict[str, Any], faults: dict[int, str]) -> pddp.Transfer:
    """Load the scenario. What it leaves out comes from the sound leg at the median distance."""
    import numpy as np

    from pddp_toolkit._problem.scenario.scenario_file import load_with_defaults

    is_sound = np.isfinite(given["departure"] + given["arrival"]).all(axis=1)
    is_sound &= (given["duration_days"] > 0) & (given.get("mass_kg", 1) > 0)
    if not len(sound := np.flatnonzero(is_sound)):
        reason = faults.get(0, "a number is not finite, or its duration or mass is not above 0")
        raise InputError(f"{table}: no row can be read; in the first, {reason}")
    middle = sound[np.abs(given["departure"][sound, :3]).sum(axis=1).argsort()[len(sound) // 2]]
    state = given["departure"][middle].tolist()
    days = float(np.median(given["duration_days"][sound]))
    defaults = {"transfer": {"departure": state, "arrival": state, "duration_days": days}}
    if "mass_kg" in given:
        defaults["spacecraft"] = {"mass_kg": float(np.median(given["mass_kg"][sound]))}
    return load_with_defaults(path, defaults)


def _start_days(transfer: pddp.Transfer, dates: Any) -> dict[str, Any]:
    """Count modified Julian dates in TDB from the epoch, if the date matters to the model."""
    from pddp_toolkit._flight.problem.scaled_problem import scaled_problem
    from pddp_toolkit.astro.epochs import DAY_S, ephemeris_time

    if transfer.epoch is None or not scaled_problem(transfer).model.reads_time:
        return {}
    return {"start_days": dates - _J2000_MJD - ephemeris_time(transfer.epoch) / DAY_S}


def _rows(table: LegTable, legs: pddp.Legs, faults: dict[int, str]) -> Iterator[list[str]]:
    figures = _OPTIMA.get(legs.objective, {}) | {"final_mass_kg": "final_mass_kg"}
    heading = list(table.heading)
    for name in ("status", *figures, "settled", "message"):
        while name in map(str.strip, heading):
            name = f"solved_{name}"
        heading.append(name)
    yield heading
    arrays = [getattr(legs, attribute) for attribute in figures.values()]
    for index, (_, cells) in zip(range(len(legs)), table.rows(), strict=False):
        values = (float(array[index]) for array in arrays)
        numbers = (
            "" if math.isnan(x) else repr(x).replace(".", table.decimal_mark) for x in values
        )
        message = "" if legs.converged[index] else faults.get(index) or legs.message(index)
        yield [*cells, legs.status[index], *numbers, str(legs.settled[index]).lower(), message]
