"""What the noise is read from: the spectra of some tiles, and of their changes along the motion."""

from typing import NamedTuple

import numpy as np

from pelstream._compute.arguments import OutPlanes, Plane, Planes
from pelstream._compute.bands import Band, band_kernel
from pelstream._compute.inlining import inlined, single
from pelstream._compute.lanes import total
from pelstream._compute.memory import as_one_row
from pelstream._compute.rows import Rows
from pelstream._compute.samples import Samples
from pelstream._compute.simd import fill8, get8, put8, swap_halves
from pelstream._filters.denoise.kernels.brightness import Light, light_at
from pelstream._filters.denoise.kernels.compensation import (
    INTERPOLATION,
    READ_ROOM,
    Reference,
    copy_tile,
    corner_of,
)
from pelstream._filters.denoise.kernels.dct import BASIS, get_lines, put_lines, to_frequencies
from pelstream._filters.denoise.kernels.graphics import least_errors
from pelstream._filters.tiles import (
    AREA,
    TILE,
    Place,
    Taps,
    fetch,
    get_line,
    nearest,
    put_line,
    split,
)

OWN, NEAR, FAR = range(3)  # the spectra of a tile, and of its differences from two other frames
# Its brightness, the least error of a quadrant in the far frame, and the mean cube of its noise.
LIGHT, STILLEST, CUBE = range(3)
FACTS = 3

_OWN, _NEAR, _FAR, _MOVED = range(READ_ROOM, READ_ROOM + 4 * AREA, AREA)  # in `work`
# Vectors follow the noise a little, and so hide some. A tile is taken to stand still unless that
# leaves this many times the error.
_STILL_UP_TO = single(1.5)


class Tables(NamedTuple):
    taps: Taps
    gains: Plane  # for each phase and frequency, the share of the noise that the taps let by


class Spectra(NamedTuple):
    powers: OutPlanes  # (3, tiles, 64): squared coefficients, over what noise of variance 1 gives
    facts: OutPlanes  # (rows, columns, FACTS)


def _tables() -> Tables:
    taps = INTERPOLATION.cubic
    shares = taps.shares / taps.shares.sum(axis=1, keepdims=True)
    gains = [[np.square(np.convolve(wave, each)).sum() for wave in BASIS] for each in shares]
    return Tables(taps, np.array(gains, np.float32))


TABLES = _tables()


@inlined
def _subtract(work: Rows, tile: int) -> tuple[float, float]:
    """Take the measured tile from another. Returns the power left, and that of its slope."""
    summed = slopes = above = fill8(0)
    for line in range(TILE):
        change = get_line(work, tile, line) - get_line(work, _OWN, line)
        put_line(work, tile, line, change)
        summed += change * change
        if line:
            slopes += (change - above) * (change - above)
        above = change
    return total(summed), total(slopes)


@inlined
def _difference(
    work: Rows, tile: int, plane: Samples, own: tuple[int, int], at: Place, taps: Taps
) -> tuple[int, int]:
    """Put the difference from a plane in a tile. Returns the phases at which it was read."""
    copy_tile(work, tile, plane, own[0], own[1])
    fetch(work, 0, _MOVED, plane, taps, at, TILE)
    still, moved = _subtract(work, tile), _subtract(work, _MOVED)
    if still[0] <= _STILL_UP_TO * moved[0] and still[1] <= _STILL_UP_TO * moved[1]:
        return 0, 0
    put_lines(work, tile, get_lines(work, _MOVED))
    return split(at[0])[1], split(at[1])[1]


@inlined
def _cube(work: Rows) -> float:
    """Less their means, the two differences share only this frame's noise."""
    near = far = summed = fill8(0)
    for line in range(TILE):
        near, far = near + get_line(work, _NEAR, line), far + get_line(work, _FAR, line)
    near_mean, far_mean = total(near) * single(1 / AREA), total(far) * single(1 / AREA)
    for line in range(TILE):
        near, far = get_line(work, _NEAR, line) - near_mean, get_line(work, _FAR, line) - far_mean
        summed += near * far * (near + far)
    return total(summed) * single(-0.5 / AREA)  # type: ignore[no-any-return]


@band_kernel
def measure_tiles(
    band: Band,
    own: Samples,
    corners: Planes,
    near: Reference,
    far: Reference,
    light: Light,
    tables: Tables,
    out: Spectra,
) -> None:
    """The band is of the grid of corners."""
    work = as_one_row(band.scratch)
    for row in range(band.top, band.bottom):
        for column in range(band.width):
            corner = corner_of(corners, row, column)
            x, y = nearest(corner[0]), nearest(corner[1])
            copy_tile(work, _OWN, own, x, y)
            to_near, to_far = (
                corner_of(near.corners, row, column),
                corner_of(far.corners, row, column),
            )
            out.facts[row, column, LIGHT] = light_at(work, _NEAR, light, x, y)
            upper, lower = least_errors(work, _NEAR, work, _OWN, far.plane, (x, y), to_far)
            least = min(upper, lower)
            out.facts[row, column, STILLEST] = total(min(least, swap_halves(least, least))) / TILE
            for kind in range(3):
                tile, across, down = _OWN + AREA * kind, 0, 0
                if kind != OWN:
                    plane, at = (near.plane, to_near) if kind == NEAR else (far.plane, to_far)
                    across, down = _difference(work, tile, plane, (x, y), at, tables.taps)
                gains = get8(tables.gains, 4, (down, 0)) * single(kind != OWN)
                for line, values in enumerate(to_frequencies(get_lines(work, tile))):
                    powers = values * values / (1 + gains * tables.gains[across, line])
                    put8(out.powers[kind], 4, (row * band.width + column, TILE * line, powers))
            out.facts[row, column, CUBE] = _cube(work)


@measure_tiles.check
def _(corners: Planes, near: Reference, far: Reference, out: Spectra) -> None:
    rows, columns, _ = corners.shape
    shapes = near.corners.shape, far.corners.shape, out.facts.shape, out.powers.shape
    if shapes != (*[corners.shape] * 2, (rows, columns, FACTS), (3, rows * columns, AREA)):
        raise ValueError("measure_tiles needs three corners and a result for every tile")
