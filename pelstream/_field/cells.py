"""A field on cells: one vector for each small block of pixels.

Kernels take GROUP cells of a row at a time.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pelstream._compute.arguments import Float32, OutPlanes
from pelstream._compute.inlining import inlined, single
from pelstream._compute.lanes import Lanes
from pelstream._compute.planes import Size
from pelstream._compute.rows import MARGIN, row_length
from pelstream._compute.simd import fill8, get8, put8
from pelstream._field.dense import Field

GROUP = 8

Cells = OutPlanes  # (rows of cells, planes, a row with its margins)


class CellField(NamedTuple):
    cells: Cells
    plane: int  # of its x; its y is in the next
    width: int  # in cells
    shift: int  # log2 of the pixels between cells
    scale: Float32  # pixels of the picture in a unit of its vectors
    across: int = 0  # log2 of the subsampling of the plane that it is read for: 0 or 1
    down: int = 0

    @property
    def size(self) -> Size:
        return Size(len(self.cells), self.width)

    def view(self) -> NDArray[np.float32]:
        """Its own memory, as (rows, columns, 2)."""
        return self._planes()[..., MARGIN : MARGIN + self.width].transpose(0, 2, 1)

    def copy(self) -> "CellField":
        """A copy of this field alone, without the solver's other planes."""
        return self._replace(cells=self._planes().copy(), plane=0)

    def times(self, factor: float) -> "CellField":
        """A new field, in pixels."""
        cells = self._planes() * np.float32(factor * self.scale)
        return self._replace(cells=cells, plane=0, scale=1)

    def in_pixels(self, stride: int = 1) -> Field:
        """The vectors of every `stride`-th cell each way, as (rows, columns, 2)."""
        own = self.view()[::stride, ::stride]
        out = np.empty(own.shape, np.float32)
        for axis in range(2):  # far quicker than both at once
            np.multiply(own[..., axis], np.float32(self.scale), out=out[..., axis])
        return out

    def repeat_ends(self) -> None:
        """Fill the margins of its rows, after the vectors were changed through `view`."""
        planes, end = self._planes(), MARGIN + self.width
        planes[..., :MARGIN] = planes[..., MARGIN : MARGIN + 1]
        planes[..., end:] = planes[..., end - 1 : end]

    def _planes(self) -> Cells:
        return self.cells[:, self.plane : self.plane + 2]


def cell_field(vectors: Field, shift: int) -> CellField:
    """From (rows, columns, 2) vectors in pixels, each for a cell of `2 ** shift` pixels a side."""
    rows, columns, _ = vectors.shape
    field = CellField(np.empty((rows, 2, row_length(columns)), np.float32), 0, columns, shift, 1)
    field.view().transpose(0, 2, 1)[:] = vectors.transpose(0, 2, 1)
    field.repeat_ends()
    return field


@inlined
def cells_per_pixel(field: CellField) -> float:
    return single(1) / single(1 << field.shift)


@inlined
def load(cells: Cells, plane: int, y: int, x: int) -> Lanes:
    return get8(cells, 4, (y, plane * cells.shape[2] + MARGIN + x))


@inlined
def store(cells: Cells, plane: int, y: int, x: int, values: Lanes) -> None:
    put8(cells, 4, (y, plane * cells.shape[2] + MARGIN + x, values))


@inlined
def get_vectors(cells: Cells, plane: int, y: int, x: int) -> tuple[Lanes, Lanes]:
    return load(cells, plane, y, x), load(cells, plane + 1, y, x)


@inlined
def put_vectors(cells: Cells, plane: int, y: int, x: int, dx: Lanes, dy: Lanes) -> None:
    store(cells, plane, y, x, dx)
    store(cells, plane + 1, y, x, dy)


@inlined
def distance(cells: Cells, plane: int, y: int, x: int, dx: Lanes, dy: Lanes) -> Lanes:
    """The L1 distance of some vectors from a field's."""
    return abs(dx - load(cells, plane, y, x)) + abs(dy - load(cells, plane + 1, y, x))


@inlined
def extend(cells: Cells, plane: int, y: int, width: int) -> None:
    """Repeat the ends of a field's row into its margins."""
    for each in range(plane, plane + 2):
        left, right = fill8(cells[y, each, MARGIN]), fill8(cells[y, each, MARGIN + width - 1])
        for x in range(0, MARGIN, GROUP):
            store(cells, each, y, x - MARGIN, left)
            store(cells, each, y, x + width, right)
