"""A Numba value that holds one float for each of several frames, in the processor's vectors.

The compiler does not vectorise an FFT's butterflies by itself, because it cannot tell that their
rows never overlap. With frames side by side in lanes, there is nothing left for it to prove.
"""

from __future__ import annotations

import operator
from typing import Any

from llvmlite import ir
from numba import types
from numba.core.cgutils import pack_struct, unpack_tuple
from numba.extending import intrinsic, models, overload, register_model

LANES = 20
#: First lane -> its vector. LLVM would carry a vector of twenty from block to block as scalars.
_PARTS = {0: ir.VectorType(ir.FloatType(), 16), 16: ir.VectorType(ir.FloatType(), 4)}
_WHOLE = ir.LiteralStructType(list(_PARTS.values()))


class _Lanes(types.Type):
    def __init__(self) -> None:
        super().__init__(name=f"Lanes{LANES}")


_lanes = _Lanes()


@register_model(_Lanes)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _WHOLE)


def _pointers(context: Any, builder: Any, array: Any, arguments: Any) -> list[Any]:
    data = context.make_array(array)(context, builder, arguments[0]).data
    data = builder.gep(data, [arguments[1]])
    return [
        builder.bitcast(builder.gep(data, [ir.IntType(64)(first)]), part.as_pointer())
        for first, part in _PARTS.items()
    ]


@intrinsic
def _load(typing_context: Any, array: Any, offset: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pointers = _pointers(context, builder, array, arguments)
        return pack_struct(builder, [builder.load(each, align=4) for each in pointers])

    return _lanes(array, types.int64), generate


@intrinsic
def _store(typing_context: Any, array: Any, offset: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        for number, pointer in enumerate(_pointers(context, builder, array, arguments)):
            builder.store(builder.extract_value(arguments[2], number), pointer, align=4)
        return context.get_dummy_value()

    return types.none(array, types.int64, _lanes), generate


@intrinsic
def _spread(typing_context: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        index, parts = ir.IntType(32), []
        for part in _PARTS.values():
            empty, zeros = ir.Constant(part, ir.Undefined), ir.VectorType(index, part.count)(None)
            first = builder.insert_element(empty, arguments[0], index(0))
            parts.append(builder.shuffle_vector(first, empty, zeros))
        return pack_struct(builder, parts)

    return _lanes(types.float32), generate


def _define(operation: Any, instruction: str) -> None:
    @intrinsic
    def apply(typing_context: Any, left: Any, right: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            sides = (unpack_tuple(builder, side, len(_PARTS)) for side in arguments)
            return pack_struct(builder, list(map(getattr(builder, instruction), *sides)))

        return _lanes(_lanes, _lanes), generate

    compiled: Any = apply

    @overload(operation, inline="always")
    def choose(left, right):  # type: ignore[no-untyped-def]  # Numba compares the signatures.
        return (lambda left, right: compiled(left, right)) if left == right == _lanes else None


_define(operator.add, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")

#: load(array, offset) and store(array, offset, lanes) take a contiguous float32 array, as if flat.
load: Any = _load
store: Any = _store
#: spread(float32): the same value in every lane.
spread: Any = _spread
