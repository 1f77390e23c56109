"""What views are drawn on: three planes of 8-bit SDR red, green and blue."""

from typing import Annotated

import numpy as np
from numpy.typing import NDArray

from pelstream._compute.jit import array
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


def blend(
    canvas: Canvas, left: int, top: int, paint: Color | Canvas, opacity: NDArray[np.float32]
) -> None:
    """Lay a colour or a small canvas over a patch that lies within `canvas`."""
    height, width = opacity.shape
    patch = canvas[:, top : top + height, left : left + width]
    over = np.array(paint, np.float32, ndmin=3).T if isinstance(paint, tuple) else paint
    under = patch.astype(np.float32)
    patch[:] = under + (over - under) * opacity + np.float32(0.5)
