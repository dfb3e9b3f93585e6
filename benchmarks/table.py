"""Markdown tables that read well in a terminal and paste into the docs."""

import math
import statistics
from collections.abc import Sequence

_FIRST_WIDTH, _LEAST_WIDTH = 18, 8


def table(header: Sequence[str], rows: Sequence[Sequence[object]]) -> str:
    cells = [[str(cell) for cell in row] for row in (header, *rows)]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    cells.insert(1, ["-" * width for width in widths])
    return "\n".join("| " + " | ".join(map(str.ljust, row, widths)) + " |" for row in cells)


class Table:
    """Printed a row at a time, for rows that are slow to come."""

    def __init__(self, *headings: str) -> None:
        self._widths = [_FIRST_WIDTH, *(max(_LEAST_WIDTH, len(text)) for text in headings[1:])]
        print()
        self.row(*headings)
        self.row(*("-" * width for width in self._widths))

    def row(self, label: str, *cells: object) -> None:
        padded = [f"{cell!s:>{width}}" for cell, width in zip(cells, self._widths[1:], strict=True)]
        print("|", " | ".join([label.ljust(_FIRST_WIDTH), *padded]), "|", flush=True)


def figure(value: float, decimals: int) -> str:
    """A number, or the word for a run that gave none."""
    return f"{value:.{decimals}f}" if math.isfinite(value) else "failed"


def milliseconds(time_s: float) -> str:
    return figure(1e3 * time_s, 3 if time_s < 1e-3 else 2 if time_s < 1e-2 else 1)


def print_mean(label: str, ratios: Sequence[float]) -> None:
    """The geometric mean, with a count that shows whether any row was left out for failing."""
    valid = [ratio for ratio in ratios if math.isfinite(ratio)]
    mean = figure(statistics.geometric_mean(valid) if valid else math.nan, 2)
    print(f"\nGeometric mean of {label}: {mean} ({len(valid)} of {len(ratios)} rows)", flush=True)
