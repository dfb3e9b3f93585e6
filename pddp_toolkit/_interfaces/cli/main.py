"""The entry point: choosing a subcommand, and turning failures into exit statuses.

A subcommand is a module of this package with `add_arguments(parser)` and `run(arguments)`, which
returns the exit status. It imports numerical libraries only inside `run`, so help is instant.
"""

import argparse
import atexit
import gc
import io
import os
import sys
import warnings
from collections.abc import Sequence
from importlib import import_module
from typing import Any

from pddp_toolkit._errors import InputError
from pddp_toolkit._interfaces.cli.parts.statuses import BAD_INPUT, CLOSED_PIPE, INTERRUPTED

#: Each command's module, whose last name is the command's, and its summary.
COMMANDS = {
    "solve": "solve a scenario and write the results",
    "estimate": "estimate a spiral from its orbit-averaged problem, without verifying it",
    "trades.sweep": "solve a scenario over the values of one or two keys, and plot the trade",
    "legs": "solve every leg of a CSV table, for least fuel, least time or the greatest mass",
    "trades.flybys": "search the sequences of flybys between two ends, and rank the missions",
    "trades.study": "solve each date of a launch window in the real sky, and list its shadows",
    "orbit": "compute a named orbit in the real sky, and write it as a result",
    "operations.outages": "find what an unforeseen loss of thrust costs at each moment",
    "operations.robust": "design a flight that recovers from such a loss at any moment",
    "operations.disperse": "fly a result many times with errors, for its margins and risks",
    "eclipses": "report the eclipses of a result, or sweep its departure epoch",
    "export": "write a result as an ephemeris, as burns to fly, or as a scenario in the real sky",
    "compile": "fill the cache of compiled code, as for a container image or a cluster",
    "example": "list the shipped scenarios, or print one",
    "plugins": "list the installed plugins and their settings",
}


def main(argv: Sequence[str] | None = None) -> int:
    """Run `pddp`, and return its exit status."""
    if argv is None:
        _configure_process()
    parser = _parser()
    arguments = parser.parse_args(argv)
    if arguments.command is None:
        parser.print_help(sys.stderr)
        return BAD_INPUT
    try:
        status: int = arguments.run(arguments)
        sys.stdout.flush()
    except BrokenPipeError:
        # The reader, such as `head`, has seen enough; Python would complain again at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return CLOSED_PIPE
    except (InputError, OSError) as error:
        print(f"pddp {arguments.command}: {error}", file=sys.stderr)
        return BAD_INPUT
    except KeyboardInterrupt:
        print(f"pddp {arguments.command}: interrupted", file=sys.stderr)
        return INTERRUPTED
    return status


def _configure_process() -> None:
    """Apply settings that suit the command's own process, but not that of a caller."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            # A Greek letter must not end a run in a terminal that cannot show it.
            stream.reconfigure(errors="replace")
    warnings.formatwarning = _warning_line
    # SymPy and numba make many long-lived objects. Searching them for garbage, during the imports
    # and again at exit, would take a large part of a short solve.
    gc.set_threshold(500_000)
    atexit.register(gc.freeze)
    # The matrices are small, and idle BLAS threads would spin on the core that draws the picture.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


def _warning_line(message: Any, *_: Any, **__: Any) -> str:
    return f"pddp: warning: {message}\n"


class _PrintVersion(argparse.Action):
    """Looks the version up only when asked, since package metadata is slow to import."""

    def __call__(self, parser: argparse.ArgumentParser, *_: object, **__: object) -> None:
        from importlib.metadata import version

        print(f"pddp {version('pddp_toolkit')}")
        parser.exit()


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="pddp",
        description="Low-thrust trajectory design by Pontryagin-Bellman differential dynamic "
        "programming.",
        epilog="Exit status: 0 done, 1 not converged, 2 bad input.",
    )
    parser.add_argument("--version", action=_PrintVersion, nargs=0, help="print the version")
    commands = parser.add_subparsers(dest="command", title="commands", metavar="COMMAND")
    for path, summary in COMMANDS.items():
        module = import_module(f"pddp_toolkit._interfaces.cli.{path}")
        command = commands.add_parser(path.rpartition(".")[2], help=summary, description=summary)
        module.add_arguments(command)
        command.set_defaults(run=module.run)
    return parser
