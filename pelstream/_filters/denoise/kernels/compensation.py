"""Motion compensation by tiles: where each lies in another frame, and reading it from there.

A tile's *corner* is the place of its first sample, as (x, y) in the samples of its plane.
"""

from typing import NamedTuple

import numpy as np

from pelstream._compute.arguments import Float32, OutPlanes, Plane, Planes
from pelstream._compute.bands import Band, band_kernel
from pelstream._compute.inlining import inlined, single
from pelstream._compute.lanes import Lanes
from pelstream._compute.memory import as_one_row
from pelstream._compute.rows import Rows, clamp
from pelstream._compute.samples import Samples, known
from pelstream._compute.simd import count8, fill8, get8, read8, sample8
from pelstream._field.cells import CellField
from pelstream._field.composing import vector_at
from pelstream._filters.tiles import FETCH_ROOM, PHASES, TILE, Place, Taps, cubic, put_line, split

_TAPS = 6
_SPAN = TILE + _TAPS - 1  # the samples that a line of a tile is made from
READ_ROOM = max(FETCH_ROOM, (TILE + 16) * _SPAN)  # in `work`, that reading a tile needs

_Six = tuple[Lanes, Lanes, Lanes, Lanes, Lanes, Lanes]


class Reference(NamedTuple):
    """Another frame's plane."""

    plane: Samples
    corners: Planes  # of this frame's tiles in it; empty if there is no such frame


class Interpolation(NamedTuple):
    """The filters that read between samples. Each table has a row for each phase."""

    cubic: Taps
    lanczos: Plane  # for the running mean, whose blur would add up from frame to frame


def _lanczos() -> Plane:
    away = np.arange(1 - _TAPS // 2, 1 + _TAPS // 2) - np.arange(PHASES)[:, None] / PHASES
    taps = np.sinc(away) * np.sinc(away / (_TAPS / 2))
    taps /= taps.sum(axis=1, keepdims=True)
    # Left as it is, the filter would move a ramp by a hundredth of a sample in every frame.
    taps -= (taps * away).sum(axis=1, keepdims=True) * [0, 0, -1, 1, 0, 0]
    return np.asarray(taps, np.float32)


INTERPOLATION = Interpolation(cubic(0.7), _lanczos())


@band_kernel
def follow(
    band: Band,
    corners: Planes,
    dvf: CellField,
    ahead: bool,
    across: Float32,
    down: Float32,
    out: OutPlanes,
) -> None:
    """Move corners back along a dvf, or `ahead` to the frame that it sits on.

    A sample is `across` by `down` pixels. A tile takes the mean vector of its four quadrants.
    """
    to_side, to_top = single(TILE / 4) * across, single(TILE / 4) * down
    quarter = single(0.25 if ahead else -0.25)
    share_x, share_y = quarter / across, quarter / down
    for row in range(band.top, band.bottom):
        for column in range(band.width):
            left, top = corners[row, column, 0], corners[row, column, 1]
            x, y = (left + single(TILE / 2)) * across, (top + single(TILE / 2)) * down
            if ahead:  # the vector that leads there is a fixed point
                dx, dy = vector_at(dvf, x, y)
                dx, dy = vector_at(dvf, x + dx, y + dy)
                x, y = x + dx, y + dy
            ax, ay = vector_at(dvf, x - to_side, y - to_top)
            bx, by = vector_at(dvf, x + to_side, y - to_top)
            cx, cy = vector_at(dvf, x - to_side, y + to_top)
            dx, dy = vector_at(dvf, x + to_side, y + to_top)
            out[row, column, 0] = left + (ax + bx + cx + dx) * share_x
            out[row, column, 1] = top + (ay + by + cy + dy) * share_y


@follow.check
def _(corners: Planes, dvf: CellField, out: OutPlanes) -> None:
    if corners.shape != out.shape or not dvf.size.pixels:
        raise ValueError("follow needs some vectors, and room for every corner")


@inlined
def corner_of(corners: Planes, row: int, column: int) -> Place:
    return corners[row, column, 0], corners[row, column, 1]


@inlined
def _copy_lines(work: Rows, tile: int, plane: Samples, x: int, y: int) -> None:
    for line in range(TILE):
        put_line(work, tile, line, read8(plane, y + line, x))


@inlined
def copy_tile(work: Rows, tile: int, plane: Samples, x: int, y: int) -> None:
    """The tile whose corner is on a sample, with the plane's edges repeated."""
    if not (0 <= x <= plane.width - TILE and 0 <= y <= len(plane.data) - TILE):
        for line in range(TILE):
            put_line(work, tile, line, sample8(plane, count8(x), fill8(y + line))[0])
    elif plane.size == 1:
        _copy_lines(work, tile, known(plane, 1), x, y)
    elif plane.size == 2:
        _copy_lines(work, tile, known(plane, 2), x, y)
    else:
        _copy_lines(work, tile, known(plane, 4), x, y)


@inlined
def _spread(taps: Plane, phase: int) -> _Six:
    row = taps[phase]
    return fill8(row[0]), fill8(row[1]), fill8(row[2]), fill8(row[3]), fill8(row[4]), fill8(row[5])


@inlined
def _filtered(samples: Plane, at: int, stride: int, taps: _Six) -> Lanes:
    summed = taps[0] * get8(samples, 4, (0, at))
    for tap in range(1, _TAPS):
        summed += taps[tap] * get8(samples, 4, (0, at + tap * stride))
    return summed


@inlined
def fetch_sharply(work: Rows, room: int, tile: int, plane: Plane, taps: Plane, at: Place) -> None:
    """Like `fetch`, from floats and with six taps."""
    (left, across), (top, down), (height, width) = split(at[0]), split(at[1]), plane.shape
    left, top, six = left + 1 - _TAPS // 2, top + 1 - _TAPS // 2, _spread(taps, across)
    if 0 <= left <= width - _SPAN and 0 <= top <= height - _SPAN:
        samples, start = as_one_row(plane), top * width + left
        for line in range(_SPAN):
            put_line(work, room, line, _filtered(samples, start + line * width, 1, six))
    else:
        copy = room + TILE * _SPAN
        for line in range(_SPAN):
            y = clamp(top + line, height)
            for x in range(_SPAN):
                work[0, copy + 16 * line + x] = plane[y, clamp(left + x, width)]
        for line in range(_SPAN):
            put_line(work, room, line, _filtered(work, copy + 16 * line, 1, six))
    six = _spread(taps, down)
    for line in range(TILE):
        put_line(work, tile, line, _filtered(work, room + TILE * line, TILE, six))
