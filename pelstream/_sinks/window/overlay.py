"""What the window writes over the picture: status, the IMC trace, help and notes."""

import math
from collections import deque
from collections.abc import Sequence
from functools import lru_cache

import numpy as np
import pygame

from pelstream._core.motion import Motion
from pelstream._core.parts import frame_of, pair_of
from pelstream._field.sampling import vectors_at
from pelstream._sinks.window.painting import Look
from pelstream._views.canvas import INK, WHITE, Color
from pelstream._views.drawings import place_in_frame
from pelstream._views.text import lettering

_FONT = 14
_PAD = 8
_BAR_HEIGHT, _LINE_HEIGHT = 46, 6
_TRACK: Color = (84, 90, 104)
_PLATE = (*INK, 205)
_GREY: Color = (165, 172, 186)
_AMBER: Color = (255, 196, 64)
_CUT: Color = (235, 90, 90)
_TRACE_FRAMES = 240
_TRACE_WIDTHS = (60, 360)  # pixels: the least that is readable, and the most
_TRACE_STEP = 5  # dB; its axis grows in steps, so that the line stays steady
_STATUS_WIDTH = 330  # pixels kept for the words; fixed, so that the trace stays put


class Trace:
    """The IMC of the latest frames."""

    def __init__(self) -> None:
        self._frames: deque[tuple[float, float, bool]] = deque(maxlen=_TRACE_FRAMES)

    def add(self, motion: Motion) -> None:
        if motion.index:  # the first frame has no pair
            self._frames.append((motion.imc, motion.running_imc, motion.cut))

    def draw(self, surface: pygame.Surface, box: pygame.Rect) -> None:
        """Each frame's IMC in grey, the running IMC in amber, and cuts in red."""
        frames = np.array(self._frames, float).reshape(-1, 3)
        gains = frames[:, :2]
        finite = gains[np.isfinite(gains)]
        low = _TRACE_STEP * math.floor(finite.min(initial=0) / _TRACE_STEP)
        high = _TRACE_STEP * math.ceil(finite.max(initial=1) / _TRACE_STEP)
        top, bottom = _words(f"{high} dB", _GREY, 10), _words(str(low), _GREY, 10)
        surface.blit(top, top.get_rect(topright=(box.left - 4, box.top - 2)))
        surface.blit(bottom, bottom.get_rect(bottomright=(box.left - 4, box.bottom + 2)))
        pygame.draw.lines(surface, _GREY, False, (box.topleft, box.bottomleft, box.bottomright))
        x = box.left + np.arange(len(frames)) * box.width / _TRACE_FRAMES
        y = np.interp(gains.clip(low, high), (low, high), (box.bottom, box.top))
        for place in x[frames[:, 2] > 0].tolist():
            pygame.draw.line(surface, _CUT, (place, box.top), (place, box.bottom))
        if len(frames) > 1:
            for color, heights in zip((_GREY, _AMBER), y.T, strict=True):
                pygame.draw.aalines(surface, color, False, np.column_stack((x, heights)).tolist())


def draw_status(surface: pygame.Surface, motion: Motion, pace: str, trace: Trace) -> None:
    """The bar along the bottom. `pace` is the rate of play, in words."""
    bar = pygame.Rect(0, surface.height - _BAR_HEIGHT, surface.width, _BAR_HEIGHT)
    _lay_plate(surface, bar, corner=0)
    place = f"frame {motion.index}    {motion.time:.2f} s    {pace}"
    surface.blit(_words(place, WHITE), (_PAD, bar.top + 6))
    running = surface.blit(
        _words(f"running IMC {motion.running_imc:.1f} dB", _AMBER), (_PAD, bar.top + 25)
    )
    surface.blit(_words(f"now {motion.imc:.1f}", _GREY), (running.right + 2 * _PAD, running.top))
    least, most = _TRACE_WIDTHS
    width = min(bar.width - _STATUS_WIDTH - _PAD, most)
    if width >= least:
        trace.draw(surface, pygame.Rect(bar.right - _PAD - width, bar.top + 6, width, 34))


def bar_of(window: pygame.Rect) -> pygame.Rect:
    """The status bar, with the time line along its top."""
    height = _BAR_HEIGHT + _LINE_HEIGHT
    return pygame.Rect(0, window.height - height, window.width, height)


def draw_time_line(surface: pygame.Surface, share: float, looping: bool) -> None:
    line = bar_of(surface.get_rect())
    line.height = _LINE_HEIGHT
    surface.fill(_TRACK, line)
    line.width = round(share * line.width)
    surface.fill(_AMBER if looping else WHITE, line)


def vector_text(motion: Motion, look: Look, picture: pygame.Rect, pointer: tuple[int, int]) -> str:
    """The pixel of the frame that a point of the picture shows, and its vector."""
    height, width = size = frame_of(motion).picture.size
    box = look.zoom.region(size)
    across, down = place_in_frame(
        look.view,
        (box.left + box.width * (pointer[0] - picture.left + 0.5) / picture.width) / width,
        (box.top + box.height * (pointer[1] - picture.top + 0.5) / picture.height) / height,
    )
    x, y = int(across * width), int(down * height)
    dx, dy = vectors_at(pair_of(motion).vectors, np.array([y]), np.array([x]))[0, 0].tolist()
    return f"({dx:+z.2f}, {dy:+z.2f}) px at {x}, {y}"


def draw_note(surface: pygame.Surface, text: str, **place: tuple[int, int]) -> None:
    """A line on a plate, placed by one of a Rect's attributes and kept inside the window."""
    words = _words(text, WHITE)
    plate = words.get_rect().inflate(2 * _PAD, _PAD).move_to(**place).clamp(surface.get_rect())
    _lay_plate(surface, plate)
    surface.blit(words, words.get_rect(center=plate.center))


def draw_table(surface: pygame.Surface, rows: Sequence[tuple[str, str]]) -> None:
    """Keys and their meanings, in the middle of the window."""
    keys = [_words(key, _AMBER) for key, _ in rows]
    meanings = [_words(meaning, WHITE) for _, meaning in rows]
    indent, line = max(key.width for key in keys) + 2 * _PAD, _FONT + _PAD
    table = pygame.Rect(0, 0, indent + max(words.width for words in meanings), line * len(rows))
    table.center = surface.get_rect().center
    _lay_plate(surface, table.inflate(4 * _PAD, 3 * _PAD))
    for row, (key, meaning) in enumerate(zip(keys, meanings, strict=True)):
        top = table.top + row * line + _PAD // 2
        surface.blits([(key, (table.left, top)), (meaning, (table.left + indent, top))])


def icon() -> pygame.Surface:
    """An arrow on a plate, to stand for the window in place of pygame's own emblem."""
    surface = pygame.Surface((64, 64), pygame.SRCALPHA)
    pygame.draw.rect(surface, INK, surface.get_rect(), border_radius=12)
    arrow = ((8, 26), (32, 26), (32, 12), (57, 32), (32, 52), (32, 38), (8, 38))
    pygame.draw.polygon(surface, _AMBER, arrow)
    return surface


@lru_cache(maxsize=32)
def _words(text: str, color: Color, size: int = _FONT) -> pygame.Surface:
    opacity = lettering(text, size).T
    words = pygame.Surface(opacity.shape, pygame.SRCALPHA)
    words.fill(color)
    pygame.surfarray.pixels_alpha(words)[:] = opacity * 255
    return words


def _lay_plate(surface: pygame.Surface, place: pygame.Rect, corner: int = 6) -> None:
    plate = pygame.Surface(place.size, pygame.SRCALPHA)
    pygame.draw.rect(plate, _PLATE, plate.get_rect(), border_radius=corner)
    surface.blit(plate, place)
