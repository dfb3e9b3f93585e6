"""`pddp solve`: from a scenario file to an output folder."""

from __future__ import annotations

import argparse
import logging
import sys
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import TYPE_CHECKING

import pddp_toolkit as pddp
from pddp_toolkit._cores import default_workers
from pddp_toolkit._errors import InputError
from pddp_toolkit._interfaces.cli.parts.searches import (
    EFFORTS,
    add_run_arguments,
    running,
    with_flags,
)
from pddp_toolkit._interfaces.cli.parts.statuses import NOT_CONVERGED

if TYPE_CHECKING:
    from pddp_toolkit._solver.results.solution import Family, Solution

MOST_FAMILIES_SHOWN = 10
_DIRECTIONS = ("_azimuth_deg", "_elevation_deg")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("scenario", type=Path, metavar="SCENARIO.toml", help="`pddp example` lists some")
    add("--out", type=Path, required=True, metavar="DIR", help="folder for the results")
    add("--method", metavar="auto|published", help="ours (the default), or the paper's")
    add("--effort", metavar=EFFORTS, help="a longer search is never worse")
    add("--seed", metavar="N", help="seed of every random choice")
    add("--restarts", metavar="N", help="independent searches; an interrupted set resumes")
    add("--time-limit", dest="time_limit_s", metavar="SECONDS", help="then keep the best so far")
    add("--guess", type=Path, metavar="RESULT.json", help="start from an earlier result")
    add_run_arguments(parser, "processes that share the restarts")
    add("--verbose", action="store_true", help="show each step of the search, and those declined")


def run(arguments: argparse.Namespace) -> int:
    from pddp_toolkit._interfaces.output.plot_process import PlotProcess

    # On one core a second process would gain nothing, and repeat some imports.
    with PlotProcess(is_wanted=default_workers() > 1) as plot_process:
        transfer = with_flags(pddp.load(arguments.scenario), arguments)
        guess, folder = arguments.guess and pddp.load_result(arguments.guess), arguments.out
        is_single = transfer.solver.restarts == 1
        # Restarts run in other processes, whose log does not come back.
        is_live = arguments.verbose and is_single
        with (
            running(arguments, None if is_single else "restarts") as options,
            _showing_log() if is_live else nullcontext(),
        ):
            if is_live:
                options["progress"] = None
            try:
                solution = pddp.solve(transfer, guess=guess, **options)
            except InputError as error:
                raise InputError(f"{arguments.scenario}: {error}") from None
        for step in solution.plan if arguments.verbose and not is_live else ():
            print(f"{transfer.name}: {step}", file=sys.stderr)
        # The summary comes first, so that a full disk cannot cost it.
        print(solution, *_family_lines(solution), sep="\n", flush=True)
        from pddp_toolkit._output.folder import PICTURE_NAME, save_folder

        save_folder(
            solution, solution._file_content(), folder, paint=plot_process.paint, notify=_notify
        )
    print(f"\nResults are in {folder}; the picture is {folder / PICTURE_NAME}")
    return 0 if solution.converged else NOT_CONVERGED


@contextmanager
def _showing_log() -> Iterator[None]:
    log, handler = logging.getLogger("pddp_toolkit"), logging.StreamHandler(sys.stderr)
    level = log.level
    log.addHandler(handler)
    log.setLevel(logging.INFO)
    try:
        yield
    finally:
        log.removeHandler(handler)
        log.setLevel(level)


def _notify(message: str) -> None:
    print(f"pddp solve: {message}", file=sys.stderr)


def _family_lines(solution: Solution) -> list[str]:
    if not solution.families:
        return []
    from pddp_toolkit._problem.scenario.design_space import DELAY_NAME, DURATION_NAME

    def cell(family: Family, name: str) -> str:
        return (
            str(family.departure_utc)[:16] if name == DELAY_NAME else f"{family.design[name]:.5g}"
        )

    # The direction of an excess speed is in the result, and would only crowd the table; so would
    # all but the dates of a mission.
    names = [n for n in solution.design if n != DURATION_NAME and not n.endswith(_DIRECTIONS)]
    names = [n for n in names if n.endswith("_days") or not solution.encounters]
    headings = ["Departure, UTC  " if name == DELAY_NAME else name for name in names]
    lines = ["", "  ".join(["Family  Final mass, kg  Duration, days  Hits", *headings]).rstrip()]
    for rank, family in enumerate(solution.families[:MOST_FAMILIES_SHOWN], start=1):
        mass, days = f"{family.final_mass_kg:14.3f}", f"{family.duration_days:14.4f}"
        cells = [cell(family, n).rjust(len(h)) for n, h in zip(names, headings, strict=True)]
        lines.append("  ".join([f"{rank:6}", mass, days, f"{family.hits:4}", *cells]))
    if len(solution.families) > MOST_FAMILIES_SHOWN:
        lines.append(f"and {len(solution.families) - MOST_FAMILIES_SHOWN} more")
    return lines
