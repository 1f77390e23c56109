"""The spatial filter: in every 4 x 4 block, the DCT's small coefficients are shrunk away.

Each pixel is the mean of its sixteen blocks, so there is no grid to be seen. A row of blocks is
transformed down its columns once, and each of the four rows that gives is then filtered along.
"""

import math

from pelstream._compute.arguments import Float32
from pelstream._compute.bands import Band, band_kernel, check_scratch
from pelstream._compute.jit import inlined
from pelstream._compute.lanes import LANES, Lanes, fill, slide
from pelstream._compute.rows import Rows, clamp, extend, load, store
from pelstream._compute.samples import Samples, write
from pelstream._filters.denoise.kernels.averaging import Mean

SIDE = 4
_FAR, _NEAR = math.cos(math.pi / 8) / math.sqrt(2), math.sin(math.pi / 8) / math.sqrt(2)
# Scratch rows: four each of the transformed and the filtered, then the sums of the next three rows.
_RAW, _FILTERED, _SUMS = 0, SIDE, 2 * SIDE

Four = tuple[Lanes, Lanes, Lanes, Lanes]


@inlined
def _forward(a: Lanes, b: Lanes, c: Lanes, d: Lanes) -> Four:
    outer, inner, far, near = (a + d) * 0.5, (b + c) * 0.5, a - d, b - c
    return outer + inner, _FAR * far + _NEAR * near, outer - inner, _NEAR * far - _FAR * near


@inlined
def _inverse(a: Lanes, b: Lanes, c: Lanes, d: Lanes) -> Four:
    outer, inner = (a + c) * 0.5, (a - c) * 0.5
    far, near = _FAR * b + _NEAR * d, _NEAR * b - _FAR * d
    return outer + far, inner + near, inner - near, outer - far


@inlined
def _shrunk(coefficient: Lanes, per_limit: Lanes) -> Lanes:
    """Halved where its square is at the limit; nearly all or nothing away from there."""
    ratio = coefficient * coefficient * per_limit
    return coefficient - coefficient / (1 + ratio * ratio)


@inlined
def _filter_along(band: Band, frequency: int, variance: Rows, middle: int, limit: float) -> None:
    rows, raw = band.scratch, _RAW + frequency
    last_b = last_c = last_d = fill(0)
    for x in range(-LANES, band.width, LANES):
        a, b = load(rows, raw, x), load(rows, raw, x + 1)
        a, b, c, d = _forward(a, b, load(rows, raw, x + 2), load(rows, raw, x + 3))
        per_limit = 1 / (limit * load(variance, middle, x + 1))
        a = _shrunk(a, per_limit) if frequency else a  # the block's mean stays
        a, b, c, d = _inverse(
            a, _shrunk(b, per_limit), _shrunk(c, per_limit), _shrunk(d, per_limit)
        )
        summed = a + slide(last_b, b, -1) + slide(last_c, c, -2) + slide(last_d, d, -3)
        store(rows, _FILTERED + frequency, x, summed)
        last_b, last_c, last_d = b, c, d


@band_kernel
def shrink_dct(
    band: Band, mean: Mean, limit: Float32, low: Float32, high: Float32, out: Samples
) -> None:
    """`limit`, times the mean's variance, is the square of the coefficient that is halved.

    The result is clipped to low..high.
    """
    rows, last = band.scratch, band.height
    for y in range(band.top - (SIDE - 1), band.bottom):  # the blocks' top row
        for x in range(0, band.width, LANES):
            a, b = load(mean.value, clamp(y, last), x), load(mean.value, clamp(y + 1, last), x)
            c, d = load(mean.value, clamp(y + 2, last), x), load(mean.value, clamp(y + 3, last), x)
            for frequency, lanes in enumerate(_forward(a, b, c, d)):
                store(rows, _RAW + frequency, x, lanes)
        for frequency in range(SIDE):
            extend(rows, _RAW + frequency, band.width)
            _filter_along(band, frequency, mean.variance, clamp(y + 1, last), limit)
        for x in range(0, band.width, LANES):
            a, b = load(rows, _FILTERED, x), load(rows, _FILTERED + 1, x)
            a, b, c, d = _inverse(a, b, load(rows, _FILTERED + 2, x), load(rows, _FILTERED + 3, x))
            if y >= band.top:
                write(out, y, x, min(max((load(rows, _SUMS, x) + a) * (1 / SIDE**2), low), high))
            store(rows, _SUMS, x, load(rows, _SUMS + 1, x) + b)
            store(rows, _SUMS + 1, x, load(rows, _SUMS + 2, x) + c)
            store(rows, _SUMS + 2, x, d)


@shrink_dct.check
def _check_shrink_dct(
    mean: Mean, limit: Float32, low: Float32, high: Float32, out: Samples
) -> None:
    check_scratch("shrink_dct", _SUMS + SIDE - 1)
