"""NEON instructions that LLVM does not find by itself. Each gives the same results as AVX2's.

A register holds 128 bits, so each function here takes vectors of that size.
"""

from typing import Any

from llvmlite import ir

from pelstream._compute.codegen.lanes import call, shuffle, vector

_BYTES, _INTS = vector(ir.IntType(8), 16), vector(ir.IntType(32), 4)


def scale(builder: Any, a: Any, b: Any) -> Any:
    """The rounded product of shorts in Q15."""
    return call(builder, "llvm.aarch64.neon.sqrdmulh.v8i16", a.type, a, b)


def look_up_bytes(builder: Any, table: Any, order: Any) -> Any:
    order = builder.and_(order, _BYTES(15))
    return call(builder, "llvm.aarch64.neon.tbl1.v16i8", _BYTES, table, order)


def look_up_floats(builder: Any, low: Any, high: Any, order: Any) -> Any:
    """From a table of eight in two halves, by looking up the four bytes of each."""
    starts = builder.mul(builder.and_(order, _INTS(7)), _INTS(0x04040404))
    places = builder.add(starts, _INTS(0x03020100))
    as_bytes = (builder.bitcast(each, _BYTES) for each in (low, high, places))
    found = call(builder, "llvm.aarch64.neon.tbl2.v16i8", _BYTES, *as_bytes)
    return builder.bitcast(found, low.type)


def products(builder: Any, a: Any, b: Any) -> list[Any]:
    """Of eight shorts, as two sets of int32. To add one to a sum costs no more."""
    halves = ([shuffle(builder, x, x, range(at, at + 4)) for x in (a, b)] for at in (0, 4))
    return [call(builder, "llvm.aarch64.neon.smull.v4i32", _INTS, *half) for half in halves]


def add_pairs(builder: Any, low: Any, high: Any) -> Any:
    """Each two int32 added, of two sets laid end to end."""
    return call(builder, "llvm.aarch64.neon.addp.v4i32", _INTS, low, high)


def widen_pairs(builder: Any, shorts: Any) -> Any:
    """Each two shorts added, as int32."""
    return call(builder, "llvm.aarch64.neon.saddlp.v4i32.v8i16", _INTS, shorts)
