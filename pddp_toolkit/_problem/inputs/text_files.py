"""Reading a user's text file, whichever editor saved it."""

import gzip
import io
import zlib
from collections.abc import Generator, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from pddp_toolkit._errors import InputError

# A byte-order mark takes priority. Latin-1 reads the five bytes that cp1252 leaves undefined.
ENCODINGS = ["utf-8", "cp1252", "latin-1"]
# The number of characters that `read_blocks` holds at a time.
_BLOCK_SIZE = 2**20


def read_text(path: Path, limit_mb: int) -> str:
    """Return the file's text, with Unix line ends."""
    limit = limit_mb * 2**20
    with _naming_the_cause(), path.open("rb") as file:
        data = file.read(limit + 1)
    if len(data) > limit:
        raise _too_large(limit_mb)
    return io.StringIO(_decoded(data).unicode_markup, newline=None).read()


def read_blocks(path: Path, limit_mb: int) -> Generator[str]:
    """Yield the text of a file that is too large to hold, and that may be compressed with gzip."""
    with _naming_the_cause():
        room = limit_mb * 2**20
        if path.stat().st_size > room:
            raise _too_large(limit_mb)
        with (gzip.open if path.suffix.lower() == ".gz" else open)(path, "rb") as file:
            start = file.read(_BLOCK_SIZE // 16) + file.readline(_BLOCK_SIZE)
            # A line of UTF-16 may end within a character.
            start += file.read(len(start) % 2) if b"\0" in start else b""
            file.seek(0)
            encoding = _decoded(start).original_encoding
            text = io.TextIOWrapper(file, encoding, errors="replace")
            while block := text.read(_BLOCK_SIZE):
                if (room := room - len(block)) < 0:
                    raise _too_large(limit_mb)
                yield block.removeprefix("\ufeff")


def _decoded(data: bytes) -> Any:
    # The import takes 70 ms, which a program that reads no file should not pay.
    from bs4 import UnicodeDammit

    # The library would log a failure to decode if it were given no bytes.
    decoded = UnicodeDammit(data or b" ", user_encodings=ENCODINGS)
    text = decoded.unicode_markup or ""
    if "\0" in text:
        raise InputError("this is not a text file; save it as plain text, in UTF-8")
    if not text.strip():
        raise InputError("the file is empty; check that it was saved")
    return decoded


def _too_large(limit_mb: int) -> InputError:
    return InputError(f"larger than the limit of {limit_mb} MB; check that it is the right file")


@contextmanager
def _naming_the_cause() -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except FileNotFoundError:
        raise InputError("there is no such file; check the path") from None
    except IsADirectoryError:
        raise InputError("this is a folder; name a file in it") from None
    except (OSError, ValueError, EOFError, zlib.error) as error:
        raise InputError(f"cannot be read: {getattr(error, 'strerror', None) or error}") from None
