"""What the scheduler needs of the machine: words that threads share, and calls by address."""

from typing import Any

from llvmlite import ir
from numba import types

from pelstream._compute.codegen.primitives import primitive

_WORD = ir.IntType(64)


@primitive
def add(_: Any, address: Any, amount: Any) -> Any:
    """Add atomically to the word at an address, and return what it held."""

    def lower(_: Any, builder: Any, __: Any, args: Any) -> Any:
        place = builder.inttoptr(args[0], _WORD.as_pointer())
        return builder.atomic_rmw("add", place, args[1], "acq_rel")

    return types.int64(types.int64, types.int64), lower


@primitive
def watch(_: Any, address: Any) -> Any:
    """Read a word that other threads write."""

    def lower(_: Any, builder: Any, __: Any, args: Any) -> Any:
        return builder.load_atomic(builder.inttoptr(args[0], _WORD.as_pointer()), "acquire", 8)

    return types.int64(types.int64), lower


@primitive
def call_at(_: Any, address: Any, first: Any, second: Any) -> Any:
    """Call the C function at an address with two words, which it is free to ignore."""

    def lower(_: Any, builder: Any, __: Any, args: Any) -> Any:
        kind = ir.FunctionType(_WORD, [_WORD, _WORD])
        return builder.call(builder.inttoptr(args[0], kind.as_pointer()), args[1:])

    return types.int64(types.int64, types.int64, types.int64), lower
