"""Atomic writes, so that neither a reader nor a crash leaves half a file in use."""

import os
import secrets
from pathlib import Path


def make_writable(folder: Path) -> None:
    """Make the folder if need be; raise OSError unless files can be written in it."""
    folder.mkdir(parents=True, exist_ok=True)
    probe = _scratch_file(folder)
    probe.touch()
    probe.unlink()


def replace_file(path: Path, content: bytes) -> None:
    """Replace `path` with `content`, wholly or not at all; may raise OSError."""
    scratch = _scratch_file(path.parent)
    try:
        with scratch.open("xb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        scratch.replace(path)
    finally:
        if scratch.exists():
            scratch.unlink()


def _scratch_file(folder: Path) -> Path:
    # A file from `tempfile` would be readable only by its owner after the rename.
    return folder / f".pddp-{secrets.token_hex(8)}.part"
