"""`pddp sweep`: a scenario over the values of one or two keys."""

from __future__ import annotations

import argparse
from datetime import datetime
from pathlib import Path
from typing import Any

import pddp_toolkit as pddp
from pddp_toolkit._errors import InputError
from pddp_toolkit._interfaces.cli.parts.searches import add_search_arguments, running, with_flags
from pddp_toolkit._interfaces.cli.parts.statuses import NOT_CONVERGED

_FORM = "KEY=FIRST:LAST:COUNT"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("scenario", type=Path, metavar="SCENARIO.toml", help="`pddp example` lists some")
    add("--vary", action="append", required=True, metavar=_FORM, help="give it once or twice")
    add_search_arguments(parser, "point")


def run(arguments: argparse.Namespace) -> int:
    transfer = with_flags(pddp.load(arguments.scenario), arguments)
    vary = dict(map(_read_range, arguments.vary))
    if len(vary) < len(arguments.vary) or len(vary) > 2:
        raise InputError("give --vary once, or twice with different keys")
    with running(arguments, "points") as options:
        found = pddp.sweep(transfer, vary, **options)
    # The summary comes first, so that a full disk cannot cost it.
    solved, families = found.converged.sum(), found.family.max()
    print(f"{solved} of {found.converged.size} points converged; families: {families}.")
    if not found.is_complete:
        print("The sweep was interrupted or lost a task; the same command resumes it.")
    best = found.solution() if solved else None
    print(f"\nThe best point:\n{best}" if best else "", flush=True)
    folder = found.save(arguments.out)
    if best:
        print(f"\nThe best point is in {best.save(folder / 'best')}")
    print(f"The table is {folder / 'sweep.csv'}, and the picture {folder / 'sweep.png'}")
    return 0 if solved and found.is_complete else NOT_CONVERGED


def _read_range(text: str) -> tuple[str, list[Any]]:
    import numpy as np

    from pddp_toolkit._problem.inputs.spelling import fold, quote
    from pddp_toolkit._problem.inputs.values import number, whole_number
    from pddp_toolkit._solver.sweeps.grid import MOST_POINTS

    key, _, rest = (part.strip() for part in text.partition("="))
    *parts, count = rest.split(":")
    is_date = fold(key).rpartition(".")[2] == "epoch"
    if len(parts) != 2 and not (is_date and len(parts) > 2):
        raise InputError(f"--vary must be {_FORM}, such as thrust_n=0.3:0.6:7, not {quote(text)}")
    size = whole_number(count, f"the count of {key}")
    if not 2 <= size <= MOST_POINTS:
        raise InputError(f"the count of {key} must be from 2 to {MOST_POINTS}, not {size}")
    if is_date:
        first, last = _two_dates(parts, key)
        return key, [first + (last - first) * i / (size - 1) for i in range(size)]
    return key, np.linspace(number(parts[0], key), number(parts[1], key), size).tolist()


def _two_dates(parts: list[str], key: str) -> tuple[datetime, datetime]:
    """Split at the one colon that leaves two dates, since times of day have colons too."""
    from pddp_toolkit.astro.epochs import as_datetime, normalise_epoch

    errors = []
    for cut in sorted(range(1, len(parts)), key=lambda cut: abs(2 * cut - len(parts))):
        try:
            texts = [normalise_epoch(":".join(half)) for half in (parts[:cut], parts[cut:])]
        except InputError as error:
            errors.append(error)
            continue
        first, last = map(as_datetime, texts)
        return first, last
    raise InputError(f"--vary {key}: {errors[0]}")
