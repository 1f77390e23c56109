"""Fields that are read along an affine map, and planes that have such a map for each row."""

import math
from typing import NamedTuple

from pelstream._compute.arguments import Float32, OutPlanes, Plane, Planes
from pelstream._compute.bands import Band, band_kernel
from pelstream._compute.inlining import inlined
from pelstream._compute.lanes import (
    LANES,
    Lanes,
    Wholes,
    count_from,
    every,
    fill,
    first,
    to_float,
    truncate,
    where,
    zip_high,
    zip_low,
)
from pelstream._compute.memory import gather_pairs, put_clipped
from pelstream._compute.rows import MARGIN, Rows, clamp, extend
from pelstream._compute.samples import Samples
from pelstream._compute.simd import count8, fill8, get8, permute, put8, read8, write8


class Affine(NamedTuple):
    """Takes (x, y) to (xx x + xy y + x0, yx x + yy y + y0)."""

    xx: Float32
    xy: Float32
    x0: Float32
    yx: Float32
    yy: Float32
    y0: Float32


@inlined
def line_at(lines: Plane, y: int) -> tuple[float, float, float, float]:
    """`lines` has the x and y at which each row starts in the plane, and then those of its step.

    Returns the x of both, the y of the line in the plane's first column, and its slope.
    """
    start, slope = float(lines[y, 0]), float(lines[y, 3]) / lines[y, 2]
    return start, float(lines[y, 2]), lines[y, 1] - slope * start, slope


def check_lines(lines: Plane, out: Samples) -> None:
    if lines.shape != (len(out.data), 4):
        raise ValueError("resampling needs a line for every row")


@inlined
def _mapped(by: Affine, x: Lanes, y: Lanes) -> tuple[Lanes, Lanes]:
    return by.xx * x + by.xy * y + by.x0, by.yx * x + by.yy * y + by.y0


@inlined
def _cubic(before: Lanes, left: Lanes, right: Lanes, after: Lanes, part: Lanes) -> Lanes:
    """Catmull-Rom interpolation, at `part` of the way from `left` to `right`."""
    slope, rise = 0.5 * (right - before), right - left
    bend = rise - slope
    twist = 0.5 * (after - left) - rise - bend
    return left + part * (slope + part * (bend + (part - 1) * twist))


@inlined
def _down(plane: Samples, y: int, x: int, part: Lanes) -> Lanes:
    """Eight columns, each at its own part of the way from row y to the next."""
    height = len(plane.data)
    before, left = read8(plane, clamp(y - 1, height), x), read8(plane, clamp(y, height), x)
    right, after = read8(plane, clamp(y + 1, height), x), read8(plane, clamp(y + 2, height), x)
    return _cubic(before, left, right, after, part)


@inlined
def _along_line(rows: Rows, plane: Samples, height: float, slope: float) -> None:
    """Sample each column x at the row `height + slope * x`, into the first scratch row."""
    for x in range(0, plane.width, 8):
        start = height + slope * x
        heights, last = start + slope * count8(0), start + slope * 7
        top = math.floor(min(start, last))
        value = _down(plane, top, x, heights - top)
        # Whole rows are read, which is far quicker than a gather for each lane.
        for y in range(top + 1, math.floor(max(start, last)) + 1):
            value = where(heights >= y, _down(plane, y, x, heights - y), value)
        put8(rows, 4, (0, MARGIN + x, value))


@inlined
def _taps(rows: Rows, x: int, order: Wholes) -> Lanes:
    return permute(get8(rows, 4, (0, x)), order)


@inlined
def _across(rows: Rows, places: Lanes, width: int) -> Lanes:
    """Interpolate the first scratch row at each lane's position."""
    places = min(max(places, -2), width + 1) + MARGIN
    columns = truncate(places)
    part, x = places - to_float(columns), first(columns)
    order, value = columns - x, fill8(0)
    while True:  # once, unless the picture is being shrunk
        before, left = _taps(rows, x - 1, order), _taps(rows, x, order)
        found = _cubic(before, left, _taps(rows, x + 1, order), _taps(rows, x + 2, order), part)
        value = where(order >= 0, found, value)
        if every(order < 8):
            return value
        order, x = order - 8, x + 8


@band_kernel
def resample(
    band: Band, plane: Samples, lines: Plane, low: Float32, high: Float32, out: Samples
) -> None:
    """Bicubic, and kept from low to high, for turns well under 90 degrees.

    A row of the result lies along a slanted line. That is sampled in each column, then stretched.
    """
    for y in range(band.top, band.bottom):
        start, pace, height, slope = line_at(lines, y)
        _along_line(band.scratch, plane, height, slope)
        extend(band.scratch, 0, band.width)
        for x in range(0, band.width, 8):
            value = _across(band.scratch, start + pace * count8(x), band.width)
            write8(out, y, x, min(max(value, low), high))


resample.check(check_lines)


@band_kernel
def transform_field(
    band: Band, field: Planes, to: Affine, gain: Affine, own: Affine, out: OutPlanes
) -> None:
    """out(r) = gain(field(to(r))) + own(r), from the nearest vector."""
    for y in range(band.top, band.bottom):
        for x in range(0, band.width, LANES):
            across, down = _mapped(to, count_from(x), fill(y))
            rows = truncate(min(max(down + 0.5, 0), band.height - 1))
            columns = truncate(min(max(across + 0.5, 0), band.width - 1))
            dx, dy = gather_pairs(field, 4, (rows, columns << 1))
            dx, dy = _mapped(gain, dx, dy)
            more_x, more_y = _mapped(own, count_from(x), fill(y))
            put_clipped(out, 4, (y, 2 * x, zip_low(dx + more_x, dy + more_y)))
            put_clipped(out, 4, (y, 2 * x + LANES, zip_high(dx + more_x, dy + more_y)))
