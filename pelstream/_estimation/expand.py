"""From cells to pixels: the field at full size, and the DFD that it leaves in each tile.

Vectors are interpolated in fixed point, so each is a whole number of steps.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pelstream._compute.bands import Band, band_kernel
from pelstream._compute.jit import Float32, OutPlanes, inlined
from pelstream._compute.lanes import (
    Lanes,
    first,
    greatest,
    least,
    rint,
    to_float,
    total,
    truncate,
    where,
    zip_high,
    zip_low,
)
from pelstream._compute.memory import as_one_row
from pelstream._compute.planes import Size
from pelstream._compute.rows import MARGIN, Rows, clamp
from pelstream._compute.simd import (
    Q15,
    Shorts,
    count8,
    count16,
    dot_bytes,
    dot_pairs,
    fill8,
    fill16,
    get16,
    narrow,
    pick_bytes,
    put8,
    put8_clipped,
    put8_past_cache,
    read8,
    sample8,
    scale_shorts,
    swap_halves,
    swap_neighbours,
    swap_pairs,
    widen_high,
    widen_low,
)
from pelstream._estimation.cells import GROUP, Cells, load
from pelstream._estimation.pyramid import load_shorts, store_shorts
from pelstream._estimation.scoring import Pictures, RowSums

STEPS = 64  # in a pixel
TILE_HEIGHT, TILE_WIDTH = 8, 16
MOST_PITCH = 16  # px between cells

_MOST_ROWS = 12  # of the previous frame that the quick way reads for one row of a tile
_CACHED_BYTES = 1 << 22  # a larger field is written past the cache, which it would only flush


class CellField(NamedTuple):
    cells: Cells
    plane: int
    width: int  # in cells
    shift: int  # log2 of the pixels between cells
    scale: Float32  # pixels of the picture in one of its level


class Scores(NamedTuple):
    """Sums of squares."""

    squares: Rows  # of the DFD, over each 8 x 8 pixels: the two halves of a tile
    rows: RowSums  # over each row of tiles: the plain difference, the DFD, and that once refined


def new_scores(size: Size) -> Scores:
    rows, columns = -(-size.height // TILE_HEIGHT), -(-size.width // TILE_WIDTH)
    return Scores(np.zeros((rows, 2 * columns), np.float32), np.zeros((3, rows)))


class _Tile(NamedTuple):
    top: int
    left: int
    origin_x: int  # whole pixels, near to its vectors
    origin_y: int


class _Window(NamedTuple):
    """Where the first line of a tile came from, in the previous frame."""

    row: int
    column: int
    rows: int
    columns: int  # that its first pixel may have come from


# Scratch rows, of shorts: a row of cells, then a ring of such rows that are interpolated across.
# Vectors wrap around, which does no harm to a difference between two.
_CELLS, _RING, _RING_ROWS = 0, 1, 8


@inlined
def _in_steps(field: CellField, axis: int, y: int, x: int) -> Lanes:
    steps = truncate(rint(load(field.cells, field.plane + axis, y, x) * (field.scale * STEPS)))
    return (steps << 16) >> 16


@inlined
def _expand_across(band: Band, field: CellField, row: int) -> None:
    rows, shift, y = band.scratch, field.shift, clamp(row, len(field.cells))
    pitch = 1 << shift
    halves = 2 * count16(0) + 1 - pitch  # each pixel's place, in half pixels from the first cell
    low, high = (1 - pitch) >> (shift + 1), (17 - pitch) >> (shift + 1)
    order = ((halves >> (shift + 1)) - where(count16(0) < 8, fill16(low), high)) * 0x202 + 0x100
    share = (halves & (2 * pitch - 1)) << (14 - shift)
    for axis in range(2):
        for x in range(-16, field.width + 1, 16):
            both = narrow(_in_steps(field, axis, y, x), _in_steps(field, axis, y, x + GROUP))
            store_shorts(rows, _CELLS, x, both)
        for x in range(0, band.width, 16):
            start = MARGIN + (x >> shift)
            at = _CELLS, 2 * (start + low), 2 * (start + high)
            left = pick_bytes(rows, 1, (*at, order))
            right = pick_bytes(rows, 1, (*at, order + 0x202))
            out = _RING + 2 * (row & (_RING_ROWS - 1)) + axis
            store_shorts(rows, out, x, left + scale_shorts(right - left, share))


@inlined
def _cells_above(y: int, shift: int) -> tuple[int, int]:
    """The last row of cells above a row of pixels, and the way on to the next in Q15."""
    halves = 2 * y + 1 - (1 << shift)
    return halves >> (shift + 1), (halves & ((2 << shift) - 1)) << (14 - shift)


@inlined
def _from_ring(rows: Rows, row: int, tile: _Tile, x: int, y: int) -> tuple[Shorts, Shorts]:
    """A row of cells across a tile, in steps from the vector (x, y)."""
    at = _RING + 2 * (row & (_RING_ROWS - 1))
    dx, dy = load_shorts(rows, at, tile.left), load_shorts(rows, at + 1, tile.left)
    return dx - x * STEPS, dy - y * STEPS


@inlined
def _window(rows: Rows, tile: _Tile, upper: int, last: int) -> _Window:
    """From the rows of cells around a tile, between which all its vectors lie."""
    low_x, low_y = high_x, high_y = _from_ring(rows, upper, tile, tile.origin_x, tile.origin_y)
    for row in range(upper + 1, last + 1):
        dx, dy = _from_ring(rows, row, tile, tile.origin_x, tile.origin_y)
        low_x, high_x = min(low_x, dx), max(high_x, dx)
        low_y, high_y = min(low_y, dy), max(high_y, dy)
    most_x, most_y = (greatest(high_x) + 63) >> 6, (greatest(high_y) + 63) >> 6
    row, column = tile.top - tile.origin_y - most_y, tile.left - tile.origin_x - most_x
    return _Window(row, column, most_y - (least(low_y) >> 6) + 1, most_x - (least(low_x) >> 6) + 1)


@inlined
def _as_floats(pairs: Shorts, origin: Lanes) -> tuple[Lanes, Lanes]:
    low, high = to_float(widen_low(pairs)), to_float(widen_high(pairs))
    return low * (1 / STEPS) + origin, high * (1 / STEPS) + origin


@inlined
def _write_line(
    out: OutPlanes, at: int, dx: Shorts, dy: Shorts, origin: Lanes, uncached: bool
) -> None:
    a, b = _as_floats(zip_low(dx, dy), origin)
    c, d = _as_floats(zip_high(dx, dy), origin)
    if uncached:
        put8_past_cache(out, 4, (0, at, a))
        put8_past_cache(out, 4, (0, at + 8, b))
        put8_past_cache(out, 4, (0, at + 16, c))
        put8_past_cache(out, 4, (0, at + 24, d))
    else:
        put8(out, 4, (0, at, a))
        put8(out, 4, (0, at + 8, b))
        put8(out, 4, (0, at + 16, c))
        put8(out, 4, (0, at + 24, d))


@inlined
def _predict_line(
    previous: NDArray[np.uint8], at: int, span: int, width: int, dx: Shorts, dy: Shorts
) -> Shorts:
    """Bilinear samples times STEPS, from the rows of a window. No vector is positive."""
    across = (count16(0) & 7) * STEPS - dx
    order, weights = (across >> 6) * 0x101 + 0x100, (across & 63) * 0xFF + STEPS
    guess = upper = dot_bytes(pick_bytes(previous, 1, (0, at, at + 8, order)), weights)
    at, end = at + width, at + span
    while at < end:
        lower = dot_bytes(pick_bytes(previous, 1, (0, at, at + 8, order)), weights)
        guess += scale_shorts(upper - lower, min(max(dy, -STEPS), 0) << 9)
        upper, dy, at = lower, dy + STEPS, at + width
    return guess


@inlined
def _quick_tile(
    rows: Rows,
    shift: int,
    pictures: Pictures,
    tile: _Tile,
    window: _Window,
    dvf: OutPlanes,
    uncached: bool,
) -> tuple[Lanes, Lanes]:
    """A whole tile of 8-bit samples, all of whose sources lie in one small window of the frame.

    Returns the squares of the plain difference and of the DFD, with the left half in lanes 0 to 3.
    """
    previous, current = as_one_row(pictures.previous.data), as_one_row(pictures.current.data)
    out, width, run = as_one_row(dvf), dvf.shape[1], min(1 << (shift - 1), TILE_HEIGHT)
    most_x, most_y = tile.left - window.column, tile.top - window.row
    origin, at = zip_low(fill8(most_x), fill8(most_y)), tile.top * width + tile.left
    back, span = most_y * width + most_x, window.rows * width
    plain, displaced = truncate(fill8(0)), fill8(0)
    for top in range(tile.top, tile.top + TILE_HEIGHT, run):  # lines between the same cells
        cells, share = _cells_above(top, shift)
        above_x, above_y = _from_ring(rows, cells, tile, most_x, most_y)
        below_x, below_y = _from_ring(rows, cells + 1, tile, most_x, most_y)
        shares, end = fill16(share), at + run * width
        while at < end:
            dx = above_x + scale_shorts(below_x - above_x, shares)
            dy = above_y + scale_shorts(below_y - above_y, shares)
            _write_line(out, 2 * at, dx, dy, origin, uncached)
            now = get16(current, 1, (0, at))
            change = now - get16(previous, 1, (0, at))
            error = now * STEPS - _predict_line(previous, at - back, span, width, dx, dy)
            plain += dot_pairs(change, change)
            displaced += to_float(dot_pairs(error, error))
            shares, at = shares + (Q15 >> shift), at + width
    return to_float(plain), displaced * (1 / STEPS**2)


@inlined
def _any_tile(
    band: Band, shift: int, pictures: Pictures, tile: _Tile, dvf: OutPlanes
) -> tuple[Lanes, Lanes]:
    plain = displaced = fill8(0)
    for y in range(tile.top, min(tile.top + TILE_HEIGHT, band.height)):
        cells, share = _cells_above(y, shift)
        above_x, above_y = _from_ring(band.scratch, cells, tile, tile.origin_x, tile.origin_y)
        below_x, below_y = _from_ring(band.scratch, cells + 1, tile, tile.origin_x, tile.origin_y)
        steps_x = above_x + scale_shorts(below_x - above_x, fill16(share))
        steps_y = above_y + scale_shorts(below_y - above_y, fill16(share))
        dx, next_dx = _as_floats(steps_x, fill8(tile.origin_x))
        dy, next_dy = _as_floats(steps_y, fill8(tile.origin_y))
        for x in range(tile.left, min(tile.left + TILE_WIDTH, band.width), 8):
            put8_clipped(dvf, 4, (y, 2 * x, zip_low(dx, dy)))
            put8_clipped(dvf, 4, (y, 2 * x + 8, zip_high(dx, dy)))
            guess = sample8(pictures.previous, count8(x) - dx, y - dy)[0]
            real, now = count8(x) < band.width, read8(pictures.current, y, x) - pictures.offset
            change = where(real, now - pictures.gain * read8(pictures.previous, y, x), 0)
            error = where(real, now - pictures.gain * guess, 0)
            error *= error
            half = (count8(0) < 4) if x == tile.left else (count8(0) >= 4)
            plain += change * change
            displaced += where(half, error + swap_halves(error, error), 0)
            dx, dy = next_dx, next_dy
    return plain, displaced


@band_kernel
def expand(band: Band, field: CellField, pictures: Pictures, dvf: OutPlanes, out: Scores) -> None:
    """A row of tiles belongs to the band that has its first row of pixels."""
    rows, shift, width, height = band.scratch, field.shift, band.width, band.height
    of_bytes = pictures.previous.size == pictures.current.size == 1
    of_bytes &= pictures.gain == 1 and pictures.offset == 0
    uncached = (dvf.ctypes.data | (8 * width)) & 63 == 0 and 8 * width * height > _CACHED_BYTES
    start = (band.top + TILE_HEIGHT - 1) // TILE_HEIGHT * TILE_HEIGHT
    ready = _cells_above(start, shift)[0]
    for top in range(start, band.bottom, TILE_HEIGHT):
        upper, last = _cells_above(top, shift)[0], _cells_above(top + TILE_HEIGHT - 1, shift)[0] + 1
        while ready <= last:
            _expand_across(band, field, ready)
            ready += 1
        row, plain_sum, displaced_sum = top // TILE_HEIGHT, fill8(0), 0.0
        for left in range(0, width, TILE_WIDTH):
            y, x = top >> shift, MARGIN + (left >> shift)
            dx, dy = field.cells[y, field.plane, x], field.cells[y, field.plane + 1, x]
            tile = _Tile(top, left, int(dx * field.scale), int(dy * field.scale))
            window = _window(rows, tile, upper, last)
            if (
                of_bytes
                and window.rows <= _MOST_ROWS
                and window.columns <= 8
                and max(top + 1, window.row + window.rows) + TILE_HEIGHT - 1 <= height
                and max(left, window.column + 8) + TILE_WIDTH <= width
                and min(window.row, window.column) >= 0
            ):
                plain, displaced = _quick_tile(rows, shift, pictures, tile, window, dvf, uncached)
            else:
                plain, displaced = _any_tile(band, shift, pictures, tile, dvf)
            displaced += swap_pairs(displaced, displaced)
            displaced += swap_neighbours(displaced, displaced)
            one, other = first(displaced), first(swap_halves(displaced, displaced))
            out.squares[row, left >> 3], out.squares[row, (left >> 3) + 1] = one, other
            plain_sum, displaced_sum = plain_sum + plain, displaced_sum + (one + other)
        out.rows[0, row], out.rows[1, row] = total(plain_sum), displaced_sum


@expand.check
def _(field: CellField, pictures: Pictures, dvf: OutPlanes, out: Scores) -> None:
    if not 2 <= 1 << field.shift <= MOST_PITCH:
        raise ValueError(f"cells must be 2 to {MOST_PITCH} px apart, not {1 << field.shift}")
