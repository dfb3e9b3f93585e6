"""Reading a user's text file, whichever editor saved it."""

import codecs
from pathlib import Path

from pddp_toolkit._errors import InputError

# The UTF-32 marks come first, as the little-endian one begins with that of UTF-16.
BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
UNKNOWN_LETTER = "\ufffd"
# Dashes, quotes and the no-break space are the only bytes on which Windows code pages agree.
CODE_PAGE = "".join(
    bytes([byte]).decode("cp1252") if byte < 0x80 or byte in b"\x91\x92\x93\x94\x96\x97\xa0"
    else UNKNOWN_LETTER
    for byte in range(256)
)  # fmt: skip


def read_text(path: Path, limit_mb: int) -> str:
    """The file's text, with Unix line ends.

    A letter that depends on which Windows code page was used becomes `UNKNOWN_LETTER`.
    """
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
    # Old Windows tools end a file with Ctrl-Z, and a crash can pad one with zeros.
    text = _decode(data).lstrip("\ufeff").rstrip("\0\x1a")
    if "\0" in text:
        raise InputError("this is not a text file; save it as plain text, in UTF-8")
    if not text.strip():
        raise InputError("the file is empty; check that it was saved")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def _decode(data: bytes) -> str:
    encoding = next((name for mark, name in BYTE_ORDER_MARKS.items() if data.startswith(mark)), "")
    if not encoding and data[:2].count(0) == 1:
        encoding = "utf-16-be" if data[0] == 0 else "utf-16-le"
    if encoding:
        return data.decode(encoding, errors="replace")
    try:
        return data.decode("utf-8")
    except UnicodeDecodeError:
        # Pasting can leave a file partly in UTF-8, so each line is judged alone.
        lines = data.removeprefix(codecs.BOM_UTF8).splitlines(keepends=True)
        return "".join(map(_decode_line, lines))


def _decode_line(line: bytes) -> str:
    try:
        return line.decode("utf-8")
    except UnicodeDecodeError:
        return line.decode("latin-1").translate(CODE_PAGE)
