"""The flags and the set-up that the commands for searches and studies share."""

from __future__ import annotations

import argparse
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pddp_toolkit._cores import MOST_WORKERS
from pddp_toolkit._errors import InputError
from pddp_toolkit._interfaces.cli.parts.progress import ProgressLine

if TYPE_CHECKING:
    from pddp_toolkit._problem.scenario.transfer import Transfer

EFFORTS = "quick|normal|thorough"
#: The flags that override a key of [solver].
_FLAG_OF_KEY = {
    "method": "--method",
    "effort": "--effort",
    "seed": "--seed",
    "restarts": "--restarts",
    "time_limit_s": "--time-limit",
}


def add_run_arguments(parser: argparse.ArgumentParser, workers: str) -> None:
    """Add the flags that `running` reads, apart from --out. `workers` says what those are."""
    parser.add_argument("--workers", type=int, metavar="N", help=workers)
    parser.add_argument("--quiet", action="store_true", help="show no progress")


def add_resumable_folder(parser: argparse.ArgumentParser) -> None:
    about = "folder for the results; an interrupted run resumes there"
    parser.add_argument("--out", type=Path, required=True, metavar="DIR", help=about)


def add_search_arguments(parser: argparse.ArgumentParser, part: str) -> None:
    """Add the flags of a command that searches at each of many parts, such as each "date"."""
    add = parser.add_argument
    add_resumable_folder(parser)
    add("--effort", metavar=EFFORTS, help="of each full search; by default the scenario's")
    add("--seed", metavar="N", help="seed of every random choice")
    add("--time-limit", dest="time_limit_s", metavar="SECONDS", help=f"for each {part}")
    add_run_arguments(parser, f"processes that share the {part}s")


def with_flags(transfer: Transfer, arguments: argparse.Namespace) -> Transfer:
    """Return the transfer with the solver's settings that the flags give."""
    from pddp_toolkit._problem.inputs.settings import settings_of

    settings = settings_of(type(transfer.solver))
    changes = {
        key: settings[key].read(getattr(arguments, key), flag)
        for key, flag in _FLAG_OF_KEY.items()
        if getattr(arguments, key, None) is not None
    }
    return transfer.replace(**changes) if changes else transfer


@contextmanager
def running(arguments: argparse.Namespace, checkpoint: str | None) -> Iterator[dict[str, Any]]:
    """Check --workers and --out, and yield the keywords `workers`, `progress` and `checkpoint`.

    `checkpoint` names a folder within --out. The line of progress is erased after the block.
    """
    from pddp_toolkit._output.files import writable_folder

    if arguments.workers is not None and not 1 <= arguments.workers <= MOST_WORKERS:
        raise InputError(f"--workers must be from 1 to {MOST_WORKERS}, not {arguments.workers}")
    folder = arguments.out and writable_folder(arguments.out)
    with ProgressLine(sys.stderr) as progress:
        yield {
            "workers": arguments.workers,
            "progress": None if arguments.quiet else progress,
            "checkpoint": folder / checkpoint if folder and checkpoint else None,
        }
