"""Work at the picture's own size, on fields as callers hold them: (height, width, 2)."""

from typing import Annotated

import numpy as np
from numpy.typing import NDArray

from pelstream._compute.bands import Band, band_kernel
from pelstream._compute.jit import Float32, OutPlanes, Planes, array, inlined
from pelstream._compute.lanes import (
    LANES,
    count_from,
    fill,
    total,
    where,
    zip_high,
    zip_low,
)
from pelstream._compute.memory import put_clipped
from pelstream._compute.rows import Vectors, extend_vectors, load, store, store_vectors
from pelstream._compute.samples import Samples, known, read, read_vectors, sample
from pelstream._estimation.kernels.pyramid import Brightness, enlarge_row

RowSums = Annotated[NDArray[np.float64], array(np.float64, 2, writable=True)]

# Where `upsample` finds its vectors: in a field of full size or of half, or in the dvf already.
WHOLE, HALF, GIVEN = range(3)
_X, _Y, _GUESS = range(3)  # scratch rows


@inlined
def _fetch(band: Band, field: Vectors, origin: int, dvf: Planes, y: int) -> None:
    """Bring a row's vectors into the scratch rows."""
    if origin == HALF:
        enlarge_row(field.x, y, band.width, band.scratch, _X)
        enlarge_row(field.y, y, band.width, band.scratch, _Y)
        return
    for x in range(0, band.width, LANES):
        if origin == GIVEN:
            dx, dy = read_vectors(dvf, y, x)
        else:
            dx, dy = load(field.x, y, x), load(field.y, y, x)
        store(band.scratch, _X, x, dx)
        store(band.scratch, _Y, x, dy)


@inlined
def _predict(band: Band, previous: Samples, origin: int, dvf: OutPlanes, y: int) -> None:
    """The dvf is written in this loop so that the waits for its memory hide behind the sampling."""
    for x in range(0, band.width, LANES):
        dx, dy = load(band.scratch, _X, x), load(band.scratch, _Y, x)
        if origin != GIVEN:
            put_clipped(dvf, 4, (y, 2 * x, zip_low(dx, dy)))
            put_clipped(dvf, 4, (y, 2 * x + LANES, zip_high(dx, dy)))
        store(band.scratch, _GUESS, x, sample(previous, count_from(x) - dx, y - dy))


@inlined
def _compare(
    band: Band, previous: Samples, current: Samples, gain: float, offset: float, y: int
) -> tuple[float, float]:
    plain = displaced = fill(0)
    for x in range(0, band.width, LANES):
        real, actual = count_from(x) < band.width, read(current, y, x) - offset
        change = where(real, actual - gain * read(previous, y, x), 0)
        error = where(real, actual - gain * load(band.scratch, _GUESS, x), 0)
        plain, displaced = plain + change * change, displaced + error * error
    return total(plain), total(displaced)


@band_kernel
def upsample(
    band: Band,
    field: Vectors,
    origin: int,
    previous: Brightness,
    current: Brightness,
    dvf: OutPlanes,
    sums: RowSums,
) -> None:
    """Write out a field, and each row's two sums for IMC."""
    before, now = previous.samples, current.samples
    # Differences are taken in the current frame's units, so that equal samples cancel exactly.
    gain, offset = previous.gain / current.gain, (previous.offset - current.offset) / current.gain
    for y in range(band.top, band.bottom):
        _fetch(band, field, origin, dvf, y)
        if before.size == now.size == 1:
            _predict(band, known(before, 1), origin, dvf, y)
            sums[0, y], sums[1, y] = _compare(
                band, known(before, 1), known(now, 1), gain, offset, y
            )
        else:
            _predict(band, before, origin, dvf, y)
            sums[0, y], sums[1, y] = _compare(band, before, now, gain, offset, y)


@band_kernel
def split(band: Band, field: Planes, scale: Float32, out: Vectors) -> None:
    """Take a caller's field into our rows, times a scale."""
    for y in range(band.top, band.bottom):
        for x in range(0, band.width, LANES):
            dx, dy = read_vectors(field, y, x)
            store_vectors(out, y, x, dx * scale, dy * scale)
        extend_vectors(out, y, band.width)
