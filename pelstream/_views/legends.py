"""Labels and keys. They sit along the top, and are left out of a picture too small for them."""

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from pelstream._compute.planes import Size
from pelstream._views import wheel
from pelstream._views.canvas import INK, WHITE, Canvas, blend
from pelstream._views.text import lettering

_SMALLEST_FONT = 9  # pixels; smaller letters cannot be read
_LINES = 48  # of lettering would fill a large picture's height
_PLATE_OPACITY = np.float32(0.72)  # enough for white letters to read on white
_WHEEL_LINES = 3.5  # the wheel's diameter


def font_for(size: Size) -> int:
    """The height of the lettering that suits a picture."""
    return max(_SMALLEST_FONT, round(min(size.height, size.width * 3 / 4) / _LINES) + 3)


def speed_text(speed: float) -> str:
    """Two figures, so that the label is calm while the scale drifts."""
    return f"{float(f'{speed:.2g}'):g} px"


def label(canvas: Canvas, font: int, *wordings: str, line: int = 0, at_right: bool = False) -> None:
    """Write the first wording that fits, at the top left or right."""
    margin, pad = font // 2, font // 4
    for wording in wordings:
        letters = lettering(wording, font)
        plate = Size(letters.shape[0] + 2 * pad, letters.shape[1] + 4 * pad)
        top = margin + line * (plate.height + pad)
        left = max(Size.of(canvas).width - margin - plate.width, 0) if at_right else margin
        if _lay_plate(canvas, left, top, plate, font):
            blend(canvas, left + 2 * pad, top + pad, WHITE, letters)
            return


def key(
    canvas: Canvas, font: int, sample: Canvas, opacity: NDArray[np.float32], caption: str
) -> None:
    """Show a sample over its caption, at the top right, if it leaves most of the picture clear."""
    margin, pad = font // 2, font // 3
    letters = lettering(caption, font)
    inner = max(letters.shape[1], opacity.shape[1])
    plate = Size(len(opacity) + len(letters) + 3 * pad, inner + 2 * pad)
    height, width = Size.of(canvas)
    left = width - margin - plate.width
    if 2 * left < width or 5 * plate.height > 3 * height:
        return
    if _lay_plate(canvas, left, margin, plate, font):
        top = margin + pad
        for paint, shape in ((sample, opacity), (WHITE, letters)):
            blend(canvas, left + (plate.width - shape.shape[1]) // 2, top, paint, shape)
            top += len(shape) + pad


def wheel_key(canvas: Canvas, font: int, speed: float) -> None:
    """The colour wheel, and the speed at its rim."""
    key(canvas, font, *_disc(round(_WHEEL_LINES * font)), speed_text(speed))


@lru_cache(maxsize=4)
def _disc(diameter: int) -> tuple[Canvas, NDArray[np.float32]]:
    offsets = np.arange(diameter, dtype=np.float32) - (diameter - 1) / 2
    x, y = np.meshgrid(offsets, offsets)
    radius = diameter / 2
    return wheel.paint(np.dstack((x, y)), radius), np.clip(radius - np.hypot(x, y), 0, 1)


def _lay_plate(canvas: Canvas, left: int, top: int, plate: Size, font: int) -> bool:
    """Darken a rounded rectangle, and say whether there was room for it."""
    height, width = Size.of(canvas)
    fits = left + plate.width <= width and top + plate.height <= height
    if fits:
        blend(canvas, left, top, INK, _rounded(plate, font / 3))
    return fits


@lru_cache(maxsize=32)
def _rounded(size: Size, radius: float) -> NDArray[np.float32]:
    y, x = (
        np.maximum(abs(np.arange(side, dtype=np.float32) - (side - 1) / 2) - side / 2 + radius, 0)
        for side in size
    )
    return np.asarray(np.clip(radius + 0.5 - np.hypot(x, y[:, None]), 0, 1) * _PLATE_OPACITY)
