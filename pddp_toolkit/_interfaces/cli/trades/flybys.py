"""`pddp flybys`: the best sequences of flybys between a scenario's ends."""

import argparse
from pathlib import Path

import pddp_toolkit as pddp
from pddp_toolkit._interfaces.cli.parts.searches import add_search_arguments, running, with_flags
from pddp_toolkit._interfaces.cli.parts.statuses import NOT_CONVERGED


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("scenario", type=Path, metavar="SCENARIO.toml", help="its own flybys are replaced")
    add("--bodies", nargs="+", metavar="BODY", help="the candidates (those of its own flybys)")
    add("--most-flybys", type=int, required=True, metavar="N", help="in one sequence")
    add("--count", type=int, default=8, metavar="N", help="how many sequences to solve (8)")
    add_search_arguments(parser, "mission")


def run(arguments: argparse.Namespace) -> int:
    transfer = with_flags(pddp.load(arguments.scenario), arguments)
    names = arguments.bodies and " ".join(arguments.bodies).replace(",", " ").split()
    with running(arguments, "attempts") as options:
        most, count = arguments.most_flybys, arguments.count
        found = pddp.search_flybys(transfer, names, most, count=count, **options)
    # The summary comes first, so that a full disk cannot cost it.
    print(found, flush=True)
    if not found.is_complete:
        print("The search was interrupted or lost a mission; the same command resumes it.")
    if not found.solutions:
        return NOT_CONVERGED
    print(f"\nThe best mission:\n{found.solutions[0]}", flush=True)
    folder = found.save(arguments.out)
    print(f"\nThe table is {folder / 'flybys.csv'}, and the picture {folder / 'flybys.png'}")
    return 0 if found.is_complete else NOT_CONVERGED
