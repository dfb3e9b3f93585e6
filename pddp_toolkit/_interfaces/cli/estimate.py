"""`pddp estimate`: a spiral's orbit-averaged optimum."""

import argparse
from pathlib import Path

import pddp_toolkit as pddp
from pddp_toolkit._errors import InputError
from pddp_toolkit._interfaces.cli.parts.statuses import NOT_CONVERGED


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("scenario", type=Path, metavar="SCENARIO.toml", help="of a spiral")


def run(arguments: argparse.Namespace) -> int:
    transfer = pddp.load(arguments.scenario)
    try:
        estimate = pddp.estimate(transfer)
    except InputError as error:
        raise InputError(f"{arguments.scenario}: {error}") from None
    print(estimate)
    return 0 if estimate.status == "estimate" else NOT_CONVERGED
