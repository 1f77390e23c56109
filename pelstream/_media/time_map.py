"""From times in a video to times in the same video at another speed, and back."""

import math
from bisect import bisect_right
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property
from typing import NamedTuple

Ramp = tuple[tuple[Fraction, Fraction], ...]  # pairs of a time in seconds and a speed

_DIGITS = 6  # of a second, for times that are logarithms; more would overflow FFmpeg's time bases


class _Segment(NamedTuple):
    """A part of a ramp, from the times at which it begins."""

    input: Fraction
    output: Fraction
    speed: Fraction
    slope: Fraction = Fraction(0)  # the speed's change in a second of input
    length: Fraction = Fraction(0)  # in the input, if there is a slope

    def to_output(self, time: Fraction) -> Fraction:
        level = (time - self.input) / self.speed
        if not self.slope:
            return self.output + level
        return self.output + round(Fraction(math.log1p(self.slope * level)) / self.slope, _DIGITS)

    def to_input(self, time: Fraction) -> Fraction:
        elapsed = time - self.output
        if not self.slope:
            return self.input + elapsed * self.speed
        level = Fraction(math.expm1(self.slope * elapsed)) / self.slope
        return self.input + min(level * self.speed, self.length)


@dataclass(frozen=True)
class TimeMap:
    """The speed is linear in input time between the ramp's points, and level beyond its ends.

    Output time is the integral of 1 / speed, so at a constant speed it is exactly `time / speed`.
    If the input was retimed already, `earlier` leads to it from the original's clock.
    """

    ramp: Ramp = ((Fraction(0), Fraction(1)),)
    earlier: "TimeMap | None" = None

    def then(self, later: "TimeMap") -> "TimeMap":
        return replace(later, earlier=self.then(later.earlier) if later.earlier else self)

    @cached_property
    def constant_speed(self) -> Fraction | None:
        """None if the speed varies."""
        first, *others = {speed for _, speed in self.ramp}
        earlier = self.earlier.constant_speed if self.earlier else 1
        return None if others or earlier is None else first * earlier

    @property
    def changes_speed(self) -> bool:
        return self.constant_speed != 1

    def to_output(self, time: Fraction) -> Fraction:
        time = self.earlier.to_output(time) if self.earlier else time
        index = bisect_right(self._segments, time, lo=1, key=lambda each: each.input)
        return self._segments[index - 1].to_output(time)

    def to_input(self, time: Fraction) -> Fraction:
        index = bisect_right(self._segments, time, lo=1, key=lambda each: each.output)
        time = self._segments[index - 1].to_input(time)
        return self.earlier.to_input(time) if self.earlier else time

    @cached_property
    def _segments(self) -> list[_Segment]:
        """The first is level, and holds for all times before the second."""
        segments = [_Segment(Fraction(0), Fraction(0), self.ramp[0][1])]
        for (time, speed), (until, final) in zip(
            self.ramp, (*self.ramp[1:], self.ramp[-1]), strict=True
        ):
            slope = (final - speed) / (until - time or 1)
            segments.append(
                _Segment(time, segments[-1].to_output(time), speed, slope, until - time)
            )
        return segments
