"""A dvf as it is kept: a vector for each cell, and patches for the squares that were refined.

A pixel's vector is interpolated from the cells in fixed point, so it is a whole number of steps,
and comes out the same in every kernel. At 1080p this form takes about a tenth of the memory.
"""

from typing import Annotated, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pelstream._compute.arguments import Planes, array
from pelstream._compute.bands import Band
from pelstream._compute.inlining import inlined
from pelstream._compute.lanes import Lanes, evens, odds, rint, to_float, truncate, where
from pelstream._compute.planes import Size
from pelstream._compute.rows import MARGIN, Rows, clamp
from pelstream._compute.simd import (
    Shorts,
    count16,
    fill8,
    fill16,
    get8_clipped,
    get16,
    load_row,
    load_shorts,
    narrow,
    pick_bytes,
    put16,
    scale_shorts,
    store_row,
    store_shorts,
    widen_high,
    widen_low,
)
from pelstream._field.cells import GROUP, CellField, cell_field, load
from pelstream._field.dense import Field

STEPS = 64  # in a pixel
SQUARE = 8  # px a side
MOST_PITCH = 16  # px between cells

# A patch is a row of shorts: each line's x and then its y, in steps from an origin; then these.
_COLUMN, _ORIGIN_X, _ORIGIN_Y = range(2 * SQUARE * SQUARE, 2 * SQUARE * SQUARE + 3)
_PATCH_LENGTH = 2 * SQUARE * SQUARE + 16

# Scratch rows. Those before the first are the caller's. Then, in shorts, come a row of cells and a
# ring of such rows that are interpolated across. Those wrap around, which does no harm to a
# difference between two.
LINE_X, LINE_Y, _CELLS, _RING = range(SQUARE, SQUARE + 4)
_RING_ROWS = 16
SCRATCH_USED = _RING + 2 * _RING_ROWS


class Patches(NamedTuple):
    """Vectors for each pixel of some squares, in the order of reading."""

    starts: Annotated[NDArray[np.int32], array(np.int32, 1, writable=True)]  # of each row of them
    steps: Annotated[NDArray[np.int16], array(np.int16, 2, writable=True)]

    def copy(self) -> "Patches":
        """A copy of the patches that are in use."""
        return Patches(self.starts.copy(), self.steps[: self.starts[-1]].copy())

    def without(self, squares: NDArray[np.bool_]) -> "Patches":
        """Less those on the squares that are marked. It is itself if there are none."""
        rows = np.repeat(np.arange(len(self.starts) - 1), np.diff(self.starts))
        kept = ~squares[rows, self.steps[:, _COLUMN] // SQUARE]
        if kept.all():
            return self
        starts = np.searchsorted(rows[kept], np.arange(len(self.starts))).astype(np.int32)
        return Patches(starts, self.steps[kept])


class Vectors(NamedTuple):
    """A dvf in either form: `dense` if that is not empty, and else the cells and the patches."""

    height: int
    width: int
    field: CellField
    patches: Patches
    dense: Planes

    @property
    def size(self) -> Size:
        return Size(self.height, self.width)


NO_FIELD = np.empty((0, 0, 2), np.float32)
NO_PATCHES = Patches(np.empty(0, np.int32), np.empty((0, _PATCH_LENGTH), np.int16))
_NO_CELLS = CellField(np.empty((0, 2, 0), np.float32), 0, 0, 1, 1)


def from_dense(dvf: Field) -> Vectors:
    return Vectors(*Size(*dvf.shape[:2]), _NO_CELLS, NO_PATCHES, np.ascontiguousarray(dvf))


def from_cells(size: Size, field: CellField, patches: Patches = NO_PATCHES) -> Vectors:
    return Vectors(*size, field, patches, NO_FIELD)


def still(size: Size) -> Vectors:
    zeros = np.zeros((*size.in_blocks(MOST_PITCH), 2), np.float32)
    return from_cells(size, cell_field(zeros, MOST_PITCH.bit_length() - 1))


def room_for_patches(size: Size) -> Patches:
    """Room for a patch on every square. The system maps only the memory that is written."""
    squares = size.in_blocks(SQUARE)
    starts = np.zeros(squares.height + 1, np.int32)
    return Patches(starts, np.empty((squares.pixels, _PATCH_LENGTH), np.int16))


def check_cells(field: CellField) -> None:
    if not 2 <= 1 << field.shift <= MOST_PITCH:
        raise ValueError(f"cells must be 2 to {MOST_PITCH} px apart, not {1 << field.shift}")
    if not 0 <= min(field.across, field.down) <= max(field.across, field.down) <= 1:
        raise ValueError(f"a plane may be halved once, not {field.across} by {field.down} times")


@inlined
def _in_steps(field: CellField, axis: int, y: int, x: int) -> Lanes:
    scale = field.scale * (STEPS >> (field.down if axis else field.across))
    return (truncate(rint(load(field.cells, field.plane + axis, y, x) * scale)) << 16) >> 16


@inlined
def _expand_across(rows: Rows, field: CellField, row: int, width: int) -> None:
    shift, y = field.shift, clamp(row, len(field.cells))
    pitch = 1 << shift
    # Each sample's place, in half pixels from the first cell.
    halves = (count16(0) << (1 + field.across)) + 1 - pitch
    low, high = (1 - pitch) >> (shift + 1), ((16 << field.across) + 1 - pitch) >> (shift + 1)
    order = ((halves >> (shift + 1)) - where(count16(0) < 8, fill16(low), high)) * 0x202 + 0x100
    share = (halves & (2 * pitch - 1)) << (14 - shift)
    for axis in range(2):
        for x in range(-16, field.width + 1, 16):
            both = narrow(_in_steps(field, axis, y, x), _in_steps(field, axis, y, x + GROUP))
            store_shorts(rows, _CELLS, x, both)
        for x in range(0, width, 16):
            start = 2 * (MARGIN + (x << field.across >> shift))
            left = pick_bytes(rows, 1, (_CELLS, start + 2 * low, start + 2 * high, order))
            right = pick_bytes(rows, 1, (_CELLS, start + 2 * low + 2, start + 2 * high + 2, order))
            out = _RING + 2 * (row & (_RING_ROWS - 1)) + axis
            store_shorts(rows, out, x, left + scale_shorts(right - left, share))


@inlined
def cells_above(field: CellField, y: int) -> tuple[int, int]:
    """The last row of cells above a row of samples, and the fraction to the next row, in Q15."""
    halves = (y << (1 + field.down)) + 1 - (1 << field.shift)
    return halves >> (field.shift + 1), (halves & ((2 << field.shift) - 1)) << (14 - field.shift)


@inlined
def fill_ring(rows: Rows, field: CellField, width: int, top: int, last: int, ready: int) -> int:
    """Fill the ring so that the rows from `top` to `last` can be read. Call it going down.

    `ready` is the first row of cells that is not yet in the ring, or -1 at first. The result is the
    `ready` for the next call.
    """
    end = cells_above(field, last)[0] + 2
    for row in range(max(ready, cells_above(field, top)[0]), end):
        _expand_across(rows, field, row, width)
    return end


@inlined
def origin_at(field: CellField, y: int, x: int) -> tuple[int, int]:
    """A vector of whole samples that is near to the vectors from (x, y) on."""
    row, at = y << field.down >> field.shift, MARGIN + (x << field.across >> field.shift)
    dx, dy = field.cells[row, field.plane, at], field.cells[row, field.plane + 1, at]
    return int(dx * field.scale) >> field.across, int(dy * field.scale) >> field.down


@inlined
def from_ring(rows: Rows, row: int, x: int, origin: tuple[int, int]) -> tuple[Shorts, Shorts]:
    """A row of cells, for the 16 samples from x on, in steps from the origin."""
    at = _RING + 2 * (row & (_RING_ROWS - 1))
    dx, dy = load_shorts(rows, at, x), load_shorts(rows, at + 1, x)
    return dx - origin[0] * STEPS, dy - origin[1] * STEPS


@inlined
def as_floats(steps: Shorts, origin: Lanes) -> tuple[Lanes, Lanes]:
    """Each half of the lanes, in pixels."""
    low, high = to_float(widen_low(steps)), to_float(widen_high(steps))
    return low * (1 / STEPS) + origin, high * (1 / STEPS) + origin


@inlined
def interpolated(
    rows: Rows, field: CellField, y: int, x: int, origin: tuple[int, int]
) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    """The cells' x for the 8 samples from (x, y) on and for the 8 after; then their y."""
    cells, share = cells_above(field, y)
    above_x, above_y = from_ring(rows, cells, x, origin)
    below_x, below_y = from_ring(rows, cells + 1, x, origin)
    dx = as_floats(above_x + scale_shorts(below_x - above_x, fill16(share)), fill8(origin[0]))
    dy = as_floats(above_y + scale_shorts(below_y - above_y, fill16(share)), fill8(origin[1]))
    return dx[0], dx[1], dy[0], dy[1]


@inlined
def start_patch(patches: Patches, index: int, left: int, origin: tuple[int, int]) -> None:
    patches.steps[index, _COLUMN] = left
    patches.steps[index, _ORIGIN_X], patches.steps[index, _ORIGIN_Y] = origin


@inlined
def patch_left(patches: Patches, index: int) -> int:
    return int(patches.steps[index, _COLUMN])


@inlined
def put_patch_line(patches: Patches, index: int, line: int, dx: Lanes, dy: Lanes) -> None:
    dx, dy = dx - patches.steps[index, _ORIGIN_X], dy - patches.steps[index, _ORIGIN_Y]
    both = narrow(truncate(dx * STEPS), truncate(dy * STEPS))
    put16(patches.steps, 2, (index, 2 * SQUARE * line, both))


@inlined
def patch_line(patches: Patches, index: int, line: int) -> tuple[Lanes, Lanes]:
    dx, dy = as_floats(get16(patches.steps, 2, (index, 2 * SQUARE * line)), fill8(0))
    return dx + patches.steps[index, _ORIGIN_X], dy + patches.steps[index, _ORIGIN_Y]


@inlined
def read_line(band: Band, vectors: Vectors, y: int, ready: int) -> int:
    """Put a row's vectors in the scratch rows LINE_X and LINE_Y. `ready` is as for `fill_ring`."""
    rows, field, patches, width = band.scratch, vectors.field, vectors.patches, vectors.width
    if len(vectors.dense):
        for x in range(0, width, 8):
            low = get8_clipped(vectors.dense, 4, (y, 2 * x))
            high = get8_clipped(vectors.dense, 4, (y, 2 * x + 8))
            store_row(rows, LINE_X, x, evens(low, high))
            store_row(rows, LINE_Y, x, odds(low, high))
        return ready
    ready = fill_ring(rows, field, width, y, y, ready)
    for x in range(0, width, 16):
        dx, next_dx, dy, next_dy = interpolated(rows, field, y, x, origin_at(field, y, x))
        store_row(rows, LINE_X, x, dx)
        store_row(rows, LINE_X, x + 8, next_dx)
        store_row(rows, LINE_Y, x, dy)
        store_row(rows, LINE_Y, x + 8, next_dy)
    if len(patches.starts):
        for index in range(patches.starts[y // SQUARE], patches.starts[y // SQUARE + 1]):
            dx, dy = patch_line(patches, index, y % SQUARE)
            store_row(rows, LINE_X, patch_left(patches, index), dx)
            store_row(rows, LINE_Y, patch_left(patches, index), dy)
    return ready


@inlined
def line_at(rows: Rows, x: int) -> tuple[Lanes, Lanes]:
    """Eight of the vectors that `read_line` left."""
    return load_row(rows, LINE_X, x), load_row(rows, LINE_Y, x)
