"""Processor instructions for compiled loops: reading and comparing bits, and vectors of floats.

*Lanes* are a Numba value that holds one float for each of several frames. The compiler does not
vectorise an FFT's butterflies by itself, because it cannot tell that their rows never overlap. With
frames side by side in lanes, there is nothing left for it to prove.
"""

from __future__ import annotations

import operator
import sys
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.core.cgutils import pack_struct, unpack_tuple
from numba.extending import models, overload, register_model

from ingest.fingerprints.compiling import inner

#: Its functions are called without their first parameter, which mypy cannot know.
intrinsic: Callable[[Any], Any] = extending.intrinsic
#: Inside a compiled loop, an array element or a result as a signed 64-bit integer.
Integer = int | np.int64

LANES = 20
#: First lane -> its vector. LLVM would carry a vector of twenty from block to block as scalars.
_PARTS = {0: ir.VectorType(ir.FloatType(), 16), 16: ir.VectorType(ir.FloatType(), 4)}
_WHOLE = ir.LiteralStructType(list(_PARTS.values()))


@intrinsic
def popcount(typing_context: Any, value: Any) -> Any:
    """How many bits of an int64 are set."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.ctpop(arguments[0])

    return types.int64(types.int64), generate


@intrinsic
def prefetch(typing_context: Any, array: Any, row: Any) -> Any:
    """Start loading a row into the cache."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        view = context.make_array(array)(context, builder, arguments[0])
        offset = builder.mul(arguments[1], builder.extract_value(view.strides, 0))
        address = builder.gep(builder.bitcast(view.data, cgutils.voidptr_t), [offset])
        int32 = ir.IntType(32)
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, int32, int32, int32])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        # For reading, kept in every cache level, data.
        builder.call(function, [address, int32(0), int32(3), int32(1)])
        return context.get_dummy_value()

    return types.none(array, types.int64), generate


@intrinsic
def peek_bits(typing_context: Any, data: Any, at: Any, count: Any) -> Any:
    """1 to 57 bits from bit `at` on, highest first. It reads 8 bytes."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        number, (array, first, wanted) = ir.IntType(64), arguments
        start = context.make_array(data)(context, builder, array).data
        byte = builder.gep(start, [builder.lshr(first, number(3))])
        word = builder.load(builder.bitcast(byte, number.as_pointer()), align=1)
        word = builder.bswap(word) if sys.byteorder == "little" else word
        word = builder.shl(word, builder.and_(first, number(7)))
        return builder.lshr(word, builder.sub(number(64), wanted))

    return types.int64(data, types.int64, types.int64), generate


def agreements(heard: np.ndarray, stored: np.ndarray) -> np.ndarray:
    """`agreement`, for arrays: `heard` is bits, high and low, each broadcast against `stored`."""
    bits, high, low = heard
    errors, count = bits ^ stored, np.bitwise_count
    wrong = 2 * count(errors & high) + count(errors & low)
    return (2 * count(high) + count(low)).astype(np.int16) - 2 * wrong


@inner(forceinline=True)
def agreement(errors: Integer, high: Integer, low: Integer) -> int:
    """Agreeing minus differing bits, each counted by its reliability: about ±64, by chance ±14."""
    wrong = 2 * popcount(errors & high) + popcount(errors & low)
    return 2 * popcount(high) + popcount(low) - 2 * wrong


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
def load(typing_context: Any, array: Any, offset: Any) -> Any:
    """This and `store` take a contiguous float32 array, as if flat."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pointers = _pointers(context, builder, array, arguments)
        return pack_struct(builder, [builder.load(each, align=4) for each in pointers])

    return _lanes(array, types.int64), generate


@intrinsic
def store(typing_context: Any, array: Any, offset: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        for number, pointer in enumerate(_pointers(context, builder, array, arguments)):
            builder.store(builder.extract_value(arguments[2], number), pointer, align=4)
        return context.get_dummy_value()

    return types.none(array, types.int64, _lanes), generate


@intrinsic
def spread(typing_context: Any, value: Any) -> Any:
    """The same float32 in every lane."""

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

    @overload(operation, inline="always")
    def choose(left, right):  # type: ignore[no-untyped-def]  # Numba compares the signatures.
        return (lambda left, right: apply(left, right)) if left == right == _lanes else None


_define(operator.add, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")
