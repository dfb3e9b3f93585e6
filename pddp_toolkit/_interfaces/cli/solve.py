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
from pddp_toolkit._cores import MOST_WORKERS
from pddp_toolkit._errors import InputError
from pddp_toolkit._interfaces.cli.parts.progress import ProgressLine

if TYPE_CHECKING:
    from pddp_toolkit._problem.scenario.transfer import Transfer
    from pddp_toolkit._solver.results.solution import Family, Solution

NOT_CONVERGED = 1
MOST_FAMILIES_SHOWN = 10
_DIRECTIONS = ("_azimuth_deg", "_elevation_deg")
#: The flags that override a key of [solver].
FLAG_OF_KEY = {
    "method": "--method",
    "effort": "--effort",
    "seed": "--seed",
    "restarts": "--restarts",
    "time_limit_s": "--time-limit",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("scenario", type=Path, metavar="SCENARIO.toml", help="`pddp example` lists some")
    add("--out", type=Path, required=True, metavar="DIR", help="folder for the results")
    add("--method", metavar="auto|published", help="ours (the default), or the paper's")
    add("--effort", metavar="quick|normal|thorough", help="a longer search is never worse")
    add("--seed", metavar="N", help="seed of every random choice")
    add("--restarts", metavar="N", help="independent searches; an interrupted set resumes")
    add("--workers", type=int, metavar="N", help="processes that share the restarts")
    add("--time-limit", dest="time_limit_s", metavar="SECONDS", help="then keep the best so far")
    add("--guess", type=Path, metavar="RESULT.json", help="start from an earlier result")
    add("--quiet", action="store_true", help="show no progress")
    add("--verbose", action="store_true", help="show each step of the search, and those declined")


def run(arguments: argparse.Namespace) -> int:
    from pddp_toolkit._interfaces.output.plot_process import PlotProcess
    from pddp_toolkit._output.files import writable_folder

    check_workers(arguments)
    with PlotProcess() as plot_process:
        transfer = with_flags(pddp.load(arguments.scenario), arguments)
        guess = arguments.guess and pddp.load_result(arguments.guess)
        folder = writable_folder(arguments.out)
        # Restarts run in other processes, whose log does not come back.
        is_live = arguments.verbose and transfer.solver.restarts == 1
        with ProgressLine(sys.stderr) as progress, _showing_log() if is_live else nullcontext():
            try:
                solution = pddp.solve(
                    transfer,
                    workers=arguments.workers,
                    guess=guess,
                    progress=None if arguments.quiet or is_live else progress,
                    checkpoint=folder / "restarts" if transfer.solver.restarts > 1 else None,
                )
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


def check_workers(arguments: argparse.Namespace) -> None:
    if arguments.workers is not None and not 1 <= arguments.workers <= MOST_WORKERS:
        raise InputError(f"--workers must be from 1 to {MOST_WORKERS}, not {arguments.workers}")


def with_flags(transfer: Transfer, arguments: argparse.Namespace) -> Transfer:
    from pddp_toolkit._problem.inputs.settings import settings_of

    settings = settings_of(type(transfer.solver))
    changes = {
        key: settings[key].read(getattr(arguments, key), flag)
        for key, flag in FLAG_OF_KEY.items()
        if getattr(arguments, key, None) is not None
    }
    return transfer.replace(**changes)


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
