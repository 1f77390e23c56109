"""The open window: a painting in its place, and the overlay on top."""

import time

import pygame

from pelstream._compute.planes import Size
from pelstream._core.parts import frame_of
from pelstream._media.frame import Frame
from pelstream._sinks.window import display, overlay
from pelstream._sinks.window.controls import HELP, Controls
from pelstream._sinks.window.geometry import LEAST_WINDOW, fitted, opening_size, shown_size
from pelstream._sinks.window.mouse import Places
from pelstream._sinks.window.painting import Painting

WAITING_SHAPE = Size(9, 16)  # until the first frame gives the real shape
_NOTE_SECONDS = 2.5


class Screen:
    def __init__(self, title: str, picture: Size) -> None:
        self._window = display.open_window(title, _on_desktop(picture))
        self._window.minimum_size = LEAST_WINDOW.xy
        self._window.set_icon(overlay.icon())
        self._opened_at = self._window.size
        self._note, self._note_end = "", 0.0
        self._pace = self._alert = ""
        self.trace = overlay.Trace()
        self.share: float | None = None  # of the time line that is past; None if there is none
        self.stale = True
        self._is_full = False

    def close(self) -> None:
        self._window.destroy()

    def retitle(self, title: str) -> None:
        if title != self._window.title:
            self._window.title = title

    def reshape(self, picture: Size) -> None:
        """Take a picture's shape, unless the user has chosen a size meanwhile."""
        size = _on_desktop(picture).xy
        if self._window.size == self._opened_at != size:
            self._window.size = size
            self._window.position = pygame.WINDOWPOS_CENTERED

    def set_full_screen(self, wanted: bool) -> None:
        if wanted != self._is_full:
            self._is_full = wanted
            self._window.set_fullscreen(desktop=True) if wanted else self._window.set_windowed()

    def places(self, frame: Frame, controls: Controls) -> Places:
        whole = pygame.Rect((0, 0), self._window.size)
        picture = fitted(shown_size(frame), Size.from_xy(whole.size))
        return Places(
            picture, frame.picture.size, overlay.bar_of(whole) if controls.status else None
        )

    def room_for(self, picture: Size) -> Size:
        return Size.from_xy(fitted(picture, Size.from_xy(self._window.size)).size)

    def notify(self, note: str) -> None:
        """Show a line for a moment."""
        self._note, self._note_end = note, time.perf_counter() + _NOTE_SECONDS
        self.stale = True

    def refresh(self, painting: Painting | None, controls: Controls, pace: str, alert: str) -> None:
        """Draw it all again, if anything has changed.

        `pace` is the rate of play in words, and `alert` is what keeps the picture waiting.
        """
        if self._note and time.perf_counter() > self._note_end:
            self.notify("")
        if not self.stale and (pace, alert) == (self._pace, self._alert):
            return
        self.stale, self._pace, self._alert = False, pace, alert
        surface = self._window.get_surface()
        whole = surface.get_rect()
        if painting is not None:
            self._draw_frame(surface, painting, controls)
            if alert:
                overlay.draw_note(surface, alert, bottomright=(whole.right - 8, whole.bottom - 62))
        else:
            surface.fill("black")
            if not controls.help:
                overlay.draw_note(
                    surface, alert or "waiting for the first frame", center=whole.center
                )
        if controls.help:
            overlay.draw_table(surface, HELP)
        if self._note:
            overlay.draw_note(surface, self._note, midbottom=(whole.centerx, whole.bottom - 62))
        self._window.flip()

    def _draw_frame(self, surface: pygame.Surface, painting: Painting, controls: Controls) -> None:
        motion, look, _, picture = painting
        place = fitted(shown_size(frame_of(motion)), Size.from_xy(surface.size))
        if picture.size != place.size:  # a stand-in, while it is painted again at the new size
            picture = pygame.transform.scale(picture, place.size)
        if place.size != surface.size:
            surface.fill("black")
        surface.blit(picture, place)
        if controls.status:
            overlay.draw_status(surface, motion, self._pace, self.trace)
            if self.share is not None:
                overlay.draw_time_line(surface, self.share, controls.looping)
        if controls.pointer and place.collidepoint(controls.pointer):
            x, y = controls.pointer
            text = overlay.vector_text(motion, look, place, controls.pointer)
            overlay.draw_note(surface, text, bottomleft=(x + 10, y - 6))


def _on_desktop(picture: Size) -> Size:
    return opening_size(picture, Size.from_xy(pygame.display.get_desktop_sizes()[0]))
