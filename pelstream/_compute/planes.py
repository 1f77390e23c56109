"""Sizes, and allocating the planes that kernels work on."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import DTypeLike, NDArray

from pelstream._compute.rows import row_length

_CACHE_LINE = 64  # bytes; lanes that straddle two take twice as long to load


class Size(NamedTuple):
    """In the order of an array's shape."""

    height: int
    width: int

    @classmethod
    def of(cls, planes: NDArray[Any]) -> "Size":
        """The size of a plane, or of each in a stack of planes."""
        return cls(*planes.shape[-2:])

    @classmethod
    def from_xy(cls, xy: tuple[int, int]) -> "Size":
        """From the (width, height) of another library."""
        return cls(xy[1], xy[0])

    @property
    def xy(self) -> tuple[int, int]:
        """(width, height), to hand to a library that wants that order."""
        return self.width, self.height

    @property
    def pixels(self) -> int:
        return self.height * self.width

    def in_blocks(self, side: int) -> "Size":
        """How many square blocks cover it, each way."""
        return Size(-(-self.height // side), -(-self.width // side))


def aligned(shape: tuple[int, ...], dtype: DTypeLike) -> NDArray[Any]:
    """An empty array that starts on a cache line."""
    count = math.prod(shape) * np.dtype(dtype).itemsize
    block = np.empty(count + _CACHE_LINE, np.uint8)
    start = -block.ctypes.data % _CACHE_LINE
    return block[start : start + count].view(dtype).reshape(shape)


def aligned_zeros(shape: tuple[int, ...], dtype: DTypeLike) -> NDArray[Any]:
    """They are written now, to avoid page faults later."""
    zeros = aligned(shape, dtype)
    zeros.fill(0)
    return zeros


def new_rows(size: Size, dtype: DTypeLike = np.float32) -> NDArray[Any]:
    """A plane of zeros with padded rows."""
    return aligned_zeros((size.height, row_length(size.width)), dtype)
