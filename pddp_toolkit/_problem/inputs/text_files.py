"""Reading a user's text file, whichever editor saved it."""

import io
from pathlib import Path

from pddp_toolkit._errors import InputError

# A byte-order mark takes priority. Latin-1 reads the five bytes that cp1252 leaves undefined.
ENCODINGS = ["utf-8", "cp1252", "latin-1"]


def read_text(path: Path, limit_mb: int) -> str:
    """Return the file's text, with Unix line ends."""
    # The import takes 70 ms, which a program that reads no file should not pay.
    from bs4 import UnicodeDammit

    limit = limit_mb * 2**20
    try:
        with path.open("rb") as file:
            data = file.read(limit + 1)
    except FileNotFoundError:
        raise InputError("there is no such file; check the path") from None
    except IsADirectoryError:
        raise InputError("this is a folder; name a file in it") from None
    except (OSError, ValueError) as error:
        raise InputError(f"cannot be read: {getattr(error, 'strerror', error)}") from None
    if len(data) > limit:
        raise InputError(f"larger than the limit of {limit_mb} MB; check that it is the right file")
    text = UnicodeDammit(data, user_encodings=ENCODINGS).unicode_markup or ""
    if "\0" in text:
        raise InputError("this is not a text file; save it as plain text, in UTF-8")
    if not text.strip():
        raise InputError("the file is empty; check that it was saved")
    return io.StringIO(text, newline=None).read()
