"""Reading a field on cells at any place, and following it from frame to frame.

Every field here is in pixels, with a scale of 1, as `cells_of` gives it. Scaling each vector as it
is read would make these kernels up to a third slower.
"""

import numpy as np

from pelstream._compute.arguments import Float32, OutPlanes
from pelstream._compute.bands import Band, band_kernel
from pelstream._compute.inlining import inlined, single
from pelstream._compute.rows import MARGIN, clamp_float
from pelstream._compute.scheduler import Program
from pelstream._field.cells import CellField, cell_field, cells_per_pixel

_LONGEST = single(1 << 15)  # px
_ZERO = single(0)


@inlined
def index_at(place: float, count: int) -> int:
    """Of the cell that holds a place, which is in cells. Any place is safe."""
    return int(clamp_float(place, _ZERO, single(count - 1)))


@inlined
def bounded(value: float) -> float:
    """Finite, whatever it was."""
    return clamp_float(value, -_LONGEST, _LONGEST)


@inlined
def vector_at(field: CellField, x: float, y: float) -> tuple[float, float]:
    """The nearest vector: between two motions, a mean would be one that nothing has.

    Places are in pixels from the picture's corner, so the first pixel's middle is at a half.
    """
    cells, per_pixel = field.cells, cells_per_pixel(field)
    # Unsigned, or numba would test each index for counting from the end.
    row, plane = np.uint64(index_at(y * per_pixel, len(cells))), field.plane
    at = np.uint64(MARGIN + index_at(x * per_pixel, field.width))
    return bounded(cells[row, plane, at]), bounded(cells[row, plane + 1, at])


@inlined
def vector_through(field: CellField, x: float, y: float, reach: float) -> tuple[float, float]:
    """The vector that is at (x, y) when the field's own frame is `reach` of its length ahead."""
    dx = dy = _ZERO
    for _ in range(3):  # it is a fixed point
        dx, dy = vector_at(field, x + reach * dx, y + reach * dy)
    return dx, dy


@inlined
def middle_of(index: int, per_pixel: float) -> float:
    return (single(index) + single(0.5)) / per_pixel


@band_kernel
def carry(band: Band, field: CellField, reach: Float32, out: OutPlanes) -> None:
    per_pixel = cells_per_pixel(field)
    for row in range(band.top, band.bottom):
        for column in range(band.width):
            x, y = middle_of(column, per_pixel), middle_of(row, per_pixel)
            out[row, column, 0], out[row, column, 1] = vector_through(field, x, y, reach)


@band_kernel
def add_earlier(band: Band, earlier: CellField, later: CellField, out: OutPlanes) -> None:
    per_pixel = cells_per_pixel(later)
    for row in range(band.top, band.bottom):
        for column in range(band.width):
            x, y = middle_of(column, per_pixel), middle_of(row, per_pixel)
            dx, dy = vector_at(later, x, y)
            more_x, more_y = vector_at(earlier, x - dx, y - dy)
            out[row, column, 0], out[row, column, 1] = dx + more_x, dy + more_y


KERNELS = carry, add_earlier


def carried(dvf: CellField, reach: float) -> CellField:
    """The same vectors, at their places `reach` of a frame before the dvf's own."""
    out = np.empty((*dvf.size, 2), np.float32)
    Program([(dvf.size, carry(dvf, reach, out))], threads=1).run()
    return cell_field(out, dvf.shift)


def join(earlier: CellField | None, later: CellField | None) -> CellField | None:
    """One dvf for two steps in a row. None is no motion."""
    if earlier is None or later is None:
        return later if earlier is None else earlier
    out = np.empty((*later.size, 2), np.float32)
    Program([(later.size, add_earlier(earlier, later, out))], threads=1).run()
    return cell_field(out, later.shift)
