"""From buffers' timestamps to the library's, and back."""

from collections import deque
from fractions import Fraction
from typing import NamedTuple

import av

from ._gi import Gst

_USUAL_RATE = Fraction(25)  # if neither the caps nor a buffer's duration gives one
_TICKS = 1000  # in a frame
_ROUNDING = Gst.MSECOND  # Matroska keeps no finer times


class Stamp(NamedTuple):
    """In nanoseconds, or `Gst.CLOCK_TIME_NONE`."""

    pts: int
    duration: int


class Stamps:
    """For one unbroken run of buffers. `rate` is that of the caps, and 0 if it varies."""

    def __init__(self, first: Gst.Buffer, rate: Fraction) -> None:
        if not rate and 0 < first.duration < Gst.CLOCK_TIME_NONE:
            rate = Fraction(Gst.SECOND, first.duration)
        self._period = 1 / (rate.limit_denominator(1001) or _USUAL_RATE)
        self._origin, self._count, self._ticks = first.pts, 0, -_TICKS
        self._given: deque[tuple[int, Stamp]] = deque()  # by number, of those not yet given back

    def follows(self, buffer: Gst.Buffer) -> bool:
        """Whether its time is no earlier than the last one's, as it is in reverse play."""
        return self._ticks_of(buffer) >= self._ticks

    def put_on(self, frame: av.VideoFrame, buffer: Gst.Buffer) -> av.VideoFrame:
        self._ticks = self._ticks_of(buffer)
        frame.time_base, frame.pts, frame.duration = self._period / _TICKS, self._ticks, _TICKS
        self._given.append((self._count, Stamp(buffer.pts, buffer.duration)))
        self._count += 1
        return frame

    def of_input(self, number: int) -> Stamp:
        """A buffer's own. The numbers must not go back."""
        while self._given[0][0] < number:
            self._given.popleft()
        return self._given[0][1]

    def of_slot(self, number: int, rate: Fraction | None) -> Stamp:
        """That of an output frame, at a new rate or else at the input's."""
        self._given.clear()
        period = 1 / rate if rate else self._period
        begin, end = (int(each * period * Gst.SECOND) for each in (number, number + 1))
        is_timed = self._origin != Gst.CLOCK_TIME_NONE
        return Stamp(self._origin + begin if is_timed else self._origin, end - begin)

    def _ticks_of(self, buffer: Gst.Buffer) -> int:
        if Gst.CLOCK_TIME_NONE in (buffer.pts, self._origin):
            return self._ticks + _TICKS
        frames = Fraction(buffer.pts - self._origin, Gst.SECOND) / self._period
        is_even = abs(frames - round(frames)) * self._period * Gst.SECOND <= _ROUNDING
        return round(frames) * _TICKS if is_even else round(frames * _TICKS)
