"""Between sizes: pictures in and down the pyramid, and fields up and down it."""

from typing import NamedTuple

from pelstream._compute.bands import Band, band_kernel, check_radius
from pelstream._compute.jit import Float32, inlined
from pelstream._compute.lanes import LANES, evens, fill, odds, zip_high, zip_low
from pelstream._compute.rows import (
    FEWEST_LANES,
    MARGIN,
    ZERO,
    Levels,
    Rows,
    Vectors,
    box_at,
    clamp,
    extend,
    extend_levels,
    load,
    load_levels,
    store,
    store_levels,
)
from pelstream._compute.samples import Samples, known, read


class Brightness(NamedTuple):
    """A picture, and the line that takes its samples to brightness as it is held."""

    samples: Samples
    gain: Float32
    offset: Float32


class HighPass(NamedTuple):
    """What is matched: the picture, less some of what is around each pixel."""

    radius: int  # of the local mean, px
    removed: Float32  # the share of that mean to take out, so that lighting may change
    softened: Float32  # how far to go towards the 3 x 3 mean, against noise and aliasing


@band_kernel
def convert(band: Band, picture: Brightness, out: Levels) -> None:
    """Copy a picture at its own size."""
    for y in range(band.top, band.bottom):
        for x in range(0, band.width, LANES):
            store_levels(out, y, x, read(picture.samples, y, x) * picture.gain + picture.offset)
        extend_levels(out, y, band.width)


@inlined
def _blur_down(band: Band, fine: Samples, y: int) -> None:
    height = len(fine.data)
    above, lower, below = max(y - 1, 0), clamp(y + 1, height), clamp(y + 2, height)
    for x in range(0, band.width, LANES):
        inner = read(fine, y, x) + read(fine, lower, x)
        store(band.scratch, 0, x, 3 * inner + read(fine, above, x) + read(fine, below, x))


@band_kernel
def halve(band: Band, picture: Brightness, out: Levels) -> None:
    """Blur by 1 3 3 1 each way, and keep every other pixel. The band is of the fine width."""
    fine, scratch = picture.samples, band.scratch
    width, gain = (band.width + 1) // 2, picture.gain / 64
    for y in range(band.top, band.bottom):
        if fine.size == 1:
            _blur_down(band, known(fine, 1), 2 * y)
        elif fine.size == 2:
            _blur_down(band, known(fine, 2), 2 * y)
        else:
            _blur_down(band, known(fine, 4), 2 * y)
        extend(scratch, 0, band.width)
        for x in range(0, width, LANES):
            low, high = load(scratch, 0, 2 * x), load(scratch, 0, 2 * x + LANES)
            before = evens(load(scratch, 0, 2 * x - 1), load(scratch, 0, 2 * x + LANES - 1))
            # Only the last lane of the very last load could lie past the margin, and is not used.
            end = min(2 * x + LANES + 1, scratch.shape[1] - MARGIN - LANES)
            after = odds(load(scratch, 0, 2 * x + 1), load(scratch, 0, end))
            summed = 3 * (evens(low, high) + odds(low, high)) + before + after
            store_levels(out, y, x, summed * gain + picture.offset)
        extend_levels(out, y, width)


@band_kernel
def apply_high_pass(band: Band, picture: Levels, high_pass: HighPass, out: Levels) -> None:
    scratch, radius = band.scratch, high_pass.radius
    wide_share, near_share = high_pass.removed / (2 * radius + 1) ** 2, high_pass.softened / 9
    # The sums are whole numbers, so a running one is exact, wherever the band starts.
    for x in range(-LANES, band.width + LANES, LANES):
        column = fill(0)
        for y in range(band.top - radius - 1, band.top + radius):
            column += load_levels(picture, clamp(y, band.height), x)
        store(scratch, 0, x, column)
    for y in range(band.top, band.bottom):
        leaving, entering = clamp(y - radius - 1, band.height), clamp(y + radius, band.height)
        above, below = clamp(y - 1, band.height), clamp(y + 1, band.height)
        for x in range(-LANES, band.width + LANES, LANES):
            change = load_levels(picture, entering, x) - load_levels(picture, leaving, x)
            store(scratch, 0, x, load(scratch, 0, x) + change)
            beside = load_levels(picture, above, x) + load_levels(picture, below, x)
            store(scratch, 1, x, beside + load_levels(picture, y, x))
        for x in range(0, band.width, LANES):
            own = load_levels(picture, y, x) * (1 - high_pass.softened) + ZERO * high_pass.removed
            near, wide = box_at(scratch, 1, x, 1), box_at(scratch, 0, x, radius)
            store_levels(out, y, x, own + near * near_share - wide * wide_share)
        extend_levels(out, y, band.width)


@apply_high_pass.check
def _check_apply_high_pass(picture: Levels, high_pass: HighPass, out: Levels) -> None:
    check_radius("apply_high_pass", high_pass.radius, FEWEST_LANES)


@inlined
def enlarge_row(coarse: Rows, y: int, width: int, out: Rows, row: int) -> None:
    """Row y of one component of a field at twice the size, bilinearly, into a row of `out`."""
    near, far = y // 2, clamp(y // 2 + 2 * (y % 2) - 1, len(coarse))
    for x in range(0, width, 2 * LANES):
        # The weights are 3/4 and 1/4 each way, and vectors double with the picture.
        here = 1.125 * load(coarse, near, x // 2) + 0.375 * load(coarse, far, x // 2)
        before = 0.375 * load(coarse, near, x // 2 - 1) + 0.125 * load(coarse, far, x // 2 - 1)
        after = 0.375 * load(coarse, near, x // 2 + 1) + 0.125 * load(coarse, far, x // 2 + 1)
        store(out, row, x, zip_low(here + before, here + after))
        store(out, row, x + LANES, zip_high(here + before, here + after))


@band_kernel
def enlarge(band: Band, coarse: Vectors, out: Vectors) -> None:
    for y in range(band.top, band.bottom):
        for component in range(2):
            enlarge_row(coarse[component], y, band.width, out[component], y)
            extend(out[component], y, band.width)


@band_kernel
def shrink(band: Band, fine: Vectors, out: Vectors) -> None:
    """Every other vector, halved. A mean would invent motions that nothing has."""
    for y in range(band.top, band.bottom):
        for component in range(2):
            rows = fine[component]
            for x in range(0, band.width, LANES):
                kept = evens(load(rows, 2 * y, 2 * x), load(rows, 2 * y, 2 * x + LANES))
                store(out[component], y, x, 0.5 * kept)
            extend(out[component], y, band.width)
