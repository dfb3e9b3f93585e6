"""The files of a sweep: sweep.csv and sweep.png."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from pddp_toolkit._drawing.style import png
from pddp_toolkit._output.files import csv_content, write_atomically
from pddp_toolkit._output.study_files import write_tables

TABLE_NAME, PICTURE_NAME, BEST_NAME = "sweep.csv", "sweep.png", "best"


def save_sweep(
    rows: list[dict[str, Any]], draw: Callable[[Any], None], directory: str | Path
) -> Path:
    """Write the rows as a table, and what `draw` puts on its axes as a picture."""
    columns = list(dict.fromkeys(key for row in rows for key in row))
    table = csv_content(columns, ([row.get(key) for key in columns] for row in rows))
    folder = write_tables(
        directory, {TABLE_NAME: table}, [PICTURE_NAME, BEST_NAME], "study", _supersedes
    )
    write_atomically(folder / PICTURE_NAME, png(draw, size_inches=(8, 5.5), dpi=130))
    return folder


def _supersedes(old: bytes, new: bytes) -> bool:
    """Return whether the new table keeps every solved row, as that of a resumed sweep does."""
    old_header, *old_rows = old.splitlines() or [b""]
    new_header, *new_rows = new.splitlines()
    solved = {row for row in old_rows if b",true,converged," in row}
    return old == new or (old_header == new_header and bool(solved) and solved <= set(new_rows))
