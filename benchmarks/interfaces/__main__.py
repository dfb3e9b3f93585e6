"""Time every feature through every interface, on a small input and on one ten times as large.

Usage: python -m benchmarks.interfaces [ROW ...] [--seed N]

It prints the table of docs/interface-speed.md, which gives the method. It needs Linux.
"""

import argparse
import os
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path

from benchmarks.interfaces.inputs import Inputs
from benchmarks.interfaces.meter import measure
from benchmarks.interfaces.rows import ROWS, Case, Command, Row
from benchmarks.startup import run_command
from benchmarks.table import Table

GROWTH = 10
_HEADINGS = "Row", "Small input", "ms", "Beneath, ms", "Ratio", "Growth", "MB", "Process"


def main() -> None:
    rows = {row.label: row for row in ROWS}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("rows", nargs="*", metavar="ROW", help=f"any of: {'; '.join(rows)}")
    parser.add_argument("--seed", type=int, default=1000)
    arguments = parser.parse_args()
    if unknown := set(arguments.rows) - set(rows):
        parser.error(f"there is no row {min(unknown)!r}; choose from {'; '.join(rows)}")
    # On one core every feature takes one worker, so all of its work is done in this process.
    os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})
    table = Table(*_HEADINGS)
    with tempfile.TemporaryDirectory() as folder:
        inputs = Inputs(arguments.seed, Path(folder))
        for label in arguments.rows or rows:
            table.row(f"`{label}`", *cells(rows[label], inputs))


def new_call(row: Row, inputs: Inputs, size: int) -> Callable[[], object]:
    """Prepare a call with an empty folder, in which no study finds anything to resume."""
    return row.prepare(Case(inputs, size, Path(tempfile.mkdtemp(dir=inputs.folder))))


def cells(row: Row, inputs: Inputs) -> list[str]:
    small, large = (partial(new_call, row, inputs, row.size * factor) for factor in (1, GROWTH))
    small()()  # This imports and compiles.
    costs = measure(small, row.beneath), measure(large, row.beneath)
    process = ""
    if isinstance(command := small(), Command):
        usage = run_command(*command)
        process = f"{usage.processor_s:.1f} s, {usage.memory_mb:.0f} MB"
    return [
        f"{row.size:,} {row.unit}",
        " / ".join(_milliseconds(cost.time_s) for cost in costs),
        " / ".join(_milliseconds(cost.beneath_s) for cost in costs),
        " / ".join(f"{cost.time_s / cost.beneath_s:.1f}" for cost in costs),
        f"{costs[1].time_s / costs[0].time_s:.1f}",
        " / ".join(f"{cost.memory_mb:.0f}" for cost in costs),
        process,
    ]


def _milliseconds(time_s: float) -> str:
    return f"{1e3 * time_s:,.{int(time_s < 0.01)}f}"


if __name__ == "__main__":
    main()
