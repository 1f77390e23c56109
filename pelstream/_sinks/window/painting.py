"""The window's slow work. None of it touches the display, so it can be done on another thread."""

import logging
import math
from contextlib import suppress
from io import BytesIO
from itertools import count
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pygame

from pelstream._compute.planes import Size
from pelstream._core.motion import Motion
from pelstream._core.parts import frame_of, pair_of
from pelstream._field.sampling import vectors_at
from pelstream._field.vectors import from_dense
from pelstream._media.picture import Picture
from pelstream._sinks.window.geometry import shown_size
from pelstream._sinks.window.zoom import Zoom
from pelstream._views.arrows import draw_arrows
from pelstream._views.canvas import Canvas, spread
from pelstream._views.compare import compared
from pelstream._views.drawings import draw, preview_of_occlusion
from pelstream._views.export import packed_rgb, packed_words
from pelstream._views.footage import canvas_from_picture, resized

logger = logging.getLogger(__name__)

_PITCH_FOR_ARROWS = 24  # screen pixels for each of the frame's, from which each shows its vector


class Look(NamedTuple):
    """How a Motion is to be painted."""

    view: str
    size: Size
    zoom: Zoom
    divider: float


class Painting(NamedTuple):
    motion: Motion
    look: Look
    speed: float  # the scale of its colours and arrows
    surface: pygame.Surface


def paint(motion: Motion, look: Look, speed: float) -> Painting:
    """Drawn at the size that it will have on screen, so that labels and arrows stay sharp."""
    if look.view == "compare":
        frame = frame_of(motion)
        right = _part(frame.picture, look)
        left = _part(frame.unfiltered, look) if frame.unfiltered else right.copy()
        canvas = compared(left, right, look.divider)
    elif look.zoom.factor == 1 and look.view == "occlusion":
        canvas = preview_of_occlusion(motion, look.size)
    elif look.zoom.factor == 1:
        canvas = draw(look.view, motion, look.size, speed)
    else:
        own = "video" if look.view == "arrows" else look.view
        canvas = _enlarged(draw(own, motion, frame_of(motion).picture.size, speed), look)
    if look.zoom.factor > 1 and look.view != "grid":
        _add_arrows(canvas, motion, look, speed)
    surface = pygame.image.frombuffer(packed_words(canvas).data, look.size.xy, "BGRA")
    surface.set_alpha(None)  # so that it is copied to the screen, and not blended
    return Painting(motion, look, speed, surface)


def _part(picture: Picture, look: Look) -> Canvas:
    if look.zoom.factor == 1:
        return canvas_from_picture(picture, look.size)
    return _enlarged(canvas_from_picture(picture, picture.size), look)


def _enlarged(whole: Canvas, look: Look) -> Canvas:
    """Pixels that are large enough to see are drawn as squares."""
    box = look.zoom.region(Size.of(whole))
    part = np.ascontiguousarray(whole[:, box.top : box.bottom, box.left : box.right])
    if look.size.width < 3 * box.width:
        return resized(part, look.size)
    rows, columns = spread(Size.of(part), look.size)
    return part.take(columns, axis=2).take(rows, axis=1)


def _add_arrows(canvas: Canvas, motion: Motion, look: Look, speed: float) -> None:
    dvf = pair_of(motion).vectors
    box = look.zoom.region(dvf.size)
    pitch = look.size.width / box.width
    if look.view == "arrows" or pitch >= _PITCH_FOR_ARROWS:
        part = vectors_at(dvf, np.arange(box.top, box.bottom), np.arange(box.left, box.right))
        # The part may be far slower than the whole. Powers of two keep its scale steady.
        speed = min(speed, 2 ** math.ceil(math.log2(max(float(np.abs(part).max()), 1))))
        each = pitch >= _PITCH_FOR_ARROWS
        draw_arrows(canvas, from_dense(part), speed, dim=look.view == "arrows", for_each=each)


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
