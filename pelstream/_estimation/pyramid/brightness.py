"""A frame at each size, in 16-bit fixed point: its brightness, and the high-pass of that."""

from collections.abc import Iterator, Mapping, Sequence

from pelstream._compute.bands import Band, band_kernel
from pelstream._compute.inlining import inlined
from pelstream._compute.lanes import Lanes, rint, truncate, where, zip_low
from pelstream._compute.planes import Size
from pelstream._compute.rows import MARGIN, Rows, ShortRows, clamp
from pelstream._compute.scheduler import SizedStep
from pelstream._compute.simd import (
    Q15,
    dot_pairs,
    fast_log2,
    fill16,
    get16,
    get16_clipped,
    load_shorts,
    narrow,
    read8,
    scale_shorts,
    store_shorts,
)
from pelstream._estimation.pyramid.blocks import LIMIT, PADDING, UNIT
from pelstream._media.luma import Brightness

BRIGHTNESS_UNIT = 8  # the fixed-point value of one level; the middle of the range is zero
_BRIGHTEST = 3600  # in fixed point, so that a sum of nine fits a short
_RADIUS = 3  # of the local mean, px
_KNEE = 160  # levels from the middle, past which brightness is compressed


@inlined
def _extend(rows: ShortRows, y: int, width: int) -> None:
    store_shorts(rows, y, -MARGIN, fill16(rows[y, MARGIN]))
    store_shorts(rows, y, width, fill16(rows[y, MARGIN + width - 1]))


@inlined
def _limited(picture: Brightness, y: int, x: int) -> Lanes:
    levels = (read8(picture.samples, y, x) - picture.zero) * picture.gain
    size = abs(levels)
    size = min(size, _KNEE + _KNEE / 6 * fast_log2(max(size * (1 / _KNEE), 1)))
    size = min(size * BRIGHTNESS_UNIT, _BRIGHTEST)
    return truncate(rint(where(levels < 0, -size, size)))


@band_kernel
def convert(band: Band, picture: Brightness, out: ShortRows) -> None:
    """A picture of any depth and range, at its own size."""
    for y in range(band.top, band.bottom):
        for x in range(0, band.width, 16):
            store_shorts(out, y, x, narrow(_limited(picture, y, x), _limited(picture, y, x + 8)))
        _extend(out, y, band.width)


@inlined
def _halve_row(sums: Rows, width: int, gain: float, out: ShortRows, y: int) -> None:
    """Finish a row from its sums down columns, which are in the first scratch row."""
    outer, inner = fill16(int(gain + 0.5)), fill16(int(3 * gain + 0.5))
    rising, falling = zip_low(outer, inner), zip_low(inner, outer)
    for x in range(0, width, 16):
        low = dot_pairs(load_shorts(sums, 0, 2 * x - 1), rising)
        low += dot_pairs(load_shorts(sums, 0, 2 * x + 1), falling)
        high = dot_pairs(load_shorts(sums, 0, 2 * x + 15), rising)
        high += dot_pairs(load_shorts(sums, 0, 2 * x + 17), falling)
        store_shorts(out, y, x, narrow((low + 8192) >> 14, (high + 8192) >> 14))
    _extend(out, y, width)


def suits_bytes(picture: Brightness) -> bool:
    furthest = max(picture.zero, 255 - picture.zero) * picture.gain
    return picture.samples.size == 1 and furthest <= _KNEE and picture.zero % 1 == 0


@band_kernel
def halve_bytes(band: Band, picture: Brightness, out: ShortRows) -> None:
    """`convert` and `halve` in one, for 8-bit samples that need no knee and have a whole middle.

    The band has the picture's width and the result's height.
    """
    data, width, middle = picture.samples.data, band.width, 8 * int(picture.zero)
    for y in range(band.top, band.bottom):
        above, upper = max(2 * y - 1, 0), 2 * y
        lower, below = clamp(2 * y + 1, len(data)), clamp(2 * y + 2, len(data))
        for x in range(0, width - 15, 16):
            inner = get16(data, 1, (upper, x)) + get16(data, 1, (lower, x))
            outer = get16(data, 1, (above, x)) + get16(data, 1, (below, x))
            store_shorts(band.scratch, 0, x, 3 * inner + outer - middle)
        x = width & -16
        inner = get16_clipped(data, 1, (upper, x)) + get16_clipped(data, 1, (lower, x))
        outer = get16_clipped(data, 1, (above, x)) + get16_clipped(data, 1, (below, x))
        store_shorts(band.scratch, 0, x, 3 * inner + outer - middle)
        for x, column in (-16, 0), (width, width - 1):
            inner_sum = int(data[upper, column]) + int(data[lower, column])
            summed = 3 * inner_sum + int(data[above, column]) + int(data[below, column])
            store_shorts(band.scratch, 0, x, fill16(summed) - middle)
        _halve_row(band.scratch, (width + 1) // 2, 256 * BRIGHTNESS_UNIT * picture.gain, out, y)


@band_kernel
def halve(band: Band, fine: ShortRows, out: ShortRows) -> None:
    """Blur by 1 3 3 1 each way, and keep every other pixel. The band has the fine width."""
    for y in range(band.top, band.bottom):
        above, upper = max(2 * y - 1, 0), 2 * y
        lower, below = clamp(2 * y + 1, len(fine)), clamp(2 * y + 2, len(fine))
        for x in range(-16, band.width + 2, 16):
            inner = load_shorts(fine, upper, x) + load_shorts(fine, lower, x)
            outer = load_shorts(fine, above, x) + load_shorts(fine, below, x)
            store_shorts(band.scratch, 0, x, 3 * inner + outer)
        _halve_row(band.scratch, (band.width + 1) // 2, 256, out, y)


def halving(
    picture: Brightness, sizes: Sequence[Size], planes: Mapping[int, ShortRows]
) -> Iterator[SizedStep]:
    """The steps that fill a plane for each octave. Octave 0 may be left out if it `suits_bytes`."""
    if 0 in planes:
        yield sizes[0], convert(picture, planes[0])
    else:
        yield Size(sizes[1].height, sizes[0].width), halve_bytes(picture, planes[1])
    for octave in range(min(planes) + 1, len(sizes)):
        size = Size(sizes[octave].height, sizes[octave - 1].width)
        yield size, halve(planes[octave - 1], planes[octave])


_COLUMNS, _MEANS, _BLURRED = range(3)  # scratch rows


@band_kernel
def high_pass(band: Band, picture: ShortRows, out: ShortRows) -> None:
    """What is matched: a 1 2 1 blur each way, less the mean of the 7 x 7 pixels around.

    The blur keeps fine stripes from aliasing, and without the mean the lighting may change.
    """
    rows, radius, height, end = band.scratch, _RADIUS, band.height, band.width + _RADIUS
    gain = UNIT // BRIGHTNESS_UNIT
    wide, soft = fill16(round(gain * Q15 / (2 * radius + 1) ** 2)), fill16(Q15 // 4)
    for x in range(-16, end, 16):
        column = fill16(0)
        for y in range(band.top - radius - 1, band.top + radius):
            column += load_shorts(picture, clamp(y, height), x)
        store_shorts(rows, _COLUMNS, x, column)
    for y in range(band.top, band.bottom):
        leaving, entering = clamp(y - radius - 1, height), clamp(y + radius, height)
        above, below = clamp(y - 1, height), clamp(y + 1, height)
        for x in range(-16, end, 16):
            change = load_shorts(picture, entering, x) - load_shorts(picture, leaving, x)
            column = load_shorts(rows, _COLUMNS, x) + change
            store_shorts(rows, _COLUMNS, x, column)
            store_shorts(rows, _MEANS, x, scale_shorts(column, wide))
            own = gain * load_shorts(picture, y, x)
            beside = gain * (load_shorts(picture, above, x) + load_shorts(picture, below, x))
            store_shorts(rows, _BLURRED, x, own + scale_shorts(beside - 2 * own, soft))
        for x in range(0, band.width, 16):
            own = load_shorts(rows, _BLURRED, x)
            beside = load_shorts(rows, _BLURRED, x - 1) + load_shorts(rows, _BLURRED, x + 1)
            detail = own + scale_shorts(beside - 2 * own, soft) - load_shorts(rows, _MEANS, x)
            for step in range(1, radius + 1):
                detail -= load_shorts(rows, _MEANS, x - step) + load_shorts(rows, _MEANS, x + step)
            store_shorts(out, PADDING + y, x, min(max(detail, -LIMIT), LIMIT))
        _extend(out, PADDING + y, band.width)
    for y in range(PADDING):
        for x in range(-MARGIN, out.shape[1] - MARGIN, 16):
            if band.top == 0:
                store_shorts(out, y, x, load_shorts(out, PADDING, x))
            if band.bottom == height:
                last = PADDING + height - 1
                store_shorts(out, last + 1 + y, x, load_shorts(out, last, x))
