"""What the noise level is read from: the power of some tiles, in bands of frequency."""

from typing import NamedTuple

import numpy as np

from pelstream._compute.arguments import OutPlanes, Plane, Planes
from pelstream._compute.bands import Band, band_kernel
from pelstream._compute.inlining import inlined, single
from pelstream._compute.lanes import total
from pelstream._compute.memory import as_one_row
from pelstream._compute.rows import Rows
from pelstream._compute.samples import Samples
from pelstream._compute.simd import fill8, get8, transpose
from pelstream._filters.denoise.kernels.averaging import Reference
from pelstream._filters.denoise.kernels.compensation import (
    INTERPOLATION,
    READ_ROOM,
    copy_tile,
    corner_of,
)
from pelstream._filters.denoise.kernels.dct import BASIS, forward, get_lines, put_lines
from pelstream._filters.tiles import AREA, TILE, Taps, fetch, get_line, nearest, put_line, split

# A tile's result has a row for itself, for what motion leaves of it, and for its plain difference.
OWN, DISPLACED, PLAIN = range(3)
# Each row has the mean power in four bands, and then the mean of the samples. The coarse and the
# fine frequencies are each dealt into two halves, like the squares of a chessboard.
COARSE_ODD, COARSE_EVEN, FINE_ODD, FINE_EVEN, MEAN = range(5)
COLUMNS = MEAN + 1

_TILES = READ_ROOM


class Tables(NamedTuple):
    taps: Taps
    gains: Plane  # for each phase and frequency, the share of white noise that the taps let by
    bands: Plane  # for each band, the weight of every coefficient


def _tables() -> Tables:
    taps = INTERPOLATION.cubic
    shares = taps.shares / taps.shares.sum(axis=1, keepdims=True)
    gains = [[np.square(np.convolve(wave, each)).sum() for wave in BASIS] for each in shares]
    frequency = np.add.outer(np.arange(TILE), np.arange(TILE)).ravel()
    fine, odd = frequency >= TILE - 1, frequency % 2 == 1
    bands = np.array([~fine & odd, ~fine & ~odd & (frequency > 0), fine & odd, fine & ~odd])
    weights = bands / bands.sum(axis=1, keepdims=True)
    return Tables(taps, np.array(gains, np.float32), weights.astype(np.float32))


TABLES = _tables()


@inlined
def _put_powers(
    work: Rows, tile: int, tables: Tables, phases: tuple[int, int], other: float, out: Plane
) -> None:
    """Noise of variance 1 gives powers of 1, if the tile holds `other` times that of a second
    frame, which was read at those phases."""
    put_lines(work, tile, forward(transpose(forward(get_lines(work, tile)))))
    out[MEAN] = work[0, tile] * single(1 / TILE)
    down = other * get8(tables.gains, 4, (phases[1], 0))
    for line in range(TILE):
        value = get_line(work, tile, line)
        put_line(work, tile, line, value * value / (1 + down * tables.gains[phases[0], line]))
    for index in range(MEAN):
        summed = fill8(0)
        for line in range(TILE):
            summed += get_line(work, tile, line) * get8(tables.bands, 4, (index, TILE * line))
        out[index] = total(summed)


@band_kernel
def measure_tiles(
    band: Band, own: Samples, corners: Planes, before: Reference, tables: Tables, out: OutPlanes
) -> None:
    """The band is of the grid of corners. `out` has a row for each of them."""
    work = as_one_row(band.scratch)
    for row in range(band.top, band.bottom):
        for column in range(band.width):
            (x, y), at = corner_of(corners, row, column), corner_of(before.corners, row, column)
            copy_tile(work, _TILES + AREA * OWN, own, nearest(x), nearest(y))
            fetch(work, 0, _TILES + AREA * DISPLACED, before.plane, tables.taps, at, TILE)
            copy_tile(work, _TILES + AREA * PLAIN, before.plane, nearest(x), nearest(y))
            for line in range(TILE, 3 * TILE):
                change = get_line(work, _TILES, line % TILE) - get_line(work, _TILES, line)
                put_line(work, _TILES, line, change)
            for kind in range(3):
                phases = (split(at[0])[1], split(at[1])[1]) if kind == DISPLACED else (0, 0)
                result = out[row * band.width + column, kind]
                _put_powers(work, _TILES + AREA * kind, tables, phases, single(kind != OWN), result)


@measure_tiles.check
def _(corners: Planes, before: Reference, out: OutPlanes) -> None:
    if before.corners.shape != corners.shape or out.shape != (corners[..., 0].size, 3, COLUMNS):
        raise ValueError("measure_tiles needs two corners and a result for every tile")
