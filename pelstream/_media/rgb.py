"""Decoded pictures as RGB arrays.

FFmpeg's scaler is not used for this. Its quick 8-bit path is a level too dark on average, its
exact one takes 15 times as long, and from 10 bits it gives white as 65283 rather than 65535.
"""

from functools import lru_cache
from typing import Annotated

import numpy as np
from numpy.typing import NDArray

from pelstream._compute.arguments import Plane, array
from pelstream._compute.inlining import inlined
from pelstream._compute.jit import kernel
from pelstream._media.floats import in_16_bits
from pelstream._media.picture import Array, Layout, Picture

_Real = np.float32
Bytes = Annotated[NDArray[np.uint8], array(np.uint8, 2)]
OutBytes = Annotated[NDArray[np.uint8], array(np.uint8, 2, writable=True)]
_Room = Annotated[NDArray[np.float32], array(np.float32, 2, writable=True)]
Words = Annotated[NDArray[np.uint16], array(np.uint16, 2)]
OutWords = Annotated[NDArray[np.uint16], array(np.uint16, 2, writable=True)]

# The shares of red and blue in luma, by the matrix's code in ITU-T H.273.
_BT601 = (0.299, 0.114)  # also for video that names no matrix, as in FFmpeg
_BT2020 = (0.2627, 0.0593)
_LUMA_SHARES = {1: (0.2126, 0.0722), 4: (0.30, 0.11), 7: (0.212, 0.087), 9: _BT2020, 10: _BT2020}
_YCGCO = 8


def rgb_from_picture(picture: Picture) -> Array:
    """(height, width, 3) RGB: uint8 for 8-bit pictures, else uint16 over its whole range."""
    picture = in_16_bits(picture)
    first, second, third = (picture.colour * 3)[:3]
    rows = np.empty((picture.height, 3 * picture.width), first.dtype)
    convert = _convert_bytes if picture.layout.depth == 8 else _convert_words
    mix, chroma = mixing(picture.layout), np.empty((2, picture.width + 1), np.float32)
    convert(first, second, third, *picture.layout.chroma_shift, mix, chroma, rows)
    return rows.reshape(picture.height, picture.width, 3)


@lru_cache(16)
def mixing(layout: Layout) -> NDArray[np.float32]:
    """The 3 x 4 matrix from (first, second, third plane, 1) to RGB, before rounding down."""
    step = 2 ** (layout.depth - 8)
    black, span, chroma_span = 16 * step, 219 * step, 224 * step
    if layout.full_range:
        black, span, chroma_span = 0, layout.peak, layout.peak
    if layout.family == "yuv":
        weights = _yuv_weights(layout.matrix) / (span, chroma_span, chroma_span)
        zero = (black, 128 * step, 128 * step)
    else:
        weights, zero = np.eye(3) / span, (black, black, black)
    weights *= 255 if layout.depth == 8 else 65535
    return np.column_stack([weights, 0.5 - weights @ zero]).astype(np.float32)


def _yuv_weights(matrix: int) -> Array:
    if matrix == _YCGCO:
        return np.array([[1.0, -1, 1], [1, 1, 0], [1, -1, -1]])
    red, blue = _LUMA_SHARES.get(matrix, _BT601)
    green, v, u = 1 - red - blue, 2 * (1 - red), 2 * (1 - blue)
    return np.array([[1, 0, v], [1, -u * blue / green, -v * red / green], [1, u, 0]])


@inlined
def _widen(row: Array, shift: int, wide: Array) -> None:
    """Repeat each sample, as FFmpeg and OpenCV do for RGB."""
    if shift == 1:  # the usual cases apart, so that they vectorise
        for x in range(row.size):
            wide[2 * x] = wide[2 * x + 1] = row[x]
    elif shift == 0:
        for x in range(row.size):
            wide[x] = row[x]
    else:
        for x in range(wide.size - 1):
            wide[x] = row[x >> shift]


@inlined
def weigh(by: tuple[_Real, ...], a: _Real, b: _Real, c: _Real, peak: _Real) -> np.int32:
    return np.int32(min(max(by[0] * a + by[1] * b + by[2] * c + by[3], np.float32(0)), peak))


@inlined
def _convert(
    planes: tuple[Array, Array, Array],
    shift: tuple[int, int],
    mix: Array,
    chroma: Array,
    rows: Array,
    peak: _Real,
) -> None:
    """`chroma` is room for two rows at full width."""
    across, down = shift
    height, width = planes[0].shape
    red = mix[0, 0], mix[0, 1], mix[0, 2], mix[0, 3]
    green = mix[1, 0], mix[1, 1], mix[1, 2], mix[1, 3]
    blue = mix[2, 0], mix[2, 1], mix[2, 2], mix[2, 3]
    second, third = chroma[0], chroma[1]
    for y in range(height):
        if y >> down << down == y:
            _widen(planes[1][y >> down], across, second)
            _widen(planes[2][y >> down], across, third)
        first, row = planes[0][y], rows[y]
        for x in range(width):
            a, b, c = np.float32(first[x]), second[x], third[x]
            row[3 * x] = weigh(red, a, b, c, peak)
            row[3 * x + 1] = weigh(green, a, b, c, peak)
            row[3 * x + 2] = weigh(blue, a, b, c, peak)


@kernel
def _convert_bytes(
    a: Bytes,
    b: Bytes,
    c: Bytes,
    across: int,
    down: int,
    mix: Plane,
    chroma: _Room,
    rows: OutBytes,
) -> None:
    _convert((a, b, c), (across, down), mix, chroma, rows, np.float32(255))


@kernel
def _convert_words(
    a: Words,
    b: Words,
    c: Words,
    across: int,
    down: int,
    mix: Plane,
    chroma: _Room,
    rows: OutWords,
) -> None:
    _convert((a, b, c), (across, down), mix, chroma, rows, np.float32(65535))


KERNELS = _convert_bytes, _convert_words
