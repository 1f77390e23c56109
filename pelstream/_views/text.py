"""Lettering, in the typeface that Pillow carries. It has only ASCII and a few signs."""

import threading
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

_EVEN_SIZE = 48  # pixels; smaller letters are spaced unevenly, so they are reduced from large ones
_WEIGHT = 40  # the font's size over the outline that is added, since thin strokes compress badly
_lettering = threading.Lock()  # FreeType is not safe to enter from two threads


@lru_cache(maxsize=64)
def lettering(text: str, size: int) -> NDArray[np.float32]:
    """One line as (height, width) opacities, for a font `size` pixels high. Do not write to it."""
    factor = -(-_EVEN_SIZE // size)
    with _lettering:
        large = np.hstack([_glyph(letter, factor * size) for letter in text or " "])
    rows, columns = (side - side % factor for side in large.shape)
    strips = large[:rows].reshape(rows // factor, factor, -1).sum(axis=1, dtype=np.float32)
    blocks = sum(strips[:, left:columns:factor] for left in range(factor))
    return np.asarray(blocks / np.float32(255 * factor**2))


@lru_cache(maxsize=1024)
def _glyph(letter: str, size: int) -> NDArray[np.uint8]:
    from PIL import Image, ImageDraw

    font, outline = _font(size), size // _WEIGHT
    image = Image.new("L", (round(font.getlength(letter)) + 2 * outline, size + 2 * outline))
    baseline = outline, round(0.79 * size) + outline
    ImageDraw.Draw(image).text(baseline, letter, 255, font, "ls", stroke_width=outline)
    return np.asarray(image)


@lru_cache(maxsize=8)
def _font(size: int) -> Any:
    from PIL import ImageFont

    return ImageFont.load_default(size)
