"""What views are drawn on: three planes of 8-bit SDR red, green and blue."""

from typing import Annotated

import numpy as np
from numpy.typing import NDArray

from pelstream._compute.arguments import array
from pelstream._compute.planes import Size

Canvas = NDArray[np.uint8]  # (3, height, width), C-contiguous
Color = tuple[int, int, int]

InCanvas = Annotated[Canvas, array(np.uint8, 3)]
OutCanvas = Annotated[Canvas, array(np.uint8, 3, writable=True)]
Bytes = Annotated[NDArray[np.uint8], array(np.uint8, 2)]
OutBytes = Annotated[NDArray[np.uint8], array(np.uint8, 2, writable=True)]

WHITE: Color = (255, 255, 255)
INK: Color = (16, 18, 24)


def new_canvas(size: Size) -> Canvas:
    """A canvas whose every pixel is yet to be written."""
    return np.empty((3, *size), np.uint8)


def as_rows(canvas: Canvas) -> NDArray[np.uint8]:
    """The same memory, with each plane's rows below the last one's."""
    return canvas.reshape(-1, canvas.shape[-1])


def within(frame: Size, size: Size) -> Size:
    """The size to draw a frame's own values at, before any enlarging."""
    return Size(*map(min, frame, size))


def spread(frame: Size, size: Size) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """The frame's nearest row to each row of a canvas, and its nearest column to each column."""
    rows, columns = (
        (2 * np.arange(count, dtype=np.int64) + 1) * side // (2 * count)
        for side, count in zip(frame, size, strict=True)
    )
    return rows, columns


def blend(
    canvas: Canvas, left: int, top: int, paint: Color | Canvas, opacity: NDArray[np.float32]
) -> None:
    """Lay a colour or a small canvas over a patch that lies within `canvas`."""
    height, width = opacity.shape
    patch = canvas[:, top : top + height, left : left + width]
    over = np.array(paint, np.float32, ndmin=3).T if isinstance(paint, tuple) else paint
    under = patch.astype(np.float32)
    patch[:] = under + (over - under) * opacity + np.float32(0.5)
