"""A kernel's arguments, from the words that `arguments.packer` makes of them."""

from collections.abc import Iterator, Sequence
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba import types

from pelstream._compute.arguments import ArrayType, leaf_of

WORD = ir.IntType(64)
_NUMBERS = {
    int: types.int64,
    bool: types.boolean,
    float: types.float64,
    np.float32: types.float32,
    complex: types.complex128,
}


def numba_type(annotation: Any) -> Any:
    leaf = leaf_of(annotation)
    if isinstance(leaf, ArrayType):
        return types.Array(numba.from_dtype(leaf.dtype), leaf.ndim, "C", readonly=not leaf.writable)
    if leaf is not None:
        return _NUMBERS[leaf]
    members = [numba_type(member) for member in annotation.__annotations__.values()]
    return types.BaseTuple.from_types(members, annotation)


def unpacked(
    context: Any, builder: Any, kinds: Sequence[Any], places: Sequence[Any], *, banded: bool
) -> list[Any]:
    """`places` point to the words of the arguments, and to those of the band."""

    def words_from(place: Any) -> Iterator[Any]:
        while True:
            yield builder.load(place, align=1)
            place = builder.gep(place, [WORD(1)])

    arguments, band = map(words_from, places)
    return [
        _unpack(context, builder, kind, band if banded and not index else arguments)
        for index, kind in enumerate(kinds)
    ]


def _unpack(context: Any, builder: Any, kind: Any, words: Iterator[Any]) -> Any:
    if isinstance(kind, types.BaseTuple):
        members = [_unpack(context, builder, member, words) for member in kind.types]
        return context.make_tuple(builder, kind, members)
    if isinstance(kind, types.Complex):
        number = context.make_complex(builder, kind)
        number.real = _unpack(context, builder, types.float64, words)
        number.imag = _unpack(context, builder, types.float64, words)
        return number._getvalue()
    if isinstance(kind, types.Float):
        double = builder.bitcast(next(words), ir.DoubleType())
        return context.cast(builder, double, types.float64, kind)
    if isinstance(kind, types.Boolean):
        return builder.icmp_signed("!=", next(words), WORD(0))
    if isinstance(kind, types.Integer):
        return next(words)
    made = context.make_array(kind)(context, builder)
    data = builder.inttoptr(next(words), made.data.type)
    shape = [next(words) for _ in range(kind.ndim)]
    strides = [context.get_constant(types.intp, context.get_abi_sizeof(made.data.type.pointee))]
    for extent in shape[:0:-1]:
        strides.insert(0, builder.mul(strides[0], extent))
    layout = {"shape": shape, "strides": strides, "itemsize": strides[-1]}
    context.populate_array(made, data=data, meminfo=None, **layout)
    return made._getvalue()
