"""`pddp study`: a scenario solved in the real sky on each date, with each flight's shadows."""

from __future__ import annotations

import argparse
import math
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

import pddp_toolkit as pddp
from pddp_toolkit._interfaces.cli.parts.searches import add_search_arguments, running, with_flags
from pddp_toolkit._interfaces.cli.parts.statuses import NOT_CONVERGED

if TYPE_CHECKING:
    from pddp_toolkit._solver.sweeps.shadows import EclipseStudy


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add, limit = parser.add_argument, parser.add_mutually_exclusive_group().add_argument
    add("scenario", type=Path, metavar="SCENARIO.toml", help="`pddp example` lists some")
    add("--epoch", metavar="UTC", help="the first departure; by default the scenario's own")
    add("--until", metavar="UTC", help="the last departure; by default the end of its window")
    add("--step-days", type=float, default=1.0, metavar="D", help="between departures (1)")
    minutes = "longest_minutes"
    limit("--longest-minutes", type=float, metavar="M", help="the longest shadow to allow")
    limit("--no-limit", dest=minutes, action="store_const", const=math.inf, help="allow any shadow")
    add("--body", action="append", metavar="NAME", help="whose shadow; by default all nearby")
    add_search_arguments(parser, "date")


def run(arguments: argparse.Namespace) -> int:
    transfer = with_flags(pddp.load(arguments.scenario), arguments)
    with running(arguments, "points") as options:
        study = pddp.eclipse_study(
            transfer,
            arguments.epoch,
            arguments.until,
            arguments.step_days,
            longest_minutes=arguments.longest_minutes,
            bodies=arguments.body,
            **options,
        )
    # The summary comes first, so that a full disk cannot cost it.
    print(*_table(study), sep="\n", flush=True)
    folder = study.save(arguments.out)
    print(f"The table is {folder / 'study.csv'}, and the picture {folder / 'study.png'}")
    print(f"Each date's result is in {folder / 'dates'}")
    return 0 if study.converged.any() and study.is_complete else NOT_CONVERGED


def _table(study: EclipseStudy) -> Iterator[str]:
    width = max(map(len, study.epochs))
    yield f"{'departure (UTC)':{width}}  propellant kg     days  shadow min  longest min"
    for row in study.rows():
        figures = (
            "{propellant_kg:13.3f} {duration_days:8.2f} {shadow_minutes:11.1f} "
            "{longest_shadow_minutes:12.1f}"
        )
        text = figures.format(**row) if row["status"] == "converged" else row["status"]
        yield f"{row['departure_utc']:{width}}  {text}"
    for epoch, solution, message in zip(study.epochs, study.solutions, study.messages, strict=True):
        if message and not solution:
            yield f"{epoch}: {message}"
    yield f"{study.converged.sum()} of {len(study.epochs)} dates converged."
    if not study.is_complete:
        yield "The study was interrupted or lost a task; the same command resumes it."
