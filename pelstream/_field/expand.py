"""From cells to pixels, in one pass: the DFD in each tile, the prediction and the full-size field.

Only those that are asked for are made.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pelstream._compute.arguments import OutPlanes
from pelstream._compute.bands import Band, band_kernel
from pelstream._compute.inlining import inlined
from pelstream._compute.lanes import (
    Lanes,
    evens,
    first,
    greatest,
    least,
    to_float,
    total,
    truncate,
    where,
    zip_high,
    zip_low,
)
from pelstream._compute.memory import as_one_row
from pelstream._compute.planes import Size
from pelstream._compute.rows import Rows
from pelstream._compute.samples import Samples, target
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
    high_product,
    pick_bytes,
    put8,
    put8_clipped,
    put8_past_cache,
    put16,
    read8,
    sample8,
    scale_shorts,
    swap_halves,
    swap_neighbours,
    swap_pairs,
    write8,
)
from pelstream._field.cells import CellField
from pelstream._field.scoring import Pictures, RowSums
from pelstream._field.vectors import (
    NO_FIELD,
    SQUARE,
    STEPS,
    Patches,
    as_floats,
    cells_above,
    check_cells,
    fill_ring,
    from_ring,
    interpolated,
    origin_at,
    patch_left,
    patch_line,
)

TILE_HEIGHT, TILE_WIDTH = SQUARE, 16

_MOST_ROWS = 12  # of the previous frame that `_quick_tile` may read for one row of a tile
_CACHED_BYTES = 1 << 22  # a larger field is written past the cache, which it would only flush


class Scores(NamedTuple):
    """Sums of squares."""

    squares: Rows  # of the DFD, over each 8 x 8 pixels: the two halves of a tile
    rows: RowSums  # over each row of tiles: the plain difference, the DFD, and that once refined


class Outputs(NamedTuple):
    """What `expand` writes. It skips an empty array, and a stand-in that was not replaced."""

    dvf: OutPlanes = NO_FIELD
    prediction: Samples = target(np.empty((0, 0), np.uint8))  # of the previous frame's type


def new_scores(size: Size) -> Scores:
    rows, columns = -(-size.height // TILE_HEIGHT), -(-size.width // TILE_WIDTH)
    return Scores(np.zeros((rows, 2 * columns), np.float32), np.zeros((3, rows)))


NO_SCORES = new_scores(Size(0, 0))


class _Tile(NamedTuple):
    top: int
    left: int
    origin: tuple[int, int]


class _Window(NamedTuple):
    """Where the first line of a tile came from, in the previous frame."""

    row: int
    column: int
    rows: int
    columns: int  # that its first pixel may have come from


@inlined
def _wanted(output: NDArray[Any]) -> bool:
    return len(output) > 0 and output.ctypes.data != 0


@inlined
def _window(rows: Rows, tile: _Tile, upper: int, last: int) -> _Window:
    """From the rows of cells around a tile, between which all its vectors lie."""
    low_x, low_y = high_x, high_y = from_ring(rows, upper, tile.left, tile.origin)
    for row in range(upper + 1, last + 1):
        dx, dy = from_ring(rows, row, tile.left, tile.origin)
        low_x, high_x = min(low_x, dx), max(high_x, dx)
        low_y, high_y = min(low_y, dy), max(high_y, dy)
    most_x, most_y = (greatest(high_x) + 63) >> 6, (greatest(high_y) + 63) >> 6
    row, column = tile.top - tile.origin[1] - most_y, tile.left - tile.origin[0] - most_x
    return _Window(row, column, most_y - (least(low_y) >> 6) + 1, most_x - (least(low_x) >> 6) + 1)


@inlined
def _write_line(
    out: OutPlanes, at: int, dx: Shorts, dy: Shorts, origin: Lanes, uncached: bool
) -> None:
    a, b = as_floats(zip_low(dx, dy), origin)
    c, d = as_floats(zip_high(dx, dy), origin)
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
    """Bilinear samples times STEPS, from the rows of a window. No vector is positive.

    They are rounded down, so that rounding them to whole samples later is exact.
    """
    across = (count16(0) & 7) * STEPS - dx
    order, weights = (across >> 6) * 0x101 + 0x100, (across & 63) * 0xFF + STEPS
    guess = upper = dot_bytes(pick_bytes(previous, 1, (0, at, at + 8, order)), weights)
    at, end = at + width, at + span
    while at < end:
        lower = dot_bytes(pick_bytes(previous, 1, (0, at, at + 8, order)), weights)
        guess += high_product(2 * (upper - lower), min(max(dy, -STEPS), 0) << 9)
        upper, dy, at = lower, dy + STEPS, at + width
    return guess


@inlined
def _quick_tile(
    rows: Rows, field: CellField, pictures: Pictures, tile: _Tile, window: _Window, out: Outputs
) -> tuple[Lanes, Lanes]:
    """A whole tile of 8-bit samples, all of whose sources lie in one small window of the frame.

    Returns the squares of the plain difference and of the DFD, with the left half in lanes 0 to 3.
    """
    previous, current = as_one_row(pictures.previous.data), as_one_row(pictures.current.data)
    dvf, prediction = as_one_row(out.dvf), as_one_row(out.prediction.data)
    width, run = pictures.previous.width, min(max(1 << field.shift >> field.down >> 1, 1), SQUARE)
    uncached = (dvf.ctypes.data | (8 * width)) & 63 == 0 and 8 * dvf.shape[1] > _CACHED_BYTES
    most = tile.left - window.column, tile.top - window.row
    origin, at = zip_low(fill8(most[0]), fill8(most[1])), tile.top * width + tile.left
    back, span = most[1] * width + most[0], window.rows * width
    plain, displaced = truncate(fill8(0)), fill8(0)
    for top in range(tile.top, tile.top + TILE_HEIGHT, run):  # lines between the same cells
        cells, share = cells_above(field, top)
        above_x, above_y = from_ring(rows, cells, tile.left, most)
        below_x, below_y = from_ring(rows, cells + 1, tile.left, most)
        shares, end = fill16(share), at + run * width
        while at < end:
            dx = above_x + scale_shorts(below_x - above_x, shares)
            dy = above_y + scale_shorts(below_y - above_y, shares)
            if _wanted(out.dvf):
                _write_line(dvf, 2 * at, dx, dy, origin, uncached)
            guess = _predict_line(previous, at - back, span, width, dx, dy)
            if _wanted(out.prediction.data):
                put16(prediction, 1, (0, at, (guess + STEPS // 2) >> 6))
            now = get16(current, 1, (0, at))
            change, error = now - get16(previous, 1, (0, at)), now * STEPS - guess
            plain += dot_pairs(change, change)
            displaced += to_float(dot_pairs(error, error))
            shares, at = shares + (Q15 >> field.shift << field.down), at + width
    return to_float(plain), displaced * (1 / STEPS**2)


@inlined
def _put_vectors(dvf: OutPlanes, y: int, x: int, dx: Lanes, dy: Lanes) -> None:
    if _wanted(dvf):
        put8_clipped(dvf, 4, (y, 2 * x, zip_low(dx, dy)))
        put8_clipped(dvf, 4, (y, 2 * x + 8, zip_high(dx, dy)))


@inlined
def _any_tile(
    band: Band, field: CellField, pictures: Pictures, tile: _Tile, out: Outputs
) -> tuple[Lanes, Lanes]:
    plain = displaced = fill8(0)
    for y in range(tile.top, min(tile.top + TILE_HEIGHT, band.height)):
        dx, next_dx, dy, next_dy = interpolated(band.scratch, field, y, tile.left, tile.origin)
        for x in range(tile.left, min(tile.left + TILE_WIDTH, band.width), 8):
            _put_vectors(out.dvf, y, x, dx, dy)
            guess = sample8(pictures.previous, count8(x) - dx, y - dy)[0]
            if _wanted(out.prediction.data):
                write8(out.prediction, y, x, guess)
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
def expand(band: Band, field: CellField, pictures: Pictures, out: Outputs, scores: Scores) -> None:
    """A row of tiles belongs to the band that has its first row of pixels."""
    rows, width, height, ready = band.scratch, band.width, band.height, -1
    of_bytes = pictures.previous.size == pictures.current.size == 1
    of_bytes &= pictures.gain == 1 and pictures.offset == 0
    scored = len(scores.squares) > 0
    for row in range(-(-band.top // TILE_HEIGHT), -(-band.bottom // TILE_HEIGHT)):
        top, plain_sum, displaced_sum = row * TILE_HEIGHT, fill8(0), 0.0
        ready = fill_ring(rows, field, width, top, top + TILE_HEIGHT - 1, ready)
        for left in range(0, width, TILE_WIDTH):
            tile = _Tile(top, left, origin_at(field, top, left))
            window = _window(rows, tile, cells_above(field, top)[0], ready - 1)
            if (
                of_bytes
                and window.rows <= _MOST_ROWS
                and window.columns <= 8
                and max(top + 1, window.row + window.rows) + TILE_HEIGHT - 1 <= height
                and max(left, window.column + 8) + TILE_WIDTH <= width
                and min(window.row, window.column) >= 0
            ):
                plain, displaced = _quick_tile(rows, field, pictures, tile, window, out)
            else:
                plain, displaced = _any_tile(band, field, pictures, tile, out)
            if scored:
                displaced += swap_pairs(displaced, displaced)
                displaced += swap_neighbours(displaced, displaced)
                one, other = first(displaced), first(swap_halves(displaced, displaced))
                scores.squares[row, left >> 3], scores.squares[row, (left >> 3) + 1] = one, other
                plain_sum, displaced_sum = plain_sum + plain, displaced_sum + (one + other)
        if scored:
            scores.rows[0, row], scores.rows[1, row] = total(plain_sum), displaced_sum


expand.check(check_cells)


@band_kernel
def paste(
    band: Band, patches: Patches, previous: Samples, across: int, down: int, out: Outputs
) -> None:
    """Write the patches over what `expand` made of the cells. The band has the frame's size, and
    `across` and `down` are log2 of the plane's subsampling."""
    predicting = _wanted(out.prediction.data)
    if not (predicting or _wanted(out.dvf)):
        return
    for row in range(-(-band.top // SQUARE), -(-band.bottom // SQUARE)):
        for index in range(patches.starts[row], patches.starts[row + 1]):
            x = patch_left(patches, index) >> across
            for line in range(0, min(SQUARE, band.height - row * SQUARE), 1 << down):
                (dx, dy), y = patch_line(patches, index, line), (row * SQUARE + line) >> down
                _put_vectors(out.dvf, y, x, dx, dy)
                if not predicting:
                    continue
                if across:
                    dx, dy = 0.5 * evens(dx, dx), evens(dy, dy)
                guess = sample8(previous, count8(x) - dx, y - (0.5 * dy if down else dy))[0]
                if across:
                    guess = where(count8(0) < SQUARE // 2, guess, read8(out.prediction, y, x))
                write8(out.prediction, y, x, guess)
