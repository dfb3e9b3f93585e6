"""The folder of compiled code, and safe reads and writes in it."""

import contextlib
import hashlib
import os
import tempfile
from functools import cache
from pathlib import Path

from pddp_toolkit._files import make_writable, replace_file

_CHECKSUM_BYTES = hashlib.sha256().digest_size


@cache
def cache_directory() -> Path:
    """$PDDP_CACHE_DIR, or the user's cache folder, or a temporary one if that is read-only."""
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    directory = Path(os.environ.get("PDDP_CACHE_DIR") or Path(home, "pddp_toolkit"))
    with contextlib.suppress(OSError):
        make_writable(directory)
        return directory
    return Path(tempfile.mkdtemp(prefix="pddp_toolkit-"))


def read_entry(name: str) -> bytes | None:
    """The entry's content, or None if it is missing or damaged."""
    try:
        stored = (cache_directory() / name).read_bytes()
    except OSError:
        return None
    checksum, content = stored[:_CHECKSUM_BYTES], stored[_CHECKSUM_BYTES:]
    return content if hashlib.sha256(content).digest() == checksum else None


def write_entry(name: str, content: bytes) -> None:
    """Store an entry in one step, so that processes may fill the cache at once."""
    # A full disk costs only the next run's compilation.
    with contextlib.suppress(OSError):
        replace_file(cache_directory() / name, hashlib.sha256(content).digest() + content)
