"""How the toolkit's own functions are compiled and cached."""

import hashlib
import re
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

import numba

from pddp_toolkit._compiler.runtime.cache import cache_directory

Function = TypeVar("Function", bound=Callable[..., Any])

_ROOT = Path(__file__).parents[3]
_IMPORT = re.compile(rb"^from (pddp_toolkit[\w.]*) import", re.MULTILINE)
# Fused multiply-adds only: infinities and NaN keep their meaning.
_OPTIONS: dict[str, Any] = {
    "error_model": "numpy",
    "fastmath": {"contract"},
    "no_cfunc_wrapper": True,
    # Without numba's runtime nothing can allocate, and arrays pass without reference counts.
    "_nrt": False,
}


def inner(function: Function) -> Function:
    """Compile a function that only compiled code calls."""
    compiled: Function = numba.njit(no_cpython_wrapper=True, **_OPTIONS)(function)
    return compiled


def entry(function: Function) -> Function:
    """Compile a function that Python calls; it is cached on disk and releases the GIL.

    Numba notices edits to the function's own file only, and would keep stale copies of what it
    calls. So the cache folder is named after everything that the file imports.
    """
    users_choice = numba.config.CACHE_DIR
    numba.config.CACHE_DIR = str(_folder(function.__module__))
    try:
        compiled: Function = numba.njit(cache=True, nogil=True, **_OPTIONS)(function)
    finally:
        numba.config.CACHE_DIR = users_choice
    return compiled


def is_cached(function: Any) -> bool:
    """Whether an `entry` function can run without compiling."""
    return bool(function.signatures) or any(
        Path(function.stats.cache_path).glob(f"*.{function.__name__}-*.nbc")
    )


def _folder(module: str) -> Path:
    return cache_directory() / f"solver-{numba.__version__}-{_digest(module)[:16]}"


@cache
def _digest(module: str) -> str:
    source = _ROOT.joinpath(*module.split(".")).with_suffix(".py").read_bytes()
    imported = [_digest(name.decode()) for name in _IMPORT.findall(source)]
    return hashlib.sha256(source + "".join(imported).encode()).hexdigest()
