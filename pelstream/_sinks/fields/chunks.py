"""A field as the chunks of an HDF5 dataset, coded as its shuffle and gzip filters would code them.

Coding them here, and not in HDF5, allows quicker compressors and several threads.
"""

import math
import zlib
from collections.abc import Callable
from functools import cache, partial
from importlib import import_module
from itertools import product
from typing import Annotated

import numpy as np
from numpy.typing import NDArray

from pelstream._compute.arguments import Float32, OutPlanes, Plane, Planes, array
from pelstream._compute.inlining import Real, inlined, single
from pelstream._compute.jit import kernel
from pelstream._compute.lanes import Lanes, evens, odds, rint, to_bits, where
from pelstream._compute.loading import expect
from pelstream._compute.simd import get8_clipped, narrow, put16_clipped
from pelstream._compute.threads import together
from pelstream._field.dense import Field

CHUNK_BYTES = 2**20  # what HDF5 caches by default, so reading a part unpacks each chunk once
_STRIP_WIDTH = 256  # pixels; deflate finds the row above sooner in a narrow chunk

Chunks = list[bytes]  # in the order of their corners: by top, then left, then axis
_OutBytes = Annotated[NDArray[np.uint8], array(np.uint8, 2, writable=True)]


class ExactCoder:
    """Keeps every bit, in bands of whole rows."""

    shuffled = True

    def chunk_size(self, height: int, width: int) -> tuple[int, int]:
        return _even_part(height, math.ceil(height * width * 4 / CHUNK_BYTES)), width

    def chunks(self, field: Field, threads: int) -> Chunks:
        rows, _ = self.chunk_size(*field.shape[:2])
        return [
            _run_length_coded(field[top : top + rows, :, axis], rows)
            for top, axis in product(range(0, len(field), rows), range(2))
        ]


class RoundingCoder:
    """Rounds to a multiple of `precision`, in upright strips.

    The values stay floats, in pixels. Whole numbers of steps would take about an eighth less room,
    but every reader would have to scale them, and they could hold neither NaN nor every length.
    """

    def __init__(self, precision: float) -> None:
        self._precision = precision
        # Multiples of a power of two end in zero bytes, which shuffling gathers. Others do not,
        # and repeat best as whole values.
        self.shuffled = math.frexp(precision)[0] == 0.5
        expect(round_and_shuffle if self.shuffled else round_strip)

    def chunk_size(self, height: int, width: int) -> tuple[int, int]:
        columns = _even_part(width, math.ceil(width / _STRIP_WIDTH))
        return _even_part(height, math.ceil(height * columns * 4 / CHUNK_BYTES)), columns

    def chunks(self, field: Field, threads: int) -> Chunks:
        field = np.ascontiguousarray(field, np.float32)
        height, width, _ = field.shape
        rows, columns = self.chunk_size(height, width)
        corners = list(product(range(0, height, rows), range(0, width, columns)))
        threads, deflate = min(threads, len(corners)), _deflater()
        coded: dict[tuple[int, int, int], bytes] = {}

        def code_share(thread: int) -> None:
            strip = np.empty((2, rows, columns), np.float32)
            as_bytes = strip.view(np.uint8).reshape(-1, columns)
            for top, left in corners[thread::threads]:
                if top + rows > height or left + columns > width:
                    strip.fill(0)
                if self.shuffled:
                    round_and_shuffle(
                        field.reshape(height, -1), top, left, self._precision, as_bytes
                    )
                else:
                    round_strip(field, top, left, self._precision, strip)
                for axis in range(2):
                    coded[top, left, axis] = deflate(strip[axis].data)

        together(code_share, threads)
        return [coded[corner] for corner in sorted(coded)]


@kernel
def round_strip(field: Planes, top: int, left: int, step: float, out: OutPlanes) -> None:
    """The rounded x plane and y plane of the part of a field that starts at (left, top)."""
    steps_a_pixel = 1 / step
    for y in range(min(out.shape[1], field.shape[0] - top)):
        row, xs, ys = field[top + y, left:], out[0, y], out[1, y]
        for x in range(min(len(xs), len(row))):
            xs[x] = _whole(row[x, 0] * steps_a_pixel) * step
            ys[x] = _whole(row[x, 1] * steps_a_pixel) * step


@inlined
def _whole(value: float) -> Real:
    """Never -0, whose bytes would break up a run of zeros. The compiler would drop a `+ 0`."""
    return np.rint(value) + 1 - 1


@kernel
def round_and_shuffle(field: Plane, top: int, left: int, step: Float32, out: _OutBytes) -> None:
    """The same for a step that is a power of two. Each row of `field` has x and y in turn.

    `out` gets eight planes of bytes: one for each byte of x, and then one for each byte of y.
    """
    rows, width = len(out) // 8, min(out.shape[1], field.shape[1] // 2 - left)
    for y in range(min(rows, len(field) - top)):
        for x in range(0, width, 16):
            low_x, low_y = _rounded_bits(field, top + y, left + x, step)
            high_x, high_y = _rounded_bits(field, top + y, left + x + 8, step)
            for byte in range(4):
                xs = narrow(low_x >> 8 * byte & 255, high_x >> 8 * byte & 255)
                ys = narrow(low_y >> 8 * byte & 255, high_y >> 8 * byte & 255)
                put16_clipped(out, 1, (byte * rows + y, x, xs))
                put16_clipped(out, 1, ((4 + byte) * rows + y, x, ys))


@inlined
def _rounded_bits(field: Plane, y: int, x: int, step: float) -> tuple[Lanes, Lanes]:
    """Of the x and the y of eight vectors."""
    low, high = get8_clipped(field, 4, (y, 2 * x)), get8_clipped(field, 4, (y, 2 * x + 8))
    return _multiple_bits(evens(low, high), step), _multiple_bits(odds(low, high), step)


@inlined
def _multiple_bits(values: Lanes, step: float) -> Lanes:
    """A value too large to count in steps is a multiple already. Zero has no sign."""
    rounded = where(abs(values) < 2.0**30, rint(values * (single(1) / step)) * step, values)
    return where(rounded == 0, 0, to_bits(rounded))


def _even_part(length: int, parts: int) -> int:
    return math.ceil(length / parts)


def _run_length_coded(band: Field, rows: int) -> bytes:
    """On exact values, deflate's slower search for matches gains little."""
    whole = np.zeros((rows, band.shape[1]), "<f4")
    whole[: len(band)] = band
    packer = zlib.compressobj(strategy=zlib.Z_RLE)
    return packer.compress(whole.view(np.uint8).reshape(-1, 4).T.tobytes()) + packer.flush()


@cache
def _deflater() -> Callable[[memoryview], bytes]:
    """ISA-L writes zlib's format several times as fast as zlib does."""
    try:
        return partial(import_module("isal.isal_zlib").compress, level=2)
    except ImportError:
        return partial(zlib.compress, level=1)
