"""The window's slow work. None of it touches the display, so it can be done on another thread."""

import logging
from contextlib import suppress
from io import BytesIO
from itertools import count
from pathlib import Path
from typing import NamedTuple

import pygame

from pelstream._compute.planes import Size
from pelstream._core.motion import Motion
from pelstream._core.parts import frame_of
from pelstream._sinks.window.geometry import shown_size
from pelstream._views.drawings import draw
from pelstream._views.export import packed_rgb, packed_words

logger = logging.getLogger(__name__)


class Painting(NamedTuple):
    motion: Motion
    view: str
    speed: float  # the scale of its colours and arrows
    surface: pygame.Surface


def paint(motion: Motion, view: str, size: Size, speed: float) -> Painting:
    """Drawn at the size that it will have on screen, so that labels and arrows stay sharp."""
    words = packed_words(draw(view, motion, size, speed))
    surface = pygame.image.frombuffer(words.data, size.xy, "BGRA")
    surface.set_alpha(None)  # so that it is copied to the screen, and not blended
    return Painting(motion, view, speed, surface)


def save_snapshot(motion: Motion, view: str, speed: float) -> str:
    """Save a view at the clip's full size, in the current folder. Returns what to tell the user."""
    size = shown_size(frame_of(motion))
    pixels = packed_rgb(draw(view, motion, size, speed))
    surface = pygame.image.frombuffer(pixels.data, size.xy, "RGB")
    stem = f"pelstream-{motion.index:06d}-{view}"
    paths = (Path(f"{stem}-{copy}.png" if copy > 1 else f"{stem}.png") for copy in count(1))
    path = next(path for path in paths if not (path.exists() or path.is_symlink()))
    png = BytesIO()
    pygame.image.save(surface, png, "png")
    try:
        path.write_bytes(png.getbuffer())
    except OSError as error:  # not worth ending the run for
        with suppress(OSError):
            path.unlink()
        logger.warning("%s: cannot save the snapshot: %s", path, error.strerror)
        return f"cannot save the snapshot: {error.strerror}"
    logger.info("saved %s", path)
    return f"saved {path}"
