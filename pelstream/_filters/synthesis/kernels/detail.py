"""A plane's fine detail, which is the plane less its 1 2 1 blur each way."""

from pelstream._compute.arguments import OutPlane, Plane
from pelstream._compute.bands import Band, band_kernel
from pelstream._compute.inlining import inlined
from pelstream._compute.lanes import Lanes, total, where
from pelstream._compute.rows import clamp
from pelstream._compute.samples import Samples
from pelstream._compute.simd import count8, extend_row, fill8, load_row, read8, store_row, write8
from pelstream._filters.synthesis.kernels.job import Layer

BLOCK = 16  # px a side
EVERY = 4  # rows; one in so many is measured
_OWN, _COLUMNS, _SQUARES = range(3)  # scratch rows


@inlined
def _take_row(band: Band, plane: Samples, y: int) -> None:
    above, below = clamp(y - 1, len(plane.data)), clamp(y + 1, len(plane.data))
    for x in range(0, plane.width, 8):
        own = read8(plane, y, x)
        store_row(band.scratch, _OWN, x, own)
        store_row(
            band.scratch, _COLUMNS, x, read8(plane, above, x) + read8(plane, below, x) + 2 * own
        )
    extend_row(band.scratch, _COLUMNS, plane.width)


@inlined
def _detail(band: Band, x: int) -> Lanes:
    """Of the row that was last taken."""
    rows = band.scratch
    beside = load_row(rows, _COLUMNS, x - 1) + load_row(rows, _COLUMNS, x + 1)
    return load_row(rows, _OWN, x) - (beside + 2 * load_row(rows, _COLUMNS, x)) * (1 / 16)


@band_kernel
def measure_detail(band: Band, plane: Samples, out: OutPlane) -> None:
    """Each block's mean square. The band has the plane's width, and a row for each of `out`."""
    for row in range(band.top, band.bottom):
        for column in range(out.shape[1]):
            store_row(band.scratch, _SQUARES, 8 * column, fill8(0))
        lines = range(row * BLOCK, min((row + 1) * BLOCK, len(plane.data)), EVERY)
        for y in lines:
            _take_row(band, plane, y)
            for x in range(0, band.width, 8):
                detail, at = where(count8(x) < band.width, _detail(band, x), 0), x // BLOCK * 8
                store_row(
                    band.scratch,
                    _SQUARES,
                    at,
                    load_row(band.scratch, _SQUARES, at) + detail * detail,
                )
        for column in range(out.shape[1]):
            count = len(lines) * min(band.width - column * BLOCK, BLOCK)
            out[row, column] = total(load_row(band.scratch, _SQUARES, 8 * column)) / count


@band_kernel
def add_detail(band: Band, drawn: Samples, gains: Plane, layer: Layer) -> None:
    """Add a share of its own detail to each block.

    No pixel changes by more than the two frames differ there, so what stands still stays as it is.
    """
    for y in range(band.top, band.bottom):
        _take_row(band, drawn, y)
        for x in range(0, band.width, 8):
            most = abs(read8(layer.later, y, x) - read8(layer.earlier, y, x))
            added = min(max(_detail(band, x) * gains[y // BLOCK, x // BLOCK], -most), most)
            value = load_row(band.scratch, _OWN, x) + added
            write8(layer.out, y, x, min(max(value, layer.low), layer.high))
