"""The files of a sweep: sweep.csv and sweep.png."""

import io
from pathlib import Path
from typing import Any

import numpy as np

from pddp_toolkit._interfaces.output.files import (
    csv_content,
    first_bytes,
    set_aside,
    writable_folder,
    write_atomically,
)
from pddp_toolkit._solver.sweeps.outcome import Sweep
from pddp_toolkit._solver.sweeps.points import FIGURES
from pddp_toolkit.plots import trade_study

TABLE_NAME, PICTURE_NAME, BEST_NAME = "sweep.csv", "sweep.png", "best"
_LARGEST_TABLE_BYTES = 100_000_000


def save_sweep(sweep: Sweep, directory: str | Path) -> Path:
    from matplotlib.figure import Figure

    folder, rows = (
        writable_folder(directory),
        [_row(sweep, i) for i in np.ndindex(sweep.family.shape)],
    )
    columns = list(dict.fromkeys(key for row in rows for key in row))
    table = csv_content(columns, ([row.get(key) for key in columns] for row in rows))
    if not _goes_on_from(first_bytes(folder / TABLE_NAME, _LARGEST_TABLE_BYTES), table):
        set_aside(folder, (TABLE_NAME, PICTURE_NAME, BEST_NAME), "the folder held another study")
    write_atomically(folder / TABLE_NAME, table)
    figure, picture = Figure(figsize=(8, 5.5), dpi=130, layout="constrained"), io.BytesIO()
    trade_study(sweep, figure.add_subplot())
    figure.savefig(picture, format="png")
    write_atomically(folder / PICTURE_NAME, picture.getvalue())
    return folder


def _goes_on_from(old: bytes, new: bytes) -> bool:
    """Whether the new table has all that the old one found, as when a sweep is resumed."""
    old_header, *old_rows = old.splitlines() or [b""]
    new_header, *new_rows = new.splitlines()
    solved = {row for row in old_rows if b",true,converged," in row}
    return old == new or (old_header == new_header and bool(solved) and solved <= set(new_rows))


def _row(sweep: Sweep, index: tuple[int, ...]) -> dict[str, Any]:
    varied = {key: each[i] for key, each, i in zip(sweep.keys, sweep.values, index, strict=True)}
    is_solved = index in sweep._points
    row = varied | {"converged": str(is_solved).lower(), "status": sweep.status[index]}
    row |= {"family": sweep.family[index] if is_solved else None} | dict.fromkeys(FIGURES)
    if is_solved:
        figures = dict(sweep._points[index].figures)
        design = figures.pop("design")
        row |= {key: value for key, value in (figures | design).items() if value is not None}
    return row | varied
