"""The files of an outage study: its two tables, its picture and the recoveries."""

import io
from collections.abc import Callable, Iterable
from itertools import compress
from operator import not_
from pathlib import Path
from typing import Any

from pddp_toolkit._output.files import (
    csv_content,
    first_bytes,
    set_aside,
    writable_folder,
    write_atomically,
)
from pddp_toolkit._output.result_json import result_text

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
    from matplotlib.figure import Figure

    folder = writable_folder(directory)
    cells = [list(row.values()) for row in rows]
    tables = {
        TABLE_NAME: csv_content(list(rows[0]), compress(cells, is_even)),
        CRITICAL_TABLE_NAME: csv_content(list(rows[0]), compress(cells, map(not_, is_even))),
    }
    if any(first_bytes(folder / name, len(table) + 1) != table for name, table in tables.items()):
        names = *tables, PICTURE_NAME, RECOVERIES_NAME
        set_aside(folder, names, "the folder held another table of outages")
    for name, table in tables.items():
        write_atomically(folder / name, table)
    writable_folder(folder / RECOVERIES_NAME)
    for name, content in recoveries:
        write_atomically(folder / name, result_text(content).encode())
    figure, picture = Figure(figsize=(8, 8), dpi=120, layout="constrained"), io.BytesIO()
    draw(figure.subplots(3, sharex=True))
    figure.savefig(picture, format="png")
    write_atomically(folder / PICTURE_NAME, picture.getvalue())
    return folder
