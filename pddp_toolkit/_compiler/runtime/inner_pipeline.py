"""Numba's pipeline, for a function that only other compiled functions call.

Numba optimises each function and makes machine code of it, and then does both again inside every
caller. An inner function runs only as a part of an entry, so here it stays as LLVM IR until then.
"""

from typing import Any

from numba.core import codegen, compiler


class _NoEngine:
    def set_env(self, name: str, environment: Any) -> None:
        """There is no machine code to hold it."""


class _UnfinishedLibrary(codegen.JITCodeLibrary):
    @property
    def codegen(self) -> Any:
        return _NoEngine() if self._finalized else self._codegen

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalize_dynamic_globals()
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        self._ensure_finalized()
        return 0


class InnerPipeline(compiler.Compiler):
    def __init__(self, typing_context: Any, context: Any, library: Any, *rest: Any) -> None:
        library = _UnfinishedLibrary(context.codegen(), "inner")
        super().__init__(typing_context, context, library, *rest)
