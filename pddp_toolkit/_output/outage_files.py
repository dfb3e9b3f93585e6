"""The files of an outage study: its two tables, its picture and the recoveries."""

from collections.abc import Callable, Iterable
from itertools import compress
from operator import not_
from pathlib import Path
from typing import Any

from pddp_toolkit._drawing.style import png
from pddp_toolkit._output.files import csv_content, write_atomically
from pddp_toolkit._output.study_files import write_results, write_tables

TABLE_NAME, PICTURE_NAME, RECOVERIES_NAME = "outages.csv", "outages.png", "recoveries"
CRITICAL_TABLE_NAME = "critical_outages.csv"


def recovery_name(index: int, count: int) -> str:
    return f"{RECOVERIES_NAME}/{index:0{len(str(count - 1))}}.json"


def save_outages(
    rows: list[dict[str, Any]],
    is_even: list[bool],
    recoveries: Iterable[tuple[str, dict[str, Any]]],
    draw: Callable[[Any], None],
    directory: str | Path,
) -> Path:
    """Write the even and the other rows, each named result, and what `draw` puts on three axes."""
    cells = [list(row.values()) for row in rows]
    tables = {
        TABLE_NAME: csv_content(list(rows[0]), compress(cells, is_even)),
        CRITICAL_TABLE_NAME: csv_content(list(rows[0]), compress(cells, map(not_, is_even))),
    }
    folder = write_tables(directory, tables, [PICTURE_NAME, RECOVERIES_NAME], "table of outages")
    write_results(folder, recoveries)
    write_atomically(folder / PICTURE_NAME, png(draw, size_inches=(8, 8), dpi=120, rows=3))
    return folder
