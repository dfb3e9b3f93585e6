"""Whole processes of the command line, from an empty cache and from a warm one.

Usage: python -m benchmarks.startup [--beside PYTHON] [--first-runs N]
"""

import argparse
import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

from benchmarks.arguments import count
from benchmarks.cases import EXAMPLES
from benchmarks.table import Table

_REPEATS = 5
# Linux counts the memory of the process that starts another in that one's peak, so a small process
# starts the command. It prints the processor time and the peak memory of its descendants.
_LAUNCHER = """
import resource, subprocess, sys
subprocess.run(sys.argv[1:], stdout=subprocess.DEVNULL, check=True)
usage = resource.getrusage(resource.RUSAGE_CHILDREN)
print(usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024)
"""


class Usage(NamedTuple):
    elapsed_s: float
    #: That of the command and of all the processes that it starts.
    processor_s: float
    #: The peak of the largest of them.
    memory_mb: float


def run_command(
    *arguments: object, python: str = sys.executable, cache: Path | None = None
) -> Usage:
    # With -P, another Python imports its own toolkit, and not that of the working directory.
    command = [python, "-P", "-m", "pddp_toolkit", *map(str, arguments)]
    environment = os.environ | ({"PDDP_CACHE_DIR": str(cache)} if cache else {})
    started_s = time.perf_counter()
    run = subprocess.run(
        [sys.executable, "-S", "-c", _LAUNCHER, *command],
        env=environment,
        capture_output=True,
        text=True,
    )
    if run.returncode:
        raise RuntimeError(run.stderr)
    return Usage(time.perf_counter() - started_s, *map(float, run.stdout.split()))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--beside", metavar="PYTHON", help="that of another release, to compare")
    parser.add_argument("--first-runs", type=count, metavar="N", help="time only these, N times")
    arguments = parser.parse_args()
    pythons = [sys.executable, *filter(None, [arguments.beside])]
    comparison = ["Its processor seconds", "Ratio"] if arguments.beside else []
    table = Table("Process", "Seconds", "Processor seconds", "Files compiled", *comparison)
    for _ in range(arguments.first_runs or 1):
        with tempfile.TemporaryDirectory() as name:
            folder = Path(name)
            for label, repeats, command in _runs(folder)[: 1 if arguments.first_runs else None]:
                table.row(label, *_cells(command, repeats, pythons, folder))


def _runs(folder: Path) -> list[tuple[str, int, tuple[object, ...]]]:
    """List each row's label, repeats and command. A row uses what the earlier ones compiled."""
    dro, changed = EXAMPLES / "dro_1rev.toml", folder / "changed.toml"
    changed.write_text(dro.read_text().replace("thrust_n = 0.25", "thrust_n = 0.3"))
    solve = "solve", "--out", folder / "out"
    return [
        ("first run", 1, (*solve, dro)),
        ("dro_1rev, warm", _REPEATS, (*solve, dro)),
        ("another thrust", 1, (*solve, changed)),
        ("a new constraint", 1, (*solve, EXAMPLES / "halo_30k.toml")),
        ("first `published`", 1, (*solve, dro, "--method", "published")),
        ("--help", _REPEATS, ("--help",)),
    ]


def _cells(command: tuple[object, ...], repeats: int, pythons: list[str], folder: Path) -> list:
    caches = [folder / f"cache_{side}" for side in range(len(pythons))]
    sides = list(zip(pythons, caches, strict=True))
    before = set(caches[0].glob("**/*.*"))
    # The sides take turns, so that a change in the machine's load falls on both.
    turns = [[run_command(*command, python=p, cache=c) for p, c in sides] for _ in range(repeats)]
    added = set(caches[0].glob("**/*.*")) - before
    elapsed_s = statistics.median(turn[0].elapsed_s for turn in turns)
    own_s, *others_s = (
        statistics.median(usage.processor_s for usage in side) for side in zip(*turns, strict=True)
    )
    return [
        f"{elapsed_s:.2f}",
        f"{own_s:.2f}",
        sum(path.suffix in (".o", ".nbc") for path in added),
        *(f"{figure:.2f}" for other_s in others_s for figure in (other_s, own_s / other_s)),
    ]


if __name__ == "__main__":
    main()
