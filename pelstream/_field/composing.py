"""A field as the filters use it: one vector for each cell, in pixels."""

from typing import NamedTuple

import numpy as np

from pelstream._compute.arguments import Float32, OutPlanes, Planes
from pelstream._compute.bands import Band, band_kernel
from pelstream._compute.inlining import inlined
from pelstream._compute.jit import single
from pelstream._compute.planes import Size
from pelstream._compute.rows import clamp_float
from pelstream._compute.scheduler import Program
from pelstream._field.cells import cell_field
from pelstream._field.sampling import on_cells
from pelstream._field.vectors import Vectors, from_cells

_DENSE_SHIFT = 1  # of the cells that stand for a field that has a vector for each pixel
_LONGEST = single(1 << 15)  # px
_ZERO = single(0)


class CellVectors(NamedTuple):
    vectors: Planes  # (rows, columns, 2)
    per_pixel: Float32  # cells

    @classmethod
    def of(cls, dvf: Vectors) -> "CellVectors":
        field = on_cells(dvf, _DENSE_SHIFT if len(dvf.dense) else dvf.field.shift)
        return cls(field.in_pixels(), 0.5**field.shift)

    @property
    def size(self) -> Size:
        return Size(*self.vectors.shape[:2])

    def times(self, factor: float) -> "CellVectors":
        return self._replace(vectors=self.vectors * single(factor))

    def for_frame(self, size: Size) -> Vectors:
        return from_cells(size, cell_field(self.vectors, round(-np.log2(self.per_pixel))))


@inlined
def index_at(place: float, count: int) -> int:
    """Of the cell that holds a place, which is in cells. Any place is safe."""
    return int(clamp_float(place, _ZERO, single(count - 1)))


@inlined
def bounded(value: float) -> float:
    """Finite, whatever it was."""
    return clamp_float(value, -_LONGEST, _LONGEST)


@inlined
def vector_at(field: CellVectors, x: float, y: float) -> tuple[float, float]:
    """The nearest vector: between two motions, a mean would be one that nothing has.

    Places are in pixels from the picture's corner, so the first pixel's middle is at a half.
    """
    row = index_at(y * field.per_pixel, field.vectors.shape[0])
    column = index_at(x * field.per_pixel, field.vectors.shape[1])
    return bounded(field.vectors[row, column, 0]), bounded(field.vectors[row, column, 1])


@inlined
def vector_through(field: CellVectors, x: float, y: float, reach: float) -> tuple[float, float]:
    """The vector that is at (x, y) when the field's own frame is `reach` of its length ahead."""
    dx = dy = _ZERO
    for _ in range(3):  # it is a fixed point
        dx, dy = vector_at(field, x + reach * dx, y + reach * dy)
    return dx, dy


@inlined
def middle_of(index: int, per_pixel: float) -> float:
    return (single(index) + single(0.5)) / per_pixel


@band_kernel
def carry(band: Band, field: CellVectors, reach: Float32, out: OutPlanes) -> None:
    for row in range(band.top, band.bottom):
        for column in range(band.width):
            x, y = middle_of(column, field.per_pixel), middle_of(row, field.per_pixel)
            out[row, column, 0], out[row, column, 1] = vector_through(field, x, y, reach)


@band_kernel
def add_earlier(band: Band, earlier: CellVectors, later: CellVectors, out: OutPlanes) -> None:
    for row in range(band.top, band.bottom):
        for column in range(band.width):
            x, y = middle_of(column, later.per_pixel), middle_of(row, later.per_pixel)
            dx, dy = vector_at(later, x, y)
            more_x, more_y = vector_at(earlier, x - dx, y - dy)
            out[row, column, 0], out[row, column, 1] = dx + more_x, dy + more_y


KERNELS = carry, add_earlier


def carried(dvf: CellVectors, reach: float) -> CellVectors:
    """The same vectors, at their places `reach` of a frame before the dvf's own."""
    out = np.empty_like(dvf.vectors)
    Program([(dvf.size, carry(dvf, reach, out))], threads=1).run()
    return dvf._replace(vectors=out)


def join(earlier: CellVectors | None, later: CellVectors | None) -> CellVectors | None:
    """One dvf for two steps in a row. None is no motion."""
    if earlier is None or later is None:
        return later if earlier is None else earlier
    out = np.empty_like(later.vectors)
    Program([(later.size, add_earlier(earlier, later, out))], threads=1).run()
    return later._replace(vectors=out)
