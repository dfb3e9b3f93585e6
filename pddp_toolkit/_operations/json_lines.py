"""A file with one JSON entry on each line, to which a study adds its results as they come."""

import json
import warnings
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

from pddp_toolkit._solver.parallel.checkpoints import UNREADABLE


def read_entries(path: Path) -> Iterator[Any]:
    """Yield the entries, if the file exists. A damaged line is skipped, so its work is repeated."""
    for line in path.read_bytes().splitlines() if path.is_file() else ():
        with suppress(*UNREADABLE):
            yield json.loads(line)


def append_entries(path: Path, entries: Iterable[Any]) -> None:
    """Add the entries. A failure is only a warning, since a full disk must not end the study."""
    try:
        # Each entry starts a new line, since a crash may have left the last one unfinished.
        with path.open("a", encoding="utf-8") as file:
            file.writelines("\n" + json.dumps(entry) for entry in entries)
    except OSError as error:
        warnings.warn(f"cannot write {path}: {error.strerror}", RuntimeWarning, stacklevel=3)
