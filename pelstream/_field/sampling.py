"""Reading a dvf into an array: all of it, or where some rows and columns cross."""

from typing import Annotated, Any

import numpy as np
from numpy.typing import NDArray

from pelstream._compute.arguments import OutPlanes, array
from pelstream._compute.bands import Band, band_kernel
from pelstream._compute.lanes import zip_high, zip_low
from pelstream._compute.planes import Size
from pelstream._compute.pool import BufferPool
from pelstream._compute.rows import MARGIN
from pelstream._compute.scheduler import Program
from pelstream._compute.simd import put8_clipped
from pelstream._field.cells import CellField, cell_field
from pelstream._field.dense import Field
from pelstream._field.vectors import LINE_X, LINE_Y, Vectors, check_cells, line_at, read_line

Places = Annotated[NDArray[np.int64], array(np.int64, 1)]

_ALL = np.empty(0, np.int64)


@band_kernel
def pick(band: Band, vectors: Vectors, rows: Places, columns: Places, out: OutPlanes) -> None:
    """The band has the result's rows and the field's width. With no columns, all are read."""
    scratch, ready = band.scratch, -1
    for row in range(band.top, band.bottom):
        ready = read_line(band, vectors, rows[row], ready)
        for at in range(len(columns)):
            out[row, at, 0] = scratch[LINE_X, MARGIN + columns[at]]
            out[row, at, 1] = scratch[LINE_Y, MARGIN + columns[at]]
        for x in range(0, 0 if len(columns) else band.width, 8):
            dx, dy = line_at(scratch, x)
            put8_clipped(out, 4, (row, 2 * x, zip_low(dx, dy)))
            put8_clipped(out, 4, (row, 2 * x + 8, zip_high(dx, dy)))


@pick.check
def check_places(vectors: Vectors, rows: Places, columns: Places) -> None:
    check_cells(vectors.field)
    for places, count in (rows, vectors.height), (columns, vectors.width):
        if len(places) and (places[0] < 0 or places[-1] >= count or (np.diff(places) < 0).any()):
            raise ValueError(f"places must rise, from 0 to under {count}")


def vectors_at(vectors: Vectors, rows: NDArray[Any], columns: NDArray[Any]) -> Field:
    """`dvf[np.ix_(rows, columns)]`, for rows and columns that are in order."""
    out = np.empty((len(rows), len(columns), 2), np.float32)
    step = pick(vectors, np.array(rows, np.int64), np.array(columns, np.int64), out)
    Program([(Size(len(rows), vectors.width), step)], threads=1).run()
    return out


def expanded(
    vectors: Vectors, threads: int, stride: int = 1, pool: BufferPool | None = None
) -> Field:
    """The dvf at full size, or every `stride`-th row of it. `pool` has arrays of that shape."""
    if len(vectors.dense) and stride == 1:
        return vectors.dense
    rows = np.arange(0, vectors.height, stride, dtype=np.int64)
    out = pool.take() if pool else np.empty((len(rows), vectors.width, 2), np.float32)
    Program([(Size(len(rows), vectors.width), pick(vectors, rows, _ALL, out))], threads).run()
    return out


def middles(size: Size, pitch: int) -> tuple[Places, Places]:
    """The row of each cell's middle pixel, and the column."""
    rows, columns = (np.minimum(np.arange(0, side, pitch) + pitch // 2, side - 1) for side in size)
    return rows, columns


def cells_of(vectors: Vectors, dense_shift: int = 1) -> CellField:
    """A dvf's cells, in pixels. One that has none is read at every `2 ** dense_shift` pixels."""
    return on_cells(vectors, dense_shift) if len(vectors.dense) else vectors.field.times(1)


def on_cells(vectors: Vectors, shift: int) -> CellField:
    """The field on cells of `2 ** shift` pixels a side, with no copy if it already has them."""
    if not len(vectors.dense) and vectors.field.shift == shift:
        return vectors.field
    return cell_field(vectors_at(vectors, *middles(vectors.size, 1 << shift)), shift)
