"""Writing where the user has asked, with an InputError if that cannot be done."""

import csv
import io
import itertools
import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from pddp_toolkit._errors import InputError
from pddp_toolkit._files import make_writable, replace_file

#: The words by which an OEM or an SPK that the toolkit wrote is known.
EXPORT_MARK = "Low-thrust transfer by pddp_toolkit"
_MARK_WITHIN_BYTES = 2048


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


def set_aside(
    folder: Path, names: Iterable[str], reason: str, notify: Callable[[str], None] = warnings.warn
) -> None:
    """Move those of the files that exist into a new folder, earlier_1 or the next that is free."""
    if not (present := [name for name in names if (folder / name).exists()]):
        return
    shelves = (folder / f"earlier_{number}" for number in itertools.count(1))
    shelf = next(path for path in shelves if not path.exists())
    try:
        shelf.mkdir()
        for name in present:
            (folder / name).rename(shelf / name)
    except OSError as error:
        raise InputError(f"cannot write {shelf}: {error.strerror}; choose another place") from None
    notify(f"{reason}, so what was there is kept in {shelf}: {', '.join(present)}")


def first_bytes(path: Path, count: int) -> bytes:
    """Return the start of a file, or nothing if it cannot be read."""
    try:
        with path.open("rb") as file:
            return file.read(count)
    except OSError:
        return b""


def write_together(folder: Path, contents: Mapping[str, bytes], names: Sequence[str]) -> list[Path]:
    """Write some of the files that `names` lists, and move differing earlier ones aside."""
    for name in (name for name in names if (folder / name).exists()):
        if (
            name not in contents
            or first_bytes(folder / name, len(contents[name]) + 1) != contents[name]
        ):
            set_aside(folder, names, "these results differ from those that were there")
            break
    for name, content in contents.items():
        write_atomically(folder / name, content)
    return [folder / name for name in contents]


def write_export(path: Path, content: bytes) -> None:
    """Replace an earlier export, which can be made again, but move any other file aside."""
    if path.is_file() and EXPORT_MARK.encode() not in first_bytes(path, _MARK_WITHIN_BYTES):
        write_together(path.parent, {path.name: content}, [path.name])
    else:
        write_atomically(path, content)


def csv_content(header: Sequence[str], rows: Iterable[Sequence[Any]]) -> bytes:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows([header, *rows])
    return text.getvalue().encode()
