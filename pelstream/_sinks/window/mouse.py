"""What the pointer does: it drags the time line, the divider or the picture, and zooms."""

from typing import Literal, NamedTuple

import pygame

from pelstream._compute.planes import Size
from pelstream._sinks.window.controls import Controls

_GRIP = 12  # pixels each side of the divider


class Places(NamedTuple):
    """Where things are in the window."""

    picture: pygame.Rect
    frame: Size  # the pixels that the picture has
    bar: pygame.Rect | None  # the status bar with its time line, if that shows


class Scrub(NamedTuple):
    share: float  # of the time line
    is_held: bool


class Mouse:
    def __init__(self, controls: Controls) -> None:
        self._controls = controls
        self._holds: Literal["time", "divider", "picture"] | None = None

    def take(self, event: pygame.Event, places: Places) -> Scrub | None:
        controls, picture = self._controls, places.picture
        match event.type:
            case pygame.WINDOWLEAVE:
                controls.pointer = None
            case pygame.MOUSEWHEEL:
                across, down = _shares(controls.pointer or picture.center, picture)
                controls.zoom = controls.zoom.turned(event.precise_y, across, down, places.frame)
            case pygame.MOUSEBUTTONDOWN if event.button == pygame.BUTTON_LEFT:
                self._holds = self._under(event.pos, places)
                return self._drag(event.pos, (0, 0), places)
            case pygame.MOUSEMOTION:
                controls.pointer = event.pos
                return self._drag(event.pos, event.rel, places)
            case pygame.MOUSEBUTTONUP if event.button == pygame.BUTTON_LEFT:
                scrub, self._holds = self._drag(event.pos, (0, 0), places), None
                return scrub and scrub._replace(is_held=False)
        return None

    def _under(self, at: tuple[int, int], places: Places) -> Literal["time", "divider", "picture"]:
        """Unless the picture can be moved, a press anywhere on it takes the divider."""
        controls, picture = self._controls, places.picture
        if places.bar and places.bar.collidepoint(at):
            return "time"
        is_near = abs(picture.left + controls.divider * picture.width - at[0]) <= _GRIP
        takes_divider = controls.view == "compare" and (is_near or controls.zoom.factor == 1)
        return "divider" if takes_divider else "picture"

    def _drag(self, at: tuple[int, int], by: tuple[int, int], places: Places) -> Scrub | None:
        controls, picture = self._controls, places.picture
        if self._holds == "time" and places.bar:
            return Scrub(_shares(at, places.bar)[0], is_held=True)
        if self._holds == "divider":
            controls.divider = _shares(at, picture)[0]
        elif self._holds == "picture":
            controls.zoom = controls.zoom.dragged(by[0] / picture.width, by[1] / picture.height)
        return None


def _shares(at: tuple[int, int], box: pygame.Rect) -> tuple[float, float]:
    across, down = (at[0] - box.left) / box.width, (at[1] - box.top) / box.height
    return min(max(across, 0), 1), min(max(down, 0), 1)
