"""Band kernels: kernels that work on a band of rows, and that compiled code can call by address.

A task can take a hundred or so calls, and threads must meet after each. On small planes that would
cost more in Python than the work itself. So calling a band kernel only records its arguments, as a
`Step`, and the scheduler runs a list of steps.
"""

import struct
from collections.abc import Callable, Iterator
from types import FunctionType
from typing import Any, Concatenate, Generic, NamedTuple, ParamSpec

import numba
import numpy as np
from llvmlite import ir
from numba import types

from pelstream._compute.jit import FLAGS, Compiled, inlined, primitive
from pelstream._compute.rows import MARGIN, Rows

P = ParamSpec("P")

SCRATCH_ROWS = 192

# Given the words of the arguments and of the band; returns 1, or 0 if a bounds check failed.
ENTRY = types.int64(types.CPointer(types.int64), types.CPointer(types.int64))


class Band(NamedTuple):
    """The rows that one call must write, of a plane of some size. No result depends on the band."""

    top: int
    bottom: int
    width: int
    height: int
    scratch: Rows  # SCRATCH_ROWS of that width, which no other thread touches


class Step(NamedTuple):
    """A call that is ready to be made."""

    address: int
    words: bytes
    arguments: tuple[Any, ...]  # kept alive here, since the words hold bare addresses


def check_reach(name: str, pixels: float, most: int = MARGIN) -> None:
    """A kernel may read only so far to the side of a pixel, since a row's margins end there."""
    if not abs(pixels) <= most:
        raise ValueError(f"{name} reaches {pixels:g} px to the side, and the limit is {most}")


def check_scratch(name: str, rows: int) -> None:
    if rows > SCRATCH_ROWS:
        raise ValueError(f"{name} needs {rows} scratch rows, and a band has {SCRATCH_ROWS}")


def check_radius(name: str, radius: int, most: int = MARGIN) -> None:
    """The same as `check_reach`, for the radius of a window."""
    if radius < 0:
        raise ValueError(f"{name} has a radius of {radius}, which must not be negative")
    check_reach(name, radius, most)


class band_kernel(Compiled, Generic[P]):
    """A function of a `Band`, then of arrays, `int`s, `Float32`s and NamedTuples of those."""

    def __init__(self, function: Callable[Concatenate[Band, P], None]) -> None:
        super().__init__(function)
        self._pack = _packer(types.Tuple(self.parameters[1:]))
        self._checks: list[Callable[..., None]] = []

    def check(self, check: Callable[P, None]) -> Callable[P, None]:
        """Decorates a Python function that is given the arguments whenever a step is made.

        It raises ValueError for any that would take the kernel outside its memory.
        """
        self._checks.append(check)
        return check

    def __call__(self, *args: P.args, **_: P.kwargs) -> Step:
        for check in self._checks:
            check(*args)
        return Step(self.load().address, self._pack(args), args)

    def _compile(self, name: str, *, cache: bool) -> Any:
        # numba cannot cache a closure over compiled code, so the entry gets it as globals.
        scope = {
            "__name__": __name__,
            "_body": inlined(self._function),
            "_band": _unpacker(self.parameters[0]),
            "_arguments": _unpacker(types.Tuple(self.parameters[1:])),
        }
        entry = FunctionType(_enter.__code__, scope)
        entry.__qualname__ = name
        return numba.cfunc(ENTRY, cache=cache, _nrt=False, **FLAGS)(entry)


_body: Any = None
_band: Any = None
_arguments: Any = None


def _enter(arguments: Any, band: Any) -> int:
    _body(_band(band), *_arguments(arguments))
    return 1


def _leaves(kind: Any) -> list[Any]:
    """The types of the arrays and numbers in a type, in order."""
    if isinstance(kind, types.BaseTuple):
        return [leaf for member in kind.types for leaf in _leaves(member)]
    return [kind]


def _flatten(values: tuple[Any, ...], numbers: list[float], forms: list[object]) -> None:
    for value in values:
        if isinstance(value, np.ndarray):
            numbers += value.ctypes.data, *value.shape
            forms.append((value.dtype, value.ndim, value.flags.c_contiguous))
        elif isinstance(value, tuple):
            _flatten(value, numbers, forms)
        else:
            numbers.append(value)


def _packer(kind: Any) -> Callable[[Any], bytes]:
    """A function that turns a tuple of this type into 64-bit words. It runs for every frame."""
    codes, arrays = "", []
    for leaf in _leaves(kind):
        if isinstance(leaf, types.Array):
            codes += "q" * (1 + leaf.ndim)
            arrays.append((np.dtype(leaf.dtype.name), leaf.ndim, True))
        else:
            codes += "d" if isinstance(leaf, types.Float) else "q"
    layout = struct.Struct(codes)

    def pack(values: tuple[Any, ...]) -> bytes:
        numbers: list[float] = []
        forms: list[object] = []
        _flatten(values, numbers, forms)
        if forms != arrays:
            raise TypeError(f"a band kernel takes (dtype, ndim, contiguous) {arrays}, not {forms}")
        return layout.pack(*numbers)

    return pack


def _unpacker(kind: Any) -> Callable[..., Any]:
    """The reverse of `_packer`, in compiled code."""

    def lower(context: Any, builder: Any, _: Any, args: Any) -> Any:
        def words() -> Iterator[Any]:
            place = args[0]
            while True:
                yield builder.load(place)
                place = builder.gep(place, [ir.IntType(64)(1)])

        return _unpack(context, builder, kind, words())

    return primitive(lambda _, words: (kind(words), lower))


def _unpack(context: Any, builder: Any, kind: Any, words: Iterator[Any]) -> Any:
    if isinstance(kind, types.BaseTuple):
        members = [_unpack(context, builder, member, words) for member in kind.types]
        return context.make_tuple(builder, kind, members)
    if isinstance(kind, types.Float):
        double = builder.bitcast(next(words), ir.DoubleType())
        return context.cast(builder, double, types.float64, kind)
    if not isinstance(kind, types.Array):
        return context.cast(builder, next(words), types.int64, kind)
    made = context.make_array(kind)(context, builder)
    data = builder.inttoptr(next(words), made.data.type)
    shape = [next(words) for _ in range(kind.ndim)]
    strides = [context.get_constant(types.intp, kind.dtype.bitwidth // 8)]
    for extent in shape[:0:-1]:
        strides.insert(0, builder.mul(strides[0], extent))
    layout = {"shape": shape, "strides": strides, "itemsize": strides[-1]}
    context.populate_array(made, data=data, meminfo=None, **layout)
    return made._getvalue()
