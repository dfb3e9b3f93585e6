"""Writing where the user has asked, with an InputError if that cannot be done."""

import csv
import io
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from pddp_toolkit._errors import InputError
from pddp_toolkit._files import make_writable, replace_file


def writable_folder(directory: str | Path) -> Path:
    """Make the folder if need be, and prove that files can be written in it."""
    folder = Path(directory)
    try:
        make_writable(folder)
    except OSError as error:
        reason = "it is a file" if isinstance(error, FileExistsError) else error.strerror
        raise InputError(f"cannot write in {folder}: {reason}; choose another folder") from None
    return folder


def write_atomically(path: Path, content: bytes) -> None:
    """Replace `path` with `content`, wholly or not at all."""
    try:
        replace_file(path, content)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}; choose another place") from None


def write_csv(path: Path, header: Sequence[str], rows: Iterable[Sequence[Any]]) -> Path:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows([header, *rows])
    write_atomically(path, text.getvalue().encode())
    return path
