"""Processor instructions for compiled loops that read and compare bits."""

from __future__ import annotations

import sys
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from ingest.fingerprints.compiling import inner


@intrinsic
def _ctpop(typing_context: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.ctpop(arguments[0])

    return types.int64(types.int64), generate


@intrinsic
def _prefetch(typing_context: Any, array: Any, row: Any) -> Any:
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
def _peek_bits(typing_context: Any, data: Any, at: Any, count: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        number, (array, first, wanted) = ir.IntType(64), arguments
        start = context.make_array(data)(context, builder, array).data
        byte = builder.gep(start, [builder.lshr(first, number(3))])
        word = builder.load(builder.bitcast(byte, number.as_pointer()), align=1)
        word = builder.bswap(word) if sys.byteorder == "little" else word
        word = builder.shl(word, builder.and_(first, number(7)))
        return builder.lshr(word, builder.sub(number(64), wanted))

    return types.int64(data, types.int64, types.int64), generate


#: Inside a compiled loop, an array element or a result as a signed 64-bit integer.
Integer = int | np.int64

#: popcount(int64): how many bits are set.
popcount: Any = _ctpop
#: prefetch(array, row): start loading a row into the cache.
prefetch: Any = _prefetch
#: peek_bits(bytes, at, count): 1 to 57 bits from bit `at` on, highest first. It reads 8 bytes.
peek_bits: Any = _peek_bits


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
