"""Which part of the picture the window shows."""

from dataclasses import dataclass

import pygame

from pelstream._compute.planes import Size

_STEP = 2**0.5  # for each notch of the wheel
_FEWEST = 12  # pixels along the shorter side


@dataclass(frozen=True)
class Zoom:
    """Places are shares of the picture's width and height."""

    factor: float = 1
    left: float = 0
    top: float = 0

    def region(self, picture: Size) -> pygame.Rect:
        """In whole pixels."""
        height, width = (max(round(side / self.factor), 1) for side in picture)
        corner = round(self.left * picture.width), round(self.top * picture.height)
        return pygame.Rect(corner, (width, height)).clamp((0, 0, *picture.xy))

    def turned(self, notches: float, across: float, down: float, picture: Size) -> "Zoom":
        """What lies at a place in the window stays there."""
        factor = min(max(self.factor * _STEP**notches, 1), max(min(picture) / _FEWEST, 1))
        change = 1 / self.factor - 1 / factor
        return _within(round(factor, 6), self.left + across * change, self.top + down * change)

    def dragged(self, across: float, down: float) -> "Zoom":
        """By shares of the window."""
        return _within(self.factor, self.left - across / self.factor, self.top - down / self.factor)


def _within(factor: float, left: float, top: float) -> Zoom:
    if factor < 1.001:
        return Zoom()
    return Zoom(factor, *(min(max(each, 0), 1 - 1 / factor) for each in (left, top)))
