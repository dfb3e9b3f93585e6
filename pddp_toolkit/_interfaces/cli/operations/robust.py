"""`pddp robust`: a nominal that recovers from an outage at any moment."""

import argparse
from pathlib import Path

import pddp_toolkit as pddp
from pddp_toolkit._interfaces.cli.operations.outages import add_study_arguments, running_study
from pddp_toolkit._interfaces.cli.parts.statuses import NOT_CONVERGED


def add_arguments(parser: argparse.ArgumentParser) -> None:
    about = "the transfer; or its result for least fuel, or that result's folder"
    parser.add_argument("start", type=Path, metavar="SCENARIO.toml|RESULT.json", help=about)
    add_study_arguments(parser, "D/2")


def run(arguments: argparse.Namespace) -> int:
    path, folder = arguments.start, arguments.out
    is_result = path.is_dir() or path.suffix.lower() == ".json"
    start = pddp.load_result(path) if is_result else pddp.load(path)
    with running_study(arguments) as options:
        found = pddp.robust(start, **options)
    # The summary comes first, so that a full disk cannot cost it.
    print(found, flush=True)
    if not found.is_complete:
        print("The search was interrupted or lost a trial; the same command resumes it.")
    found.save(folder)
    print(f"The nominal is {folder / 'result.json'}, and its study is in {folder / 'outages'}")
    return 0 if found.is_complete and found.recovers else NOT_CONVERGED
