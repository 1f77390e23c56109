"""How large the window is, and where the picture lies in it."""

import pygame

from pelstream._compute.planes import Size
from pelstream._media.frame import Frame

_DESKTOP_SHARE = 0.9  # leaves room for a title bar and a panel
_COMFORTABLE = 960  # pixels; a small clip is enlarged until its long side is this
LEAST_WINDOW = Size(90, 160)


def shown_size(frame: Frame) -> Size:
    """The picture's size in square pixels. One side is stretched, so that no detail is lost."""
    (height, width), aspect = frame.picture.size, frame.clip.pixel_aspect
    if aspect >= 1:
        return Size(height, round(width * aspect))
    return Size(round(height / aspect), width)


def opening_size(picture: Size, desktop: Size) -> Size:
    """The picture's own size, but neither tiny nor more than the desktop holds."""
    room = min(desktop.width / picture.width, desktop.height / picture.height) * _DESKTOP_SHARE
    height, width = _scaled(picture, min(max(1, _COMFORTABLE / max(picture)), room))
    return Size(max(height, LEAST_WINDOW.height), max(width, LEAST_WINDOW.width))


def fitted(picture: Size, window: Size) -> pygame.Rect:
    """The largest rectangle of the picture's shape, in the middle of the window."""
    size = _scaled(picture, min(window.width / picture.width, window.height / picture.height))
    if max(window.width - size.width, window.height - size.height) <= 1:
        size = window  # the window has the picture's shape, as nearly as whole pixels allow
    return pygame.Rect(
        (window.width - size.width) // 2, (window.height - size.height) // 2, *size.xy
    )


def _scaled(size: Size, factor: float) -> Size:
    return Size(*(max(1, round(side * factor)) for side in size))
