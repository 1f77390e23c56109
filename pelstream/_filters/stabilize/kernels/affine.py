"""Planes and fields, read along an affine map."""

from typing import NamedTuple

from pelstream._compute.bands import Band, band_kernel
from pelstream._compute.jit import Float32, OutPlanes, Planes, inlined
from pelstream._compute.lanes import (
    LANES,
    Lanes,
    count_from,
    fill,
    to_float,
    truncate,
    zip_high,
    zip_low,
)
from pelstream._compute.memory import gather_pairs, put_clipped
from pelstream._compute.rows import MARGIN, Rows, clamp, extend, store
from pelstream._compute.samples import Samples, read, write


class Affine(NamedTuple):
    """Takes (x, y) to (xx x + xy y + x0, yx x + yy y + y0)."""

    xx: Float32
    xy: Float32
    x0: Float32
    yx: Float32
    yy: Float32
    y0: Float32


@inlined
def _mapped(by: Affine, x: Lanes, y: Lanes) -> tuple[Lanes, Lanes]:
    return by.xx * x + by.xy * y + by.x0, by.yx * x + by.yy * y + by.y0


@inlined
def _near(distance: Lanes) -> Lanes:
    """Catmull and Rom's weight for a sample up to 1 away."""
    return (1.5 * distance - 2.5) * distance * distance + 1


@inlined
def _far(distance: Lanes) -> Lanes:
    """And for one from 1 to 2 away."""
    return ((2.5 - 0.5 * distance) * distance - 4) * distance + 2


@inlined
def _down(plane: Samples, x: int, first: float, slope: float) -> Lanes:
    """The columns from x on, each at its own height: `first`, and `slope` more for each next."""
    heights, last = first + slope * count_from(0), first + slope * (LANES - 1)
    value = fill(0)
    # Whole rows are read and weighed, which is far quicker than a gather for each lane.
    for row in range(int(min(first, last) // 1) - 1, int(max(first, last) // 1) + 3):
        distance = abs(heights - row)
        weight = _near(min(distance, 1)) + _far(min(max(distance, 1), 2))
        value += weight * read(plane, clamp(row, plane.data.shape[0]), x)
    return value


@inlined
def _across(rows: Rows, places: Lanes, width: int) -> Lanes:
    """The first of the rows, at each lane's own place."""
    places = min(max(places, -2), width + 1) + MARGIN
    columns, row = truncate(places), truncate(fill(0))
    part = places - to_float(columns)
    before, left = gather_pairs(rows, 4, (row, columns - 1))
    right, after = gather_pairs(rows, 4, (row, columns + 1))
    near = left * _near(part) + right * _near(1 - part)
    return near + before * _far(1 + part) + after * _far(2 - part)


@band_kernel
def resample(
    band: Band, plane: Samples, to: Affine, low: Float32, high: Float32, out: Samples
) -> None:
    """out(r) = plane(to(r)), bicubic and kept from low to high, for turns well under 90 degrees.

    A row of the result lies along a slanted line. That is sampled in each column, then stretched.
    """
    slope = to.yx / to.xx
    for y in range(band.top, band.bottom):
        start = to.xy * y + to.x0
        height = to.yy * y + to.y0 - slope * start  # of the line, in the first column
        for x in range(0, band.width, LANES):
            store(band.scratch, 0, x, _down(plane, x, height + slope * x, slope))
        extend(band.scratch, 0, band.width)
        for x in range(0, band.width, LANES):
            value = _across(band.scratch, start + to.xx * count_from(x), band.width)
            write(out, y, x, min(max(value, low), high))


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
