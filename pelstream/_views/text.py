"""Lettering, in the typeface that pygame carries. It needs no display."""

import os
import threading
from functools import lru_cache
from types import ModuleType
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pelstream._base.errors import import_extra

_BUILT_IN_SHRINK = 0.6875  # pygame draws its own font this much smaller than it is asked to
_EVEN_SIZE = 48  # pixels; smaller letters are spaced unevenly, so they are reduced from large ones
_lettering = threading.Lock()  # FreeType is not safe to enter from two threads


def import_pygame() -> ModuleType:
    """pygame, without the banner that it would print on stdout, where video may be flowing."""
    os.environ.setdefault("PYGAME_HIDE_SUPPORT_PROMPT", "1")
    return import_extra("pygame", "a window or a labelled view", "pygame-ce")


@lru_cache(maxsize=64)
def lettering(text: str, size: int) -> NDArray[np.float32]:
    """One line as (height, width) opacities, for a font `size` pixels high. Do not write to it."""
    pygame = import_pygame()
    factor = -(-_EVEN_SIZE // size)
    height = round(factor * size / _BUILT_IN_SHRINK)
    with _lettering:
        try:
            line = _font(height, os.getpid()).render(text, True, "white")
        except pygame.error:  # the host program has called pygame.quit(), which ends all fonts
            _font.cache_clear()
            line = _font(height, os.getpid()).render(text, True, "white")
    large = pygame.surfarray.pixels_alpha(line).T.astype(np.float32, order="C")
    rows, columns = (side - side % factor for side in large.shape)
    strips = large[:rows].reshape(rows // factor, factor, -1).sum(axis=1)
    blocks = sum(strips[:, left:columns:factor] for left in range(factor))
    return np.asarray(blocks / np.float32(255 * factor**2))


@lru_cache(maxsize=8)
def _font(height: int, process: int) -> Any:
    """A font is cached for its glyphs, but not across a fork, because it holds a file open."""
    pygame = import_pygame()
    pygame.font.init()
    return pygame.font.Font(None, height)
