"""`affine.resample` in fixed point, for 8-bit planes. It is several times quicker."""

import math

from pelstream._compute.arguments import Plane
from pelstream._compute.bands import Band, band_kernel
from pelstream._compute.inlining import inlined
from pelstream._compute.lanes import rint, truncate, where
from pelstream._compute.rows import MARGIN, Rows, clamp
from pelstream._compute.samples import Samples
from pelstream._compute.simd import (
    Shorts,
    count8,
    count16,
    fill16,
    get16_clipped,
    narrow,
    pick_bytes,
    put16,
    put16_clipped,
    scale_shorts,
)
from pelstream._filters.stabilize.kernels.affine import check_lines, line_at

_UNIT = 32  # what a level is held as; the cubic's terms reach 4 times the range of the samples
_PIXEL = 1 << 12  # what a pixel of distance is held as, so that 8 of them fit a short
_STEEPEST = 0.4  # rows for each column


def suits_bytes(lines: Plane) -> bool:
    """Whether the picture is not shrunk, and turns little."""
    return bool(((lines[:, 2] <= 1) & (abs(lines[:, 3]) < _STEEPEST * lines[:, 2])).all())


@inlined
def _cubic(before: Shorts, left: Shorts, right: Shorts, after: Shorts, place: Shorts) -> Shorts:
    """Catmull-Rom interpolation. Only the fractional part of `place` is used."""
    part = (place & (_PIXEL - 1)) << 3
    slope, rise = (right - before) >> 1, right - left
    bend = rise - slope
    twist = ((after - left) >> 1) - rise - bend
    curve = bend - twist + scale_shorts(twist, part)
    return left + scale_shorts(slope + scale_shorts(curve, part), part)


@inlined
def _row(plane: Samples, y: int, x: int) -> Shorts:
    return get16_clipped(plane.data, 1, (clamp(y, len(plane.data)), x)) * _UNIT


@inlined
def _along_line(rows: Rows, plane: Samples, height: float, slope: float) -> None:
    """Put each column's value in the first row, as shorts, with the ends repeated."""
    rises = count8(0) * (slope * _PIXEL)
    rises = narrow(truncate(rint(rises)), truncate(rint(rises + 8 * slope * _PIXEL)))
    last_rise = round(15 * slope * _PIXEL)
    for x in range(0, plane.width, 16):
        start = math.floor((height + slope * x) * _PIXEL + 0.5)
        top, bottom = (start + min(last_rise, 0)) >> 12, (start + max(last_rise, 0)) >> 12
        value = fill16(0)
        for y in range(top, bottom + 1):
            places = rises + (start - y * _PIXEL)
            before, left = _row(plane, y - 1, x), _row(plane, y, x)
            found = _cubic(before, left, _row(plane, y + 1, x), _row(plane, y + 2, x), places)
            value = where(places >= 0, found, value)
        put16(rows, 2, (0, MARGIN + x, value))
    for x, end in (-MARGIN, 0), (plane.width, plane.width - 1):
        at = 2 * (MARGIN + end)
        put16(rows, 2, (0, MARGIN + x, pick_bytes(rows, 1, (0, at, at, fill16(0x100)))))


@inlined
def _start(place: float, width: int) -> int:
    """Where eight samples begin. Past the ends of the row, all places are alike."""
    return int((min(max(place, -11), width + 1) + MARGIN) * _PIXEL + 0.5)


@band_kernel
def resample_bytes(band: Band, plane: Samples, lines: Plane, out: Samples) -> None:
    rows = band.scratch
    for y in range(band.top, band.bottom):
        start, pace, height, slope = line_at(lines, y)
        steps = truncate(rint(count8(0) * (pace * _PIXEL)))
        steps = narrow(steps, steps)
        _along_line(rows, plane, height, slope)
        for x in range(0, band.width, 16):
            low = _start(start + pace * x, band.width)
            high = _start(start + pace * (x + 8), band.width)
            places = steps + (where(count16(0) < 8, fill16(low), high) & (_PIXEL - 1))
            order, low, high = (places >> 12) * 0x202 + 0x100, 2 * (low >> 12), 2 * (high >> 12)
            before = pick_bytes(rows, 1, (0, low - 2, high - 2, order))
            left = pick_bytes(rows, 1, (0, low, high, order))
            right = pick_bytes(rows, 1, (0, low + 2, high + 2, order))
            after = pick_bytes(rows, 1, (0, low + 4, high + 4, order))
            value = _cubic(before, left, right, after, places)
            put16_clipped(out.data, 1, (y, x, (value + _UNIT // 2) >> 5))


@resample_bytes.check
def _(lines: Plane, out: Samples) -> None:
    check_lines(lines, out)
    if not suits_bytes(lines):
        raise ValueError("resample_bytes cannot shrink a picture, or turn it far")
