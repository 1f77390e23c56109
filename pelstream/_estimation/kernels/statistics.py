"""Figures about whole frames: how noisy one is, and how alike two are."""

from pelstream._compute.bands import SCRATCH_ROWS, Band, band_kernel
from pelstream._compute.jit import inlined
from pelstream._compute.lanes import LANES, Lanes, count_from, fill, total, where
from pelstream._compute.rows import STEP, ZERO, Vectors, load, load_levels
from pelstream._compute.samples import Samples, read
from pelstream._estimation.kernels.full_size import RowSums
from pelstream._estimation.kernels.pair import Number, Pair, look_back
from pelstream._estimation.kernels.pyramid import Brightness

PATCHES = 16  # across and down
PATCH_WIDTH = 16  # px
BIN = 1 / 8  # levels of standard deviation
QUIET_SHARE = 0.25  # of the patches, taken to hold noise and little else
# The mean size of 1 -2 1 each way, on Gaussian noise of deviation 1, at that quantile of patches.
RESPONSE = 3.9


@inlined
def _curvature(plane: Samples, y: int, x: int) -> Lanes:
    return read(plane, y, x) - 2 * read(plane, y, x + 1) + read(plane, y, x + 2)


@band_kernel
def measure_noise(band: Band, picture: Brightness, variance: Number) -> None:
    """The variance of the noise, from the smoother patches. The band is one row high."""
    plane, counts = picture.samples, band.scratch
    spare_rows, spare_columns = len(plane.data) - 3, plane.width - PATCH_WIDTH - 2
    variance[0] = 0
    if min(spare_rows, spare_columns) < 0:
        return
    for index in range(SCRATCH_ROWS):
        counts[index, 0] = 0
    live = 0
    for patch in range(PATCHES**2):
        y = spare_rows * patch // (PATCHES**2 - 1)
        x = spare_columns * (patch % PATCHES) // (PATCHES - 1)
        response = 0.0
        for start in range(x, x + PATCH_WIDTH, LANES):
            outer = _curvature(plane, y, start) + _curvature(plane, y + 2, start)
            response += total(abs(outer - 2 * _curvature(plane, y + 1, start))) / PATCH_WIDTH
        if response > 0:  # black bars and burnt-out skies say nothing of the noise
            deviation = response * picture.gain * STEP / RESPONSE
            counts[int(min(deviation / BIN, SCRATCH_ROWS - 1)), 0] += 1
            live += 1
    index, below = 0, counts[0, 0]
    while below < QUIET_SHARE * live:
        index += 1
        below += counts[index, 0]
    variance[0] = (index * BIN) ** 2


@band_kernel
def correlate(band: Band, pair: Pair, field: Vectors, sums: RowSums) -> None:
    """For each row, over the pixels that stay in the frame: their count, then the sums of a, b,
    aa, bb and ab, where a is the current frame and b its prediction, in levels."""
    for y in range(band.top, band.bottom):
        count = a = b = aa = bb = ab = fill(0)
        for x in range(0, band.width, LANES):
            guess, inside = look_back(pair, y, x, load(field.x, y, x), load(field.y, y, x))
            used = where(inside & (count_from(x) < band.width), 1, 0)
            now = (load_levels(pair.current, y, x) - ZERO) * STEP * used
            guess = (guess - ZERO) * STEP * used
            count, a, b = count + used, a + now, b + guess
            aa, bb, ab = aa + now * now, bb + guess * guess, ab + now * guess
        sums[0, y], sums[1, y], sums[2, y] = total(count), total(a), total(b)
        sums[3, y], sums[4, y], sums[5, y] = total(aa), total(bb), total(ab)
