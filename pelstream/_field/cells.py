"""A field on cells: one vector for each small block of pixels.

Kernels take GROUP cells of a row at a time.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pelstream._compute.arguments import Float32, OutPlanes
from pelstream._compute.inlining import inlined
from pelstream._compute.lanes import Lanes
from pelstream._compute.planes import Size
from pelstream._compute.rows import MARGIN, row_length
from pelstream._compute.simd import fill8, get8, put8
from pelstream._field.dense import Field

GROUP = 8

Cells = OutPlanes  # (rows of cells, planes, a row with its margins)


class CellField(NamedTuple):
    cells: Cells
    plane: int
    width: int  # in cells
    shift: int  # log2 of the pixels between cells
    scale: Float32  # pixels of the picture in one of its level
    across: int = 0  # log2 of the subsampling of the plane that it is read for: 0 or 1
    down: int = 0

    def copy(self) -> "CellField":
        """A copy of this field alone, without the solver's other planes."""
        return self._replace(cells=self.cells[:, self.plane : self.plane + 2].copy(), plane=0)

    def in_pixels(self) -> Field:
        """The cells' vectors, as (rows, columns, 2)."""
        own = field_of(self.cells, self.plane, Size(len(self.cells), self.width))
        out = np.empty(own.shape, np.float32)
        for axis in range(2):  # far quicker than both at once
            np.multiply(own[..., axis], np.float32(self.scale), out=out[..., axis])
        return out


def cell_field(vectors: Field, shift: int) -> CellField:
    """From (rows, columns, 2) vectors in pixels, each for a cell of `2 ** shift` pixels a side."""
    rows, columns, _ = vectors.shape
    cells = np.empty((rows, 2, row_length(columns)), np.float32)
    planes = vectors.transpose(0, 2, 1)
    cells[..., :MARGIN], cells[..., MARGIN + columns :] = planes[..., :1], planes[..., -1:]
    cells[..., MARGIN : MARGIN + columns] = planes
    return CellField(cells, 0, columns, shift, 1)


def cell_count(size: Size, shift: int) -> Size:
    return Size(*(-(-side >> shift) for side in size))


def field_of(cells: Cells, plane: int, size: Size) -> NDArray[np.float32]:
    """A view of one field, as (rows, columns, 2)."""
    return cells[:, plane : plane + 2, MARGIN : MARGIN + size.width].transpose(0, 2, 1)


@inlined
def load(cells: Cells, plane: int, y: int, x: int) -> Lanes:
    return get8(cells, 4, (y, plane * cells.shape[2] + MARGIN + x))


@inlined
def store(cells: Cells, plane: int, y: int, x: int, values: Lanes) -> None:
    put8(cells, 4, (y, plane * cells.shape[2] + MARGIN + x, values))


@inlined
def extend(cells: Cells, plane: int, y: int, width: int) -> None:
    """Repeat the ends of a field's row into its margins."""
    for each in range(plane, plane + 2):
        left, right = fill8(cells[y, each, MARGIN]), fill8(cells[y, each, MARGIN + width - 1])
        for x in range(0, MARGIN, GROUP):
            store(cells, each, y, x - MARGIN, left)
            store(cells, each, y, x + width, right)
