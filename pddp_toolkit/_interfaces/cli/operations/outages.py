"""`pddp outages`: what an unforeseen loss of thrust costs, at each moment of a flight."""

import argparse
import sys
from pathlib import Path
from typing import Any

import pddp_toolkit as pddp
from pddp_toolkit._interfaces.cli.parts.progress import ProgressLine
from pddp_toolkit._interfaces.cli.solve import NOT_CONVERGED, check_workers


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
    add("--out", type=Path, required=True, metavar="DIR", help="an interrupted run resumes there")
    add("--effort", default="normal", metavar="quick|normal|thorough", help="of the search")
    add("--workers", type=int, metavar="N", help="processes that share the trials")
    add("--quiet", action="store_true", help="show no progress")


def study_options(arguments: argparse.Namespace, progress: ProgressLine) -> dict[str, Any]:
    """Check the flags and the folder, and return the keyword arguments that they stand for."""
    from pddp_toolkit._output.files import writable_folder

    check_workers(arguments)
    options = {
        key: getattr(arguments, key) for key in ("step_days", "late_days", "effort", "workers")
    }
    checkpoint = writable_folder(arguments.out) / "trials"
    return options | {"progress": None if arguments.quiet else progress, "checkpoint": checkpoint}


def run(arguments: argparse.Namespace) -> int:
    nominal, folder = pddp.load_result(arguments.result), arguments.out
    with ProgressLine(sys.stderr) as progress:
        options = study_options(arguments, progress)
        found = pddp.outages(nominal, arguments.days, longest=not arguments.skip_longest, **options)
    # The summary comes first, so that a full disk cannot cost it.
    print(found, flush=True)
    if not found.is_complete:
        print("The study was interrupted or lost a trial; the same command resumes it.")
    found.save(folder)
    print(f"The tables outages.csv and critical_outages.csv, and outages.png, are in {folder}")
    return 0 if found.is_complete else NOT_CONVERGED
