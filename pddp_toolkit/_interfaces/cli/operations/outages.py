"""`pddp outages`: what an unforeseen loss of thrust costs, at each moment of a flight."""

import argparse
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import pddp_toolkit as pddp
from pddp_toolkit._interfaces.cli.parts.searches import (
    EFFORTS,
    add_resumable_folder,
    add_run_arguments,
    running,
)
from pddp_toolkit._interfaces.cli.parts.statuses import NOT_CONVERGED


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("result", metavar="RESULT.json", help="the nominal flight, or its folder")
    add_study_arguments(parser, "D")
    add("--skip-longest", action="store_true", help="do not seek the longest bearable outages")


def add_study_arguments(parser: argparse.ArgumentParser, usual_step: str) -> None:
    add = parser.add_argument
    add("--days", required=True, metavar="D", help="the length of each outage")
    add("--step-days", metavar="S", help=f"the time between the even starts ({usual_step})")
    add("--late-days", default=0.0, metavar="L", help="how late a recovery may arrive (0)")
    add("--effort", metavar=EFFORTS, help="of the search; by default the scenario's")
    add_resumable_folder(parser)
    add_run_arguments(parser, "processes that share the trials")


@contextmanager
def running_study(arguments: argparse.Namespace) -> Iterator[dict[str, Any]]:
    """Yield the keyword arguments that the flags of `add_study_arguments` stand for."""
    keys = "days", "step_days", "late_days", "effort"
    with running(arguments, "trials") as options:
        yield options | {key: getattr(arguments, key) for key in keys}


def run(arguments: argparse.Namespace) -> int:
    nominal, folder = pddp.load_result(arguments.result), arguments.out
    with running_study(arguments) as options:
        found = pddp.outages(nominal, longest=not arguments.skip_longest, **options)
    # The summary comes first, so that a full disk cannot cost it.
    print(found, flush=True)
    if not found.is_complete:
        print("The study was interrupted or lost a trial; the same command resumes it.")
    found.save(folder)
    print(f"The tables outages.csv and critical_outages.csv, and outages.png, are in {folder}")
    return 0 if found.is_complete else NOT_CONVERGED
