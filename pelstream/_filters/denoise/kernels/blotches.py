"""Noise that is too broad for a block's DCT is filtered on a plane of a quarter the size."""

from pelstream._compute.arguments import Plane
from pelstream._compute.bands import Band, band_kernel
from pelstream._compute.inlining import inlined, single
from pelstream._compute.lanes import where
from pelstream._compute.planes import Size
from pelstream._compute.rows import clamp
from pelstream._compute.samples import source
from pelstream._compute.simd import count8, fill8, get8, put8
from pelstream._filters.denoise.kernels.averaging import Mean, check_mean
from pelstream._filters.denoise.kernels.graphics import HALF, by_quadrant
from pelstream._filters.tiles import AREA, TILE, get_line, put_line


def quadrants_of(mean: Mean) -> Size:
    return Size(len(mean.variance), mean.variance.shape[1] // HALF)


@inlined
def _place(y: int, x: int) -> int:
    """Of a sample, in its row of tiles."""
    return x // TILE * AREA + y % TILE * TILE + x % TILE


@band_kernel
def reduce(band: Band, mean: Mean, out: Mean) -> None:
    """Make each quadrant of a mean one sample of another, whose padding repeats its edges.

    A band does the rows of tiles of `mean` whose first line it holds.
    """
    rows, width = mean.variance.shape
    last = TILE * len(out.tiles) if band.bottom == band.height else 2 * -(-band.bottom // TILE)
    for y in range(2 * -(-band.top // TILE), last):
        row = min(y, rows - 1)
        tiles, start = mean.tiles[row // 2 : row // 2 + 1], row % 2 * HALF
        for x in range(0, width, TILE):
            summed = fill8(0)
            for line in range(start, start + HALF):
                summed += get_line(tiles, TILE * x, line)
            put8(band.scratch, 4, (0, x, by_quadrant(summed)))
        for x in range(out.variance.shape[1]):
            out.tiles[y // TILE, _place(y, x)] = band.scratch[0, min(HALF * x, width - HALF)]
        for x in range(out.variance.shape[1] if y % HALF == 0 else 0):
            summed, column = single(0), min(HALF * x, width - HALF)
            for down in range(HALF):
                summed += mean.variance[min(y + down, rows - 1), column]
            out.variance[y // HALF, x] = summed * single(1 / HALF)


@inlined
def _change(reduced: Mean, cleaned: Plane, y: int, x: int) -> float:
    y = clamp(y, len(cleaned))
    return cleaned[y, x] - reduced.tiles[y // TILE, _place(y, x)]  # type: ignore[no-any-return]


@band_kernel
def restore(band: Band, reduced: Mean, cleaned: Plane, mean: Mean) -> None:
    """Add to a mean what cleaning changed in its reduced copy, bilinearly. Graphics get nothing.

    A band does the tiles whose first line it holds.
    """
    rows, columns = band.scratch, cleaned.shape[1]
    # The weights of the four reduced samples from the one before a tile's.
    place = (count8(0) + 2.5) * (1 / HALF)
    a, b = max(1 - place, 0), max(1 - abs(place - 1), 0)
    c, d = max(1 - abs(place - 2), 0), max(place - 2, 0)
    for row in range(-(-band.top // TILE), -(-band.bottom // TILE)):
        for y in range(4):
            for x in range(columns):
                rows[y, x + 1] = _change(reduced, cleaned, 2 * row - 1 + y, x)
            rows[y, 0], rows[y, columns + 1] = rows[y, 1], rows[y, columns]
        tiles = mean.tiles[row : row + 1]
        for x in range(0, columns, 2):
            for y in range(4):
                line = a * rows[y, x] + b * rows[y, x + 1] + c * rows[y, x + 2] + d * rows[y, x + 3]
                put8(rows, 4, (4 + y, 0, line))
            for y in range(TILE):
                upper = get8(rows, 4, (4 + (y + 2) // HALF, 0))
                lower = get8(rows, 4, (5 + (y + 2) // HALF, 0))
                change = upper + (lower - upper) * single(((y + 2) % HALF + 0.5) / HALF)
                noisy = get8(mean.variance, 4, (2 * row + y // HALF, HALF * x)) > 0
                value = get_line(tiles, AREA // 2 * x, y) + where(noisy, change, 0)
                put_line(tiles, AREA // 2 * x, y, value)


@reduce.check
def _(mean: Mean, out: Mean) -> None:
    if out.tiles.shape != (len(out.variance) // 2, TILE * out.variance.shape[1]) or (
        quadrants_of(out) != tuple(2 * side for side in quadrants_of(mean).in_blocks(TILE))
    ):
        raise ValueError("reduce needs a mean of a quarter the size")


@restore.check
def _(reduced: Mean, cleaned: Plane, mean: Mean) -> None:
    check_mean("restore", reduced, source(cleaned))
    if cleaned.shape != quadrants_of(mean):
        raise ValueError("restore needs a sample for every quadrant")
