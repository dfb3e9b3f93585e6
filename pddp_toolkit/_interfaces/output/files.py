"""Writing files so that a reader, or a crash, never meets half of one."""

import os
import secrets
from pathlib import Path

from pddp_toolkit._errors import InputError


def writable_folder(directory: str | Path) -> Path:
    """Make the folder if need be, and prove that files can be written in it."""
    folder = Path(directory)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        probe = _scratch_file(folder)
        probe.touch()
        probe.unlink()
    except OSError as error:
        reason = "it is a file" if isinstance(error, FileExistsError) else error.strerror
        raise InputError(f"cannot write in {folder}: {reason}; choose another folder") from None
    return folder


def write_atomically(path: Path, content: bytes) -> None:
    """Replace `path` with `content`, wholly or not at all."""
    scratch = _scratch_file(path.parent)
    try:
        with scratch.open("xb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        scratch.replace(path)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}; choose another place") from None
    finally:
        if scratch.exists():
            scratch.unlink()


def _scratch_file(folder: Path) -> Path:
    # Not from `tempfile`, whose files only their owner could read after the rename.
    return folder / f".pddp-{secrets.token_hex(8)}.part"
