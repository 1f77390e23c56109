"""The output's evenly spaced frame times, and where each falls in the input."""

import math
from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction

from pelstream._filters.synthesis.keyframe import Keyframe
from pelstream._media.frame import Frame


class Slots:
    """A slot is the time of one output frame.

    Slot k is shown `k / rate` seconds after the first, and shows the input as it was
    `k / (rate * slow)` seconds after its start.
    """

    def __init__(self, first: Frame, fps: Fraction | None, slow: Fraction) -> None:
        self.source = source = first.clip
        self.origin = first.time
        self._start = first.time * slow
        self._next = 0
        # Between the input's frames. Those that are pushed one by one have no rate of their own.
        self.interval = 1 / source.rate if source.path or not first.duration else first.duration
        rate = fps or source.rate
        self._per_second = rate * slow
        self.clip = replace(
            source,
            rate=rate,
            time_base=_common_unit(self._start, 1 / rate),
            count=source.count and math.ceil(source.count / source.rate * self._per_second),
            audio=tuple(track.slowed(slow) for track in source.audio),
            inventory=source.inventory.retimed(slow),
        )

    def include(self, time: Fraction) -> bool:
        """Whether a slot falls on this time of the input."""
        return ((time - self.origin) * self._per_second).denominator == 1

    def during(
        self, keyframe: Keyframe, following: Keyframe | None = None
    ) -> Iterator[tuple[Fraction, float]]:
        """The slots before the following frame: each one's time, and its phase from 0 up to 1."""
        begin, frame = self._place(keyframe.time - self.origin), keyframe.frame
        if following is None:
            end = self._place(frame.time - self.origin)
            end += self._place(frame.duration or 1 / self.source.rate)
        else:  # a cut stays where it was
            shown = following.time if following.follows else following.frame.time
            end = self._place(shown - self.origin)
        while self._next < end:
            phase = (self._next - begin) / (end - begin) if self._next > begin else 0
            self._next += 1
            yield self._start + (self._next - 1) / self.clip.rate, float(phase)

    def _place(self, seconds: Fraction) -> Fraction:
        """A span of the input in slots, with its rounding undone: Matroska keeps milliseconds."""
        return self.source.unrounded(seconds) * self._per_second


def _common_unit(first: Fraction, second: Fraction) -> Fraction:
    return Fraction(
        math.gcd(first.numerator, second.numerator), math.lcm(first.denominator, second.denominator)
    )
