"""Numba's pipeline, without the work that our functions do not need.

Numba optimises each function and makes machine code of it, and then does both again inside every
caller. An inner function runs only as a part of an entry, so here it stays as LLVM IR until then.
This overrides private classes of numba. It cuts the first solve of the `halo` example, with an
empty cache, from 25 s of CPU to 9 s.
"""

from typing import Any

from numba.core import codegen, compiler

# The first two passes serve closures and inlined overloads, which are not used. The third frees
# each variable, which without reference counts only writes zeros over it.
_NEEDLESS_PASSES = {"InlineClosureLikes", "InlineOverloads", "IRLegalization"}


class _NoEngine:
    def set_env(self, name: str, environment: Any) -> None:
        """Do nothing, since an inner function has no machine code to hold an environment."""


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


class EntryPipeline(compiler.Compiler):
    def define_pipelines(self) -> list[Any]:
        (pipeline,) = super().define_pipelines()
        pipeline.passes = [
            (step, title)
            for step, title in pipeline.passes
            if step.__name__ not in _NEEDLESS_PASSES
        ]
        pipeline.finalize()
        return [pipeline]


class InnerPipeline(EntryPipeline):
    def __init__(self, typing_context: Any, context: Any, library: Any, *rest: Any) -> None:
        library = _UnfinishedLibrary(context.codegen(), "inner")
        super().__init__(typing_context, context, library, *rest)
