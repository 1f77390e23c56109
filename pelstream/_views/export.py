"""A finished canvas in the forms that encoders and programs take."""

from typing import Annotated

import numpy as np
from numpy.typing import NDArray

from pelstream._compute.arguments import array
from pelstream._compute.inlining import inlined
from pelstream._compute.jit import kernel
from pelstream._compute.planes import Size
from pelstream._compute.threads import in_bands
from pelstream._media.picture import Layout, Picture
from pelstream._views.canvas import Canvas, InCanvas, OutBytes

_OutWords = Annotated[NDArray[np.uint32], array(np.uint32, 2, writable=True)]

BT709 = 1  # FFmpeg's code for the primaries and the transfer curve of SDR video
_RGB = Layout("rgb", matrix=0, primaries=BT709, transfer=BT709)
# The BT.601 matrix at every size: Y4M cannot name one, and this is what its readers assume.
_YUV420 = Layout(
    "yuv", chroma_shift=(1, 1), full_range=False, matrix=6, primaries=BT709, transfer=BT709
)


def rgb_picture(canvas: Canvas) -> Picture:
    """The canvas itself, tagged."""
    return Picture(tuple(canvas), _RGB)


def yuv420_picture(canvas: Canvas, threads: int) -> Picture:
    """What most encoders want, several times sooner than FFmpeg's scaler makes it from RGB."""
    size = Size.of(canvas)
    luma = np.empty(size, np.uint8)
    blue, red = np.empty((2, *size.in_blocks(2)), np.uint8)
    in_bands(to_yuv420, len(blue), threads, canvas, luma, blue, red)
    return Picture((luma, blue, red), _YUV420)


def packed_rgb(canvas: Canvas) -> NDArray[np.uint8]:
    """A new (height, width, 3) array."""
    height, width = Size.of(canvas)
    rows = np.empty((height, 3 * width), np.uint8)
    interleave(canvas, rows)
    return rows.reshape(height, width, 3)


@kernel
def interleave(canvas: InCanvas, rows: OutBytes) -> None:
    for y in range(len(rows)):
        red, green, blue, row = canvas[0, y], canvas[1, y], canvas[2, y], rows[y]
        for x in range(red.size):
            row[3 * x] = red[x]
            row[3 * x + 1] = green[x]
            row[3 * x + 2] = blue[x]


def packed_words(canvas: Canvas) -> NDArray[np.uint32]:
    """A new (height, width) array of 0xFFRRGGBB, which is what screens take."""
    words = np.empty(Size.of(canvas), np.uint32)
    to_words(canvas, words)
    return words


@kernel
def to_words(canvas: InCanvas, words: _OutWords) -> None:
    for y in range(len(words)):
        red, green, blue, row = canvas[0, y], canvas[1, y], canvas[2, y], words[y]
        for x in range(red.size):
            row[x] = 0xFF000000 | red[x] << 16 | green[x] << 8 | blue[x]


@inlined
def _block_sum(upper: NDArray[np.uint8], lower: NDArray[np.uint8], left: int, right: int) -> int:
    """The sum of two columns of two rows."""
    return np.int32(upper[left] + upper[right] + lower[left] + lower[right])  # type: ignore[return-value]


@inlined
def _chroma(canvas: Canvas, upper: int, lower: int, left: int, right: int) -> tuple[int, int]:
    """Cb and Cr of a block of four pixels. The weights are BT.601's, times 2**16."""
    red = _block_sum(canvas[0, upper], canvas[0, lower], left, right)
    green = _block_sum(canvas[1, upper], canvas[1, lower], left, right)
    blue = _block_sum(canvas[2, upper], canvas[2, lower], left, right)
    neutral = 257 << 17  # 128, and a half for rounding
    return (
        (neutral - 9714 * red - 19070 * green + 28784 * blue) >> 18,
        (neutral + 28784 * red - 24103 * green - 4681 * blue) >> 18,
    )


@kernel
def to_yuv420(
    canvas: InCanvas, luma: OutBytes, cb: OutBytes, cr: OutBytes, top: int, bottom: int
) -> None:
    height, width = luma.shape
    black = 33 << 15  # 16, and a half for rounding
    for y in range(top, bottom):
        upper, lower = 2 * y, min(2 * y + 1, height - 1)
        for line in range(upper, lower + 1):
            red, green, blue, out = canvas[0, line], canvas[1, line], canvas[2, line], luma[line]
            for x in range(width):
                out[x] = (black + 16829 * red[x] + 33039 * green[x] + 6416 * blue[x]) >> 16
        cb_row, cr_row = cb[y], cr[y]
        for x in range(width // 2):
            cb_row[x], cr_row[x] = _chroma(canvas, upper, lower, 2 * x, 2 * x + 1)
        if width % 2:
            cb_row[-1], cr_row[-1] = _chroma(canvas, upper, lower, width - 1, width - 1)
