"""The way through numba that uses only its public interfaces. It is slower than the shortcut."""

import re
from collections.abc import Callable
from functools import cache
from typing import Any

import llvmlite.binding as llvm
import numba
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from pelstream._compute.codegen.primitives import OPTIONS, intrinsic_of
from pelstream._compute.codegen.unpacking import WORD, unpacked
from pelstream._compute.inlining import Primitive

# numba's code calls these to raise an error and to free an array. A kernel frees none, and its
# entry returns 0 for an error.
_RUNTIME = r'@"?(?:numba_|NRT_|_?Py)\w+"?'
_FUNCTION = re.compile(rf"^declare (?:[a-z]+ )*?(\S+) ({_RUNTIME}\(.*\))[^()\n]*$", re.MULTILINE)
_VARIABLE = re.compile(rf"^({_RUNTIME}) = external .*$", re.MULTILINE)


def module_of(
    function: Callable[..., None], kinds: tuple[Any, ...], symbol: str, *, banded: bool
) -> Any:
    """An LLVM module in which `symbol` unpacks the words, and calls the kernel."""
    kernel, together = _piece_of(function), types.Tuple(kinds)

    def typed(_: Any, words: Any, band: Any) -> Any:
        def lower(context: Any, builder: Any, _: Any, args: Any) -> Any:
            places = [builder.inttoptr(each, WORD.as_pointer()) for each in args]
            values = unpacked(context, builder, kinds, places, banded=banded)
            return context.make_tuple(builder, together, values)

        return together(words, band), lower

    unpack = intrinsic(typed)

    def entry(words: int, band: int) -> int:
        kernel(*unpack(words, band))
        return 1

    made = numba.cfunc(types.int64(types.int64, types.int64), error_model="numpy")(entry)
    module = llvm.parse_assembly(_without_runtime(made.inspect_llvm()))
    module.get_function(made.native_name).name = symbol
    return module


def type_of_piece(function: Callable[..., Any]) -> Any:
    return numba.typeof(_piece_of(function))


@cache
def type_of_primitive(value: Primitive) -> Any:
    """`numba.typeof` does not know an intrinsic, so it is passed to one that notes its type."""
    found, own = [], intrinsic_of(value)

    def noting(_: Any, given: Any) -> Any:
        found.append(given)
        return types.int64(given), lambda *_: ir.Constant(WORD, 0)

    note = intrinsic(noting)
    numba.njit(())(lambda: note(own))
    return found[0]


@cache
def _piece_of(function: Callable[..., Any]) -> Any:
    return numba.njit(**OPTIONS)(function)


def _without_runtime(text: str) -> str:
    """The code must load with no numba and no Python, so their functions are made to do nothing."""

    def idle(match: re.Match[str]) -> str:
        result = "void" if match[1] == "void" else f"{match[1]} zeroinitializer"
        return f"define internal {match[1]} {match[2]} {{ ret {result} }}"

    return _VARIABLE.sub(r"\1 = internal global i8 0", _FUNCTION.sub(idle, text))
