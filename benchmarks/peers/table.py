"""A Markdown table that is printed a row at a time, since rows can be slow to come."""

import math
import statistics
from collections.abc import Sequence

_FIRST_WIDTH, _LEAST_WIDTH = 16, 8


class Table:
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
