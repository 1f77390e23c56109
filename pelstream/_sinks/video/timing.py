"""From the input's times to timestamps that a muxer accepts."""

import logging
import math
from fractions import Fraction

from pelstream._base.messages import compose, named
from pelstream._media.frame import Clip, Frame
from pelstream._sinks.video.encoding import Encoding

logger = logging.getLogger(__name__)

_JUMP = Fraction(1, 2)  # seconds; a step back by more is a clock that began again, not jitter
_NOTICEABLE_LAG = Fraction(1, 10)  # seconds; a few repeated timestamps stay under it
_COARSEST_TICK = Fraction(1, 10000)  # seconds; moving a frame by one of these cannot be seen
_MOST_TICKS = 1_200_000  # a second; more would overflow MP4's 32-bit gaps within the hour
_MOST_MPEG4_TICKS = 65535  # its header has 16 bits for them
_FALLBACK_TICK = Fraction(1, 60000)  # divides the frame times of all the broadcast rates


class Unwrapper:
    """Makes times go on where they would jump back, as they do in recordings joined end to end."""

    def __init__(self) -> None:
        self._offset = Fraction(0)
        self._last: tuple[Fraction, Fraction] | None = None

    def __call__(self, time: Fraction, duration: Fraction) -> Fraction:
        if self._last is not None and time + self._offset < self._last[0] - _JUMP:
            self._offset = sum(self._last) - time
        self._last = time + self._offset, duration
        return self._last[0]


class Timeline:
    """Gives each frame a timestamp later than the one before, as near its own time as can be."""

    def __init__(self, first: Frame, encoding: Encoding) -> None:
        container = encoding.container
        self._name = encoding.name
        self._clip = first.clip
        self._start = first.time
        self._unwrap = Unwrapper()
        self._fixed_rate = encoding.fixed_rate
        # AVI marks an empty place with an empty frame.
        self._gaps = container.muxer == "avi" or not container.fixed_rate
        self._warned = False
        self._last: int | None = None
        self.time_base = _choose_time_base(first.clip, encoding)
        self._least_step = max(1, math.ceil(container.least_step / self.time_base))

    def place(self, frame: Frame) -> tuple[int, int]:
        """The frame's timestamp and duration, in units of `time_base`."""
        time = self._unrounded(self._unwrap(frame.time, frame.duration))
        stamp = round(self._start / self.time_base) + round((time - self._start) / self.time_base)
        if self._last is not None:
            earliest = self._last + self._least_step
            wanted = stamp
            stamp = earliest if self._fixed_rate and not self._gaps else max(stamp, earliest)
            if self._fixed_rate and stamp != wanted:
                self._warn("the frames are unevenly timed, and this format has one fixed rate")
            elif (stamp - wanted) * self.time_base > _NOTICEABLE_LAG:
                self._warn("the frames come faster than this format can play them")
        self._last = stamp
        duration = self._unrounded(self._start + frame.duration) - self._start
        return stamp, max(round(duration / self.time_base), self._least_step)

    def _warn(self, fault: str) -> None:
        if not self._warned:
            advice = compose("%s, .mkv and .mp4 keep each frame's own time", named("format", "nut"))
            logger.warning("%s: %s; %s", self._name, fault, advice)
        self._warned = True

    def _unrounded(self, time: Fraction) -> Fraction:
        return self._start + self._clip.unrounded(time - self._start)


def _choose_time_base(clip: Clip, encoding: Encoding) -> Fraction:
    most = _MOST_MPEG4_TICKS if encoding.codec.name == "mpeg4" else _MOST_TICKS
    if encoding.fixed_rate:
        return (1 / clip.rate).limit_denominator(most)
    own = clip.time_base.denominator
    for ticks in (math.lcm(own, clip.rate.numerator), clip.rate.numerator, own):
        ticks *= math.ceil(1 / (ticks * _COARSEST_TICK))
        if ticks <= most:
            return Fraction(1, ticks)
    return _FALLBACK_TICK
