"""Tiles of 8 x 8 samples that are read from a plane at any place, with a cubic filter.

All of a tile moves together, so reading one takes whole rows and no gathers. Tiles are kept in
`work`, which is a band's scratch rows laid end to end.
"""

from typing import Annotated, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pelstream._compute.arguments import Plane, array
from pelstream._compute.inlining import inlined, single
from pelstream._compute.lanes import Lanes, to_float
from pelstream._compute.memory import as_one_row
from pelstream._compute.rows import Rows, clamp, clamp_float
from pelstream._compute.samples import Samples
from pelstream._compute.simd import (
    Shorts,
    count8,
    count16,
    dot_bytes,
    dot_pairs,
    fill8,
    fill16,
    get8,
    get16,
    pick_bytes,
    put8,
    read8,
    sample8,
)

TILE = 8  # samples a side
AREA = TILE * TILE
FETCH_ROOM = 16 * (TILE + 3)  # that `fetch` needs besides the tile

PHASES = 32  # places are rounded to this many in a sample
_ONE = 64  # the sum of a filter's whole taps
_FARTHEST = single(1 << 20)

Place = tuple[float, float]  # x and y


class Taps(NamedTuple):
    """The coefficients of an interpolation filter, with one row for each phase."""

    shares: Plane  # of the four samples, over _ONE
    pairs: Annotated[NDArray[np.int16], array(np.int16, 2)]  # the same as whole bytes, for 8 lanes


def cubic(sharpness: float, softness: float = 0) -> Taps:
    """Keys' cubic, with a = -sharpness; 1/2 is Catmull-Rom's.

    A `softness` of 1 makes it a triangle of four taps.
    """
    away = np.abs(np.arange(-1, 3) - np.arange(PHASES)[:, None] / PHASES)
    inner = ((2 - sharpness) * away - (3 - sharpness)) * away**2 + 1
    sharp = np.where(away < 1, inner, -sharpness * (away - 1) * (away - 2) ** 2)
    exact = _ONE * (sharp + softness * ((2 - away) / 4 - sharp))
    whole = np.diff(np.rint(exact.cumsum(axis=1)), prepend=0)
    pairs = np.tile(whole.astype(np.int8), TILE).view(np.int16)
    return Taps((whole / _ONE**2).astype(np.float32), pairs)


@inlined
def get_line(work: Rows, tile: int, line: int) -> Lanes:
    """`tile` is where it starts in `work`."""
    return get8(work, 4, (0, tile + TILE * line))


@inlined
def put_line(work: Rows, tile: int, line: int, values: Lanes) -> None:
    put8(work, 4, (0, tile + TILE * line, values))


@inlined
def nearest(place: float, steps: int = 1) -> int:
    """A place in whole steps, of which a sample has so many. Any place is safe."""
    return int(np.rint(clamp_float(place, -_FARTHEST, _FARTHEST) * single(steps)))


@inlined
def split(place: float) -> tuple[int, int]:
    """The sample at or before a place, and the phase."""
    steps = nearest(place, PHASES)
    return steps // PHASES, steps % PHASES


@inlined
def _across_bytes(samples: NDArray[np.uint8], at: int, pairs: Shorts) -> Lanes:
    lanes = count16(0)
    order = (((lanes & 7) >> 1) + 2 * (lanes & 1)) * 0x101 + 0x100
    fours = pick_bytes(samples, 1, (0, at, at + 4, order))
    return to_float(dot_pairs(dot_bytes(fours, pairs), fill16(1)))


@inlined
def _across_floats(work: Rows, at: int, taps: Taps, phase: int) -> Lanes:
    summed = fill8(0)
    for tap in range(4):
        summed += taps.shares[phase, tap] * get8(work, 4, (0, at + tap))
    return summed * _ONE**2


@inlined
def _copy_rows(work: Rows, at: int, plane: Samples, left: int, top: int, lines: int) -> None:
    """Copy 16 samples from each of some rows, with the plane's edges repeated."""
    for half in range(2 * lines):
        x, y = left + 8 * (half & 1), clamp(top + (half >> 1), len(plane.data))
        if 0 <= x <= plane.width - 8:
            put_line(work, at, half, read8(plane, y, x))
        else:
            put_line(work, at, half, sample8(plane, count8(x), fill8(y))[0])


@inlined
def _holds_bytes(plane: Samples, left: int, top: int, lines: int) -> bool:
    """Whether `fetch_bytes` may read a tile whose corner is in that sample."""
    return (
        plane.size == 1 and 0 < left <= plane.width - 19 and 0 < top <= len(plane.data) - lines - 2
    )


@inlined
def fetch_bytes(
    work: Rows, tile: int, plane: Samples, taps: Taps, x: int, y: int, lines: int
) -> None:
    """The quick case of `fetch`. The place is in steps, of which a sample has PHASES."""
    samples, width, down = as_one_row(plane.data), plane.width, y % PHASES
    start, pairs = (
        (y // PHASES - 1) * width + x // PHASES - 1,
        get16(taps.pairs, 2, (x % PHASES, 0)),
    )
    first, second, third, last = _four(taps, down)
    a = _across_bytes(samples, start, pairs)
    b = _across_bytes(samples, start + width, pairs)
    c = _across_bytes(samples, start + 2 * width, pairs)
    for line in range(lines):
        d = _across_bytes(samples, start + (line + 3) * width, pairs)
        put_line(work, tile, line, first * a + second * b + third * c + last * d)
        a, b, c = b, c, d


@inlined
def _four(taps: Taps, phase: int) -> tuple[float, float, float, float]:
    shares = taps.shares[np.uint64(phase)]
    return shares[0], shares[1], shares[2], shares[3]


@inlined
def fetch(
    work: Rows, room: int, tile: int, plane: Samples, taps: Taps, at: Place, lines: int
) -> None:
    """The first lines of the tile whose corner is at a place."""
    x, y = nearest(at[0], PHASES), nearest(at[1], PHASES)
    if _holds_bytes(plane, x // PHASES, y // PHASES, lines):
        fetch_bytes(work, tile, plane, taps, x, y, lines)
        return
    _copy_rows(work, room, plane, x // PHASES - 1, y // PHASES - 1, lines + 3)
    first, second, third, last = _four(taps, y % PHASES)
    a = b = c = fill8(0)
    for line in range(lines + 3):
        d = _across_floats(work, room + 16 * line, taps, x % PHASES)
        put_line(work, tile, max(line - 3, 0), first * a + second * b + third * c + last * d)
        a, b, c = b, c, d
