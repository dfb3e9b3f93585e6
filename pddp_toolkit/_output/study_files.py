"""What the folders of all studies share: tables that identify the study, and its results."""

import operator
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from pddp_toolkit._output.files import (
    first_bytes,
    set_aside,
    writable_folder,
    write_atomically,
)
from pddp_toolkit._output.result_json import result_text

_LARGEST_TABLE_BYTES = 100_000_000


def write_tables(
    directory: str | Path,
    tables: Mapping[str, bytes],
    other_names: Sequence[str],
    kind: str,
    supersedes: Callable[[bytes, bytes], bool] = operator.eq,
) -> Path:
    """Write a study's tables under their names, and return the folder.

    An earlier study's tables and other files are first moved aside, unless `supersedes` holds for
    each old table and its new one.
    """
    folder = writable_folder(directory)
    old = {name: first_bytes(folder / name, _LARGEST_TABLE_BYTES) for name in tables}
    if not all(supersedes(old[name], table) for name, table in tables.items()):
        set_aside(folder, [*tables, *other_names], f"the folder held another {kind}")
    for name, table in tables.items():
        write_atomically(folder / name, table)
    return folder


def write_results(folder: Path, results: Iterable[tuple[str, dict[str, Any]]]) -> None:
    """Write the content of each result under its path within the folder."""
    for name, content in results:
        writable_folder((folder / name).parent)
        write_atomically(folder / name, result_text(content).encode())
