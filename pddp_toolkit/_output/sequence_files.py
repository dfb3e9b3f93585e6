"""The files of a search over sequences of flybys: flybys.csv, flybys.png and the missions."""

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

from pddp_toolkit._drawing.style import png
from pddp_toolkit._output.files import csv_content, write_atomically
from pddp_toolkit._output.study_files import write_results, write_tables

TABLE_NAME, PICTURE_NAME, MISSIONS_NAME = "flybys.csv", "flybys.png", "missions"


def save_sequences(
    columns: Mapping[str, Sequence[Any]],
    missions: Sequence[dict[str, Any]],
    draw: Callable[[Any], None],
    directory: str | Path,
) -> Path:
    """Write a row and a result for each mission, and what `draw` puts on its axes."""
    ranks = range(1, len(missions) + 1)
    names = [f"{MISSIONS_NAME}/{rank:0{len(str(len(ranks)))}}.json" for rank in ranks]
    table = {"rank": ranks, **columns, "mission": names}
    rows = zip(*(map(_cell, column) for column in table.values()), strict=True)
    tables = {TABLE_NAME: csv_content(list(table), rows)}
    folder = write_tables(directory, tables, [PICTURE_NAME, MISSIONS_NAME], "search")
    write_results(folder, zip(names, missions, strict=True))
    write_atomically(folder / PICTURE_NAME, png(draw, size_inches=(9, 5.5), dpi=130))
    return folder


def _cell(value: Any) -> Any:
    return str(value).lower() if isinstance(value, bool) else value
