"""Subtitles as MP4's timed text, which is a row of samples with no gaps and no overlaps."""

from collections.abc import Iterator
from fractions import Fraction
from typing import NamedTuple

from pelstream._sinks.video.containers import MP4_TICKS

TICK = Fraction(1, 10000)  # seconds; subtitles are timed in milliseconds, so one is never seen


class Span(NamedTuple):
    """The texts that are on screen together, from one tick to another."""

    start: int
    stop: int
    texts: tuple[bytes, ...]


class TimedText:
    """Cuts cues into samples: an empty one for a gap, and one with both texts for an overlap."""

    def __init__(self) -> None:
        self._cues: list[Span] = []
        self._written = 0

    def add(self, start: int, stop: int, texts: tuple[bytes, ...]) -> bool:
        """Add a cue, and say whether it is in time to be shown from its start."""
        shown = max(start, self._written, 1)
        self._cues.append(Span(shown, max(stop, shown + 1), texts))
        return shown - start <= 1

    def samples(self, until: float) -> Iterator[Span]:
        """Those that end by a tick before which no more cues will start."""
        if not self._written:  # FFmpeg keeps the whole file in memory until each track has begun
            self._written = 1
            yield Span(0, 1, ())
        while self._cues:
            start = self._written
            changes = (cue.start if cue.start > start else cue.stop for cue in self._cues)
            stop = min(*changes, start + MP4_TICKS)
            if stop > until:
                return
            texts = tuple(text for cue in self._cues if cue.start <= start for text in cue.texts)
            self._cues = [cue for cue in self._cues if cue.stop > stop]
            self._written = stop
            yield Span(start, stop, texts)
