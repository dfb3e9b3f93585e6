"""The folder of compiled code, and safe reads and writes in it."""

import hashlib
import os
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path

import llvmlite.binding as llvm

from pddp_toolkit._files import make_writable, replace_file

_CHECKSUM_BYTES = hashlib.sha256().digest_size
_REPORTED: set[Path] = set()


@cache
def cache_directory() -> Path:
    """Return this processor's subfolder of $PDDP_CACHE_DIR, or of the user's cache folder.

    The nodes of a cluster may share that folder, and code for one processor can crash another.
    """
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    root = Path(os.environ.get("PDDP_CACHE_DIR") or Path(home, "pddp_toolkit"))
    name, features = llvm.get_host_cpu_name(), llvm.get_host_cpu_features().flatten()
    forced = [os.environ.get(f"NUMBA_{key}") for key in ("CPU_NAME", "CPU_FEATURES", "ENABLE_AVX")]
    digest = hashlib.sha256(repr([features, forced]).encode()).hexdigest()
    return root.absolute() / f"{name}-{digest[:12]}"


def is_writable() -> bool:
    try:
        make_writable(cache_directory())
    except OSError:
        return False
    return True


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
    with optional_write():
        cache_directory().mkdir(parents=True, exist_ok=True)
        replace_file(cache_directory() / name, hashlib.sha256(content).digest() + content)


@contextmanager
def optional_write() -> Iterator[None]:
    """Warn once if the block cannot write to the cache, since that only costs compilation."""
    try:
        yield
    except OSError as error:
        if (root := cache_directory().parent) not in _REPORTED:
            _REPORTED.add(root)
            warnings.warn(
                f"cannot keep compiled code in {root}: {error.strerror}. The run goes on, and "
                "the next will compile again; set PDDP_CACHE_DIR to a folder that can take it",
                RuntimeWarning,
                stacklevel=3,
            )
