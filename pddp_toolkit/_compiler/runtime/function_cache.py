"""Numba's cache of one function, in a folder of our choice that may be damaged or read-only."""

from contextlib import suppress
from pathlib import Path
from typing import Any

from numba.core import caching

from pddp_toolkit._compiler.runtime.cache import optional_write


class _Locator(caching._CacheLocator):
    """A fixed location. Numba's own skips a read-only folder, and depends on the source's path."""

    def __init__(self, function: Any, folder: Path) -> None:
        self._py_file, self._folder = function.__code__.co_filename, folder

    def get_cache_path(self) -> str:
        return str(self._folder)

    def get_source_stamp(self) -> str:
        return self._folder.name

    def get_disambiguator(self) -> str:
        return "entry"


class _Serialiser(caching.CompileResultCacheImpl):
    def __init__(self, function: Any, folder: Path) -> None:
        self._lineno, self._locator = function.__code__.co_firstlineno, _Locator(function, folder)
        stem = Path(function.__code__.co_filename).stem
        self._filename_base = self.get_filename_base(f"{stem}.{function.__name__}", "")


class FunctionCache(caching.FunctionCache):
    """The folder's name must change with every source that the function's code depends on."""

    def __init__(self, function: Any, folder: Path) -> None:
        self._impl_class = lambda function: _Serialiser(function, folder)
        super().__init__(function)

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            return super().load_overload(sig, target_context)
        except Exception:
            # A truncated pickle can raise nearly anything. The index is deleted because saving
            # would read it again.
            with suppress(OSError):
                Path(self.cache_path, f"{self._impl.filename_base}.nbi").unlink()
            return None

    def save_overload(self, sig: Any, data: Any) -> None:
        with optional_write():
            super().save_overload(sig, data)
