"""Whole-number indices into contiguous arrays, in under half of numba's instructions.

Indexing is a third of the solver's LLVM code before it is optimised, and so of the time to compile.
"""

from functools import reduce
from typing import Any

from numba import types
from numba.core import cgutils, lowering
from numba.core.compiler_machinery import register_pass
from numba.core.typed_passes import NativeLowering


class _Lower(lowering.Lower):
    def lower_getitem(self, result: Any, expr: Any, array: Any, index: Any, signature: Any) -> Any:
        if not self._is_plain(array, index):
            return super().lower_getitem(result, expr, array, index, signature)
        address, kind = self._address(array, index), signature.return_type
        is_view = isinstance(kind, types.Array)
        value = self._view(array, address, kind) if is_view else self.builder.load(address)
        return self.context.cast(self.builder, value, kind, result)

    def lower_setitem(self, array: Any, index: Any, number: Any, signature: Any) -> Any:
        kind = self.typeof(array.name)
        if not (self._is_plain(array, index) and len(self._index_types(index)) == kind.ndim):
            return super().lower_setitem(array, index, number, signature)
        return self.builder.store(self._cast_var(number, kind.dtype), self._address(array, index))

    def _index_types(self, index: Any) -> list[Any]:
        kind = self.typeof(index.name)
        return list(kind) if isinstance(kind, types.BaseTuple) else [kind]

    def _is_plain(self, array: Any, index: Any) -> bool:
        kind, indices = self.typeof(array.name), self._index_types(index)
        is_contiguous = isinstance(kind, types.Array) and kind.layout == "C"
        are_whole = all(isinstance(each, types.Integer) for each in indices)
        return is_contiguous and isinstance(kind.dtype, types.Number) and are_whole

    def _field(self, array: Any, name: str) -> Any:
        model = self.context.data_model_manager[self.typeof(array.name)]
        return model.get(self.builder, self.loadvar(array.name), name)

    def _address(self, array: Any, index: Any) -> Any:
        builder, value, kinds = self.builder, self.loadvar(index.name), self._index_types(index)
        is_tuple = isinstance(self.typeof(index.name), types.BaseTuple)
        indices = cgutils.unpack_tuple(builder, value) if is_tuple else [value]
        sizes, offset = cgutils.unpack_tuple(builder, self._field(array, "shape")), None
        for place, kind, size in zip(indices, kinds, sizes, strict=False):
            place = self.context.cast(builder, place, kind, types.intp)
            is_from_end = builder.icmp_signed("<", place, place.type(0))
            place = builder.select(is_from_end, builder.add(place, size), place)
            offset = place if offset is None else builder.add(builder.mul(offset, size), place)
        offset = reduce(builder.mul, sizes[len(indices) :], offset)
        return builder.gep(self._field(array, "data"), [offset], inbounds=True)

    def _view(self, array: Any, address: Any, kind: Any) -> Any:
        builder, model = self.builder, self.context.data_model_manager[kind]
        shape, strides = (
            cgutils.unpack_tuple(builder, self._field(array, name))[-kind.ndim :]
            for name in ("shape", "strides")
        )
        fields = {name: self._field(array, name) for name in ("meminfo", "parent", "itemsize")}
        fields |= {"data": address, "nitems": reduce(builder.mul, shape)}
        fields["shape"] = cgutils.pack_array(builder, shape)
        fields["strides"] = cgutils.pack_array(builder, strides)
        view = model.get_value_type()(None)
        for name, value in fields.items():
            view = model.set(builder, view, value, name)
        return view


@register_pass(mutates_CFG=True, analysis_only=False)
class LeanLowering(NativeLowering):
    _name = "pddp_lowering"
    lowering_class = _Lower
