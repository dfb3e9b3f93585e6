"""The arguments that place a result in the real sky, which `eclipses` and `export` share."""

from __future__ import annotations

import argparse
import sys
from typing import TYPE_CHECKING

from pddp_toolkit._errors import InputError

if TYPE_CHECKING:
    from pddp_toolkit._solver.results.solution import Solution
    from pddp_toolkit.astro import Ephemerides


def add_sky_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("result", metavar="RESULT.json", help="a result, or its folder")
    parser.add_argument("--epoch", metavar="UTC", help="departure; by default the scenario's own")
    parser.add_argument(
        "--kernel",
        action="append",
        metavar="FILE",
        help="an SPK or meta-kernel that adds to the scenario's; may be repeated",
    )


def read_result(arguments: argparse.Namespace) -> Solution:
    """Load the result that the arguments name, and warn if it is only a best attempt."""
    from pddp_toolkit._interfaces.output.result_file import load_result

    solution = load_result(arguments.result)
    if not solution.converged:
        print(f"warning: {arguments.result} did not converge", file=sys.stderr)
    return solution


def require_epoch(arguments: argparse.Namespace, solution: Solution) -> None:
    if arguments.epoch is None and solution.transfer.epoch is None:
        raise InputError(
            f"{arguments.result} has no transfer.epoch; add --epoch 2027-01-01T00:00:00, "
            "with your own date of departure"
        )


def chosen_ephemerides(
    arguments: argparse.Namespace, solution: Solution, apparent_sun: bool = False
) -> Ephemerides:
    """Return the result's own kernels and convention, with what the arguments add."""
    from pddp_toolkit._problem.restating.epoch_lookup import own_ephemerides
    from pddp_toolkit.astro import Ephemerides

    own = own_ephemerides(solution.transfer)
    return Ephemerides([*own.kernels, *(arguments.kernel or ())], apparent_sun or own.apparent_sun)
