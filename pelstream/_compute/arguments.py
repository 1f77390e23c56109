"""The types that a kernel may take, and how its arguments are packed into 64-bit words.

They are arrays, `int`, `bool`, `float`, `Float32`, `complex`, and NamedTuples of those.
"""

import struct
from collections.abc import Callable, Sequence
from typing import Annotated, Any, NamedTuple, get_origin

import numpy as np
from numpy.typing import NDArray


class ArrayType(NamedTuple):
    dtype: np.dtype[Any]
    ndim: int
    writable: bool


def array(dtype: type[np.generic], ndim: int, *, writable: bool = False) -> ArrayType:
    """The type of a C-contiguous array, to annotate a kernel's parameter with."""
    return ArrayType(np.dtype(dtype), ndim, writable)


Plane = Annotated[NDArray[np.float32], array(np.float32, 2)]
OutPlane = Annotated[NDArray[np.float32], array(np.float32, 2, writable=True)]
Planes = Annotated[NDArray[np.float32], array(np.float32, 3)]
OutPlanes = Annotated[NDArray[np.float32], array(np.float32, 3, writable=True)]
Float32 = Annotated[float, np.float32]

_CODES = {int: "q", bool: "q", float: "d", np.float32: "d", complex: "dd"}


def leaf_of(annotation: Any) -> Any:
    """The `ArrayType` or the type of number that an annotation names; None for a NamedTuple."""
    if get_origin(annotation) is Annotated:
        return annotation.__metadata__[0]
    return annotation if annotation in _CODES else None


def _leaves(annotations: Sequence[Any]) -> list[Any]:
    found = []
    for each in annotations:
        leaf = leaf_of(each)
        found += _leaves(list(each.__annotations__.values())) if leaf is None else [leaf]
    return found


def _flatten(values: tuple[Any, ...], numbers: list[float], forms: list[object]) -> None:
    for value in values:
        if isinstance(value, np.ndarray):
            numbers += value.ctypes.data, *value.shape
            forms.append((value.dtype, value.ndim, value.flags.c_contiguous))
        elif isinstance(value, tuple):
            _flatten(value, numbers, forms)
        elif isinstance(value, complex):
            numbers += value.real, value.imag
        else:
            numbers.append(value)


def packer(annotations: Sequence[Any]) -> Callable[[tuple[Any, ...]], bytes]:
    """A function from such arguments to words. An array is its address, and then its shape."""
    codes, arrays = "", []
    for leaf in _leaves(annotations):
        if isinstance(leaf, ArrayType):
            codes += "q" * (1 + leaf.ndim)
            arrays.append((leaf.dtype, leaf.ndim, True))
        else:
            codes += _CODES[leaf]
    layout = struct.Struct(codes)

    def pack(values: tuple[Any, ...]) -> bytes:
        numbers: list[float] = []
        forms: list[object] = []
        _flatten(values, numbers, forms)
        if forms != arrays:
            raise TypeError(f"this kernel takes (dtype, ndim, contiguous) {arrays}, not {forms}")
        return layout.pack(*numbers)

    return pack
