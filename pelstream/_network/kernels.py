"""The networks' layers, in whole numbers, so that every processor gives the same result.

An activation is a byte from 0 to MOST, and a short holds two channels. A weight is a signed byte.
Sums are shorts, and may wrap around on the way; training keeps each whole sum in range.
"""

from typing import Annotated, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pelstream._compute.arguments import array
from pelstream._compute.bands import Band, band_kernel
from pelstream._compute.inlining import inlined
from pelstream._compute.lanes import (
    Lanes,
    Wholes,
    evens,
    odds,
    to_float,
    truncate,
    where,
    zip_high,
    zip_low,
)
from pelstream._compute.memory import as_one_row
from pelstream._compute.rows import MARGIN
from pelstream._compute.simd import (
    Shorts,
    count16,
    dot_bytes,
    fill16,
    get16,
    put8_shorts,
    put16,
    repeat_pair,
    widen_low,
)

MOST = 127
FRACTION_BITS = 10  # of an output
WEIGHT_BITS = 7  # of a weight's fraction
AT_ONCE = 8  # output channels

# (rows, planes, a row with its margins). There is a spare row above the cells and one below.
# `convolve` and `pool` fill those and the margins with zeros, for a later layer to read.
Activations = Annotated[NDArray[np.int16], array(np.int16, 3, writable=True)]
# For each row of cells: where each cell's members start in the row's list, and then where it ends.
Starts = Annotated[NDArray[np.int32], array(np.int32, 2, writable=True)]


class Channels(NamedTuple):
    """Where a layer's result lies."""

    planes: Activations
    first: int
    planes_used: int


class Convolution(NamedTuple):
    # From a cell to each plane and tap that is read, in shorts.
    offsets: Annotated[NDArray[np.int64], array(np.int64, 1)]
    # A row for each AT_ONCE outputs: their biases, and then their two weights for each offset. Each
    # of those shorts is there twice, since four bytes are the quickest to spread over the lanes.
    weights: Annotated[NDArray[np.int16], array(np.int16, 2)]
    starts: Starts  # it has no rows unless the layer is of members


@inlined
def get_shorts(planes: Activations, plane: int, y: int, x: int) -> Shorts:
    return get16(planes, 2, (y + 1, plane * planes.shape[2] + MARGIN + x))


@inlined
def _put(planes: Activations, plane: int, y: int, x: int, values: Shorts) -> None:
    put16(planes, 2, (y + 1, plane * planes.shape[2] + MARGIN + x, values))


@inlined
def put_pairs(planes: Activations, plane: int, y: int, x: int, pairs: Wholes) -> None:
    """Both channels of eight cells."""
    put8_shorts(planes, 2, (y + 1, plane * planes.shape[2] + MARGIN + x, pairs))


@inlined
def pair_of(one: Lanes, other: Lanes) -> Wholes:
    return truncate(min(max(one, 0), MOST)) | truncate(min(max(other, 0), MOST)) << 8


@inlined
def raw(outputs: Activations, plane: int, y: int, x: int) -> Wholes:
    return widen_low(get_shorts(outputs, plane, y, x))


@inlined
def output(outputs: Activations, plane: int, y: int, x: int) -> Lanes:
    return to_float(raw(outputs, plane, y, x)) * (1 / (1 << FRACTION_BITS))


@inlined
def _within(x: int, width: int) -> Shorts:
    """The highest activation for each cell: 0 past the end of the row."""
    return where(count16(0) < min(width - x, 16), fill16(MOST), 0)


@inlined
def pad(planes: Activations, plane: int, y: int, width: int) -> None:
    """Write the zeros to each side of a row, and beyond it if it is the first or the last."""
    end = (width + 15) & -16
    _put(planes, plane, y, -16, fill16(0))
    _put(planes, plane, y, end, fill16(0))
    for edge, beyond in (0, -1), (len(planes) - 3, len(planes) - 2):
        for x in range(-16, end + 16 if y == edge else -16, 16):
            _put(planes, plane, beyond, x, fill16(0))


@inlined
def _rectified(sums: Shorts, most: Shorts) -> Shorts:
    return min(max(sums >> WEIGHT_BITS, 0), most)


@band_kernel
def convolve(band: Band, source: Activations, rule: Convolution, out: Channels) -> None:
    """A row of the band is one row of cells, for AT_ONCE of the outputs.

    If `out` has a plane for each output, it gets the sums as they are.
    """
    flat, weights, groups = as_one_row(source), rule.weights, len(rule.weights)
    for row in range(band.top, band.bottom):
        y, group = row // groups, row % groups
        plane, last = out.first + AT_ONCE // 2 * group, out.planes_used == AT_ONCE * groups
        for index in range(0 if last else AT_ONCE // 2):
            pad(out.planes, plane + index, y, band.width)
        for x in range(0, rule.starts[y, -1] if len(rule.starts) else band.width, 16):
            a, b = repeat_pair(weights, 2, (group, 0)), repeat_pair(weights, 2, (group, 2))
            c, d = repeat_pair(weights, 2, (group, 4)), repeat_pair(weights, 2, (group, 6))
            e, f = repeat_pair(weights, 2, (group, 8)), repeat_pair(weights, 2, (group, 10))
            g, h = repeat_pair(weights, 2, (group, 12)), repeat_pair(weights, 2, (group, 14))
            start, at = (y + 1) * source.shape[1] * source.shape[2] + MARGIN + x, 0
            for offset in rule.offsets:
                pairs, at = get16(flat, 2, (0, start + offset)), at + 2 * AT_ONCE
                a += dot_bytes(pairs, repeat_pair(weights, 2, (group, at)))
                b += dot_bytes(pairs, repeat_pair(weights, 2, (group, at + 2)))
                c += dot_bytes(pairs, repeat_pair(weights, 2, (group, at + 4)))
                d += dot_bytes(pairs, repeat_pair(weights, 2, (group, at + 6)))
                e += dot_bytes(pairs, repeat_pair(weights, 2, (group, at + 8)))
                f += dot_bytes(pairs, repeat_pair(weights, 2, (group, at + 10)))
                g += dot_bytes(pairs, repeat_pair(weights, 2, (group, at + 12)))
                h += dot_bytes(pairs, repeat_pair(weights, 2, (group, at + 14)))
            if last:
                for index, sums in enumerate((a, b, c, d, e, f, g, h)):
                    _put(out.planes, out.first + AT_ONCE * group + index, y, x, sums)
                continue
            most = _within(x, band.width)
            _put(out.planes, plane, y, x, _rectified(a, most) | _rectified(b, most) << 8)
            _put(out.planes, plane + 1, y, x, _rectified(c, most) | _rectified(d, most) << 8)
            _put(out.planes, plane + 2, y, x, _rectified(e, most) | _rectified(f, most) << 8)
            _put(out.planes, plane + 3, y, x, _rectified(g, most) | _rectified(h, most) << 8)


@convolve.check
def _(rule: Convolution) -> None:
    if rule.weights.shape[1] != 2 * AT_ONCE * (len(rule.offsets) + 1):
        raise ValueError("the weights are not of this layer; train the networks again")


@inlined
def _mean(one: Shorts, other: Shorts) -> Shorts:
    """Of both channels at once, rounded up. No byte carries into the next."""
    return ((one + other + 0x101) >> 1) & 0x7F7F


@band_kernel
def pool(band: Band, source: Channels, out: Channels) -> None:
    """The mean of each 2 x 2 cells. The band has the result's size."""
    fine = source.planes
    for y in range(band.top, band.bottom):
        for index in range(source.planes_used):
            plane = source.first + index
            pad(out.planes, out.first + index, y, band.width)
            for x in range(0, band.width, 16):
                upper, lower = (
                    get_shorts(fine, plane, 2 * y, 2 * x),
                    get_shorts(fine, plane, 2 * y + 1, 2 * x),
                )
                left = _mean(upper, lower)
                upper, lower = (
                    get_shorts(fine, plane, 2 * y, 2 * x + 16),
                    get_shorts(fine, plane, 2 * y + 1, 2 * x + 16),
                )
                right = _mean(upper, lower)
                _put(
                    out.planes,
                    out.first + index,
                    y,
                    x,
                    _mean(evens(left, right), odds(left, right)),
                )


@band_kernel
def unpool(band: Band, source: Channels, out: Channels) -> None:
    """Repeat each cell 2 x 2 times. Cells past the end of an odd row are not zero, so only a
    convolution of single cells may read the result."""
    for y in range(band.top, band.bottom):
        for index in range(source.planes_used):
            for x in range(0, band.width, 32):
                own = get_shorts(source.planes, source.first + index, y >> 1, x >> 1)
                _put(out.planes, out.first + index, y, x, zip_low(own, own))
                _put(out.planes, out.first + index, y, x + 16, zip_high(own, own))
