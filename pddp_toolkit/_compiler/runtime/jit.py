"""How the toolkit's own functions are compiled and cached."""

import hashlib
import re
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

import numba
import numpy as np

from pddp_toolkit._compiler.runtime.cache import cache_directory
from pddp_toolkit._compiler.runtime.function_cache import FunctionCache
from pddp_toolkit._compiler.runtime.pipelines import EntryPipeline, InnerPipeline
from pddp_toolkit._errors import InputError

if numba.config.DISABLE_JIT:
    raise InputError("the solver runs only as compiled code; unset NUMBA_DISABLE_JIT")

Function = TypeVar("Function", bound=Callable[..., Any])

#: Pass these as arguments in compiled code. A literal would compile a second copy of the callee.
TRUE: Any = np.True_
FALSE: Any = np.False_
ZERO: Any = np.intp(0)

_ROOT = Path(__file__).parents[3]
_IMPORT = re.compile(r"^\s*from (pddp_toolkit[\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)
# The only fast-math option is the fused multiply-add, so infinities and NaN keep their meaning.
_OPTIONS: dict[str, Any] = {
    "error_model": "numpy",
    "fastmath": {"contract"},
    "no_cfunc_wrapper": True,
    "no_rewrites": True,
    # Without numba's runtime nothing can allocate, and arrays pass without reference counts.
    "_nrt": False,
}


def inner(function: Function) -> Function:
    """Compile a function that only compiled code calls."""
    compiled: Function = numba.njit(
        no_cpython_wrapper=True, pipeline_class=InnerPipeline, **_OPTIONS
    )(function)
    return compiled


def entry(function: Function) -> Function:
    """Compile a function that Python calls; it is cached on disk and releases the GIL.

    Numba notices edits to the function's own file only, and would keep stale copies of what it
    calls. So the cache folder is named after everything that the file imports.
    """
    dispatcher = numba.njit(nogil=True, pipeline_class=EntryPipeline, **_OPTIONS)(function)
    dispatcher._cache = FunctionCache(function, _folder(function.__module__))
    compiled: Function = dispatcher
    return compiled


def is_cached(function: Any) -> bool:
    """Whether an `entry` function can run without compiling."""
    return bool(function.signatures) or any(
        Path(function.stats.cache_path).glob(f"*.{function.__name__}-*.nbc")
    )


def _folder(module: str) -> Path:
    return cache_directory() / f"solver-{numba.__version__}-{_digest(module)[:16]}"


def _digest(module: str) -> str:
    sources = [_source(file) for file in sorted(imported_files(module))]
    return hashlib.sha256("".join(sources).encode()).hexdigest()


def imported_files(module: str) -> set[Path]:
    """The module's file, and all of the toolkit's that it reaches by `from ... import`."""
    found: set[Path] = set()
    waiting = [module]
    while waiting:
        file = _ROOT.joinpath(*waiting.pop().split(".")).with_suffix(".py")
        if file not in found and file.is_file():
            found.add(file)
            waiting += _imported_modules(file)
    return found


@cache
def _imported_modules(file: Path) -> list[str]:
    modules = []
    for home, names in _IMPORT.findall(_source(file)):
        is_package = _ROOT.joinpath(*home.split(".")).is_dir()
        modules += (
            [f"{home}.{name}" for name in re.findall(r"\w+", names)] if is_package else [home]
        )
    return modules


@cache
def _source(file: Path) -> str:
    return file.read_text(encoding="utf-8")
