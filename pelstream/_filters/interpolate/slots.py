"""The output's evenly spaced frame times, and where each falls in the input."""

import math
from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction

from pelstream._filters.synthesis.keyframe import Keyframe
from pelstream._media.frame import Frame
from pelstream._media.request import Request
from pelstream._media.time_map import Ramp, TimeMap


class Slots:
    """A slot is the time of one output frame. Slot k is shown `k / rate` seconds after the first.

    The ramp's times count from the clip's origin. Slots that are not requested are left out.
    """

    def __init__(self, first: Frame, fps: Fraction | None, ramp: Ramp, request: Request) -> None:
        self.source = source = first.clip
        self.origin = first.time if source.start is None else source.start
        zero = first.time if source.origin is None else source.origin
        self._map = TimeMap(tuple((zero + time, speed) for time, speed in ramp))
        self._start = self._map.to_output(self.origin)
        self._end = first.time  # of the selected part, as far as it has been read
        self._count = math.inf  # until a frame beyond that part is read
        # Between the input's frames. Those that are pushed one by one have no rate of their own.
        self.interval = 1 / source.rate if source.path or not first.duration else first.duration
        self._rate = fps or source.rate / (2 if source.of_fields else 1)
        self._next = math.ceil(self._place(max(first.time, request.wanted_from or first.time)))
        self._request, self._latest = request, first.time
        self.clip = replace(
            source,
            rate=self._rate,
            time_base=_common_unit(self._start, 1 / self._rate),
            count=source.count and math.ceil(self._place(first.time + source.count / source.rate)),
            audio=tuple(track.retimed(self._map) for track in source.audio),
            inventory=source.inventory.retimed(self._map),
            origin=self._map.to_output(zero),
            start=None if source.start is None else self._start,
            of_fields=False,
        )

    def include(self, time: Fraction) -> bool:
        """Whether a slot falls on this time of the input."""
        return self._place(time).denominator == 1

    def note(self, frame: Frame) -> None:
        """Take each frame of the input as it is read, to know where the output ends."""
        if frame.is_beyond:
            self._count = math.ceil(self._place(self._end))
        else:
            duration = self.source.unrounded(frame.duration or 1 / self.source.rate)
            self._end = self._unrounded(frame.time) + duration

    @property
    def are_filled(self) -> bool:
        """Whether the input is known to have gone past the last slot, and that has been given."""
        return self._next >= self._count

    def bounds(
        self, keyframe: Keyframe, following: Keyframe | None = None
    ) -> tuple[Fraction, Fraction]:
        """The times in the input from a keyframe to the following one, or to the end."""
        begin = self._unrounded(keyframe.time)
        if following is None:
            return begin, self._end
        # A cut stays where it was.
        return begin, self._unrounded(following.time if following.follows else following.frame.time)

    def during(self, begin: Fraction, end: Fraction) -> Iterator[tuple[Fraction, float]]:
        """The slots left before `end`: each one's time, and its phase from 0 at `begin` up to 1."""
        first, last = self._place(begin), self._place(end)
        while self._next < last and not self.are_filled:
            time = self._start + self._next / self._rate
            phase = (self._map.to_input(time) - begin) / (end - begin) if self._next > first else 0
            self._next += 1
            if self._request.may_skip:
                if self._request.passes_over(moment := self._map.to_input(time), self._latest):
                    continue
                self._latest = moment
            yield time, float(min(max(phase, 0), 1))

    def _place(self, time: Fraction) -> Fraction:
        """A time of the input, in slots."""
        return (self._map.to_output(time) - self._start) * self._rate

    def _unrounded(self, time: Fraction) -> Fraction:
        """A time of the input with its rounding undone: Matroska keeps milliseconds."""
        return self.origin + self.source.unrounded(time - self.origin)


def fall_between_frames(fps: Fraction | None, ramp: Ramp, rate: Fraction) -> bool:
    """Whether any slots do, for input at this rate."""
    speed = TimeMap(ramp).constant_speed
    return speed is None or (speed * rate / (fps or rate)).denominator != 1


def _common_unit(first: Fraction, second: Fraction) -> Fraction:
    return Fraction(
        math.gcd(first.numerator, second.numerator), math.lcm(first.denominator, second.denominator)
    )
