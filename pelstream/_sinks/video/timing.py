"""From the input's times to timestamps that a muxer accepts."""

import logging
import math
from collections.abc import Iterable
from fractions import Fraction

from pelstream._base.errors import OutputError
from pelstream._base.messages import compose
from pelstream._media.frame import Clip, Frame
from pelstream._sinks.video import advice
from pelstream._sinks.video.encoding import Encoding

logger = logging.getLogger(__name__)

_JUMP = Fraction(1, 2)  # seconds; a step back by more is a clock that began again, not jitter
_PAUSE = 1  # seconds; a longer wait for a frame is a gap, not uneven timing
_NOTICEABLE_LAG = Fraction(1, 10)  # seconds; a few repeated timestamps stay under it
_COARSEST_TICK = Fraction(1, 10000)  # seconds; moving a frame by one of these cannot be seen
_MOST_TICKS = 1_200_000  # a second; more would overflow MP4's 32-bit gaps within the hour
_MOST_MPEG4_TICKS = 65535  # its header has 16 bits for them
_FALLBACK_TICK = Fraction(1, 60000)  # divides the frame times of all the broadcast rates
_LONGEST_MPEG4_STEP = 3600  # seconds; its header counts them out a bit at a time
_MOST_REORDERED = 32  # frames; H.264 and HEVC allow half as many
# FFmpeg takes an MP4 to be damaged if a frame is decoded 2**28 ticks before it is shown.
_LONG_GAP = 2**28 // _MOST_REORDERED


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
    """Gives each frame a timestamp later than the one before, as near its own time as can be.

    Without `checks`, as for a segment, it neither warns of bad times nor refuses them.
    """

    def __init__(self, first: Frame, encoding: Encoding, *, checks: bool = True) -> None:
        container = encoding.container
        self._checks = checks
        self._encoding = encoding
        self._clip = first.clip
        self._start = first.time
        self._unwrap = Unwrapper()
        self._fixed_rate = encoding.fixed_rate
        # AVI marks an empty place with an empty frame.
        self._gaps = container.muxer == "avi" or not container.fixed_rate
        self._warned: bool | None = None  # once there has been a warning, whether it named a gap
        self._last_wanted = 0
        self._last: int | None = None
        self.time_base = _choose_time_base(first.clip, encoding)
        self._least_step = max(1, math.ceil(container.least_step / self.time_base))
        self._longest_step = min(container.longest_step, container.most_ticks * self.time_base)
        if encoding.codec.name == "mpeg4":
            self._longest_step = min(self._longest_step, _LONGEST_MPEG4_STEP)
        self._last_decoded: float = -math.inf
        self.after_long_gap = False  # of the latest frame, which should then be a keyframe

    def place(self, frame: Frame) -> tuple[int, int]:
        """The frame's timestamp and duration, in units of `time_base`."""
        time = self._unrounded(self._unwrap(frame.time, frame.duration))
        wanted = round(self._start / self.time_base) + round((time - self._start) / self.time_base)
        stamp = wanted
        if self._last is not None:
            earliest = self._last + self._least_step
            stamp = earliest if self._fixed_rate and not self._gaps else max(stamp, earliest)
            if self._checks:
                self._check(self._last, stamp, wanted)
            self.after_long_gap = stamp - self._last > _LONG_GAP
        self._last, self._last_wanted = stamp, wanted
        duration = self._unrounded(self._start + frame.duration) - self._start
        return stamp, max(round(duration / self.time_base), self._least_step)

    def decoding_time(self, proposed: int, unwritten: Iterable[int]) -> int:
        """The encoder's time for a packet, which trails by a few frames, but not by a long gap.

        `unwritten` has the timestamps of this packet and of those still in the encoder.
        """
        due = min(unwritten, default=proposed)
        time = due - _MOST_REORDERED if due - proposed > _LONG_GAP else proposed
        self._last_decoded = time = int(max(time, self._last_decoded + 1))
        return time

    def _check(self, last: int, stamp: int, wanted: int) -> None:
        """Refuse a step that the output cannot hold, and warn of a frame that is out of place."""
        encoding, late = self._encoding, (stamp - wanted) * self.time_base
        if (stamp - last) * self.time_base > self._longest_step:
            raise OutputError(
                compose(
                    "%s: %s is over this format's limit of %d s; %s holds any gap",
                    *(encoding.name, self._gap(last, stamp), self._longest_step),
                    advice.for_gaps(encoding),
                )
            )
        is_gap = not self._gaps and (wanted - self._last_wanted - 1) * self.time_base > _PAUSE
        if is_gap:
            fault = f"{self._gap(self._last_wanted, wanted)} is closed, as this format has one rate"
        elif self._fixed_rate and late:
            fault = "the frames are unevenly timed, and this format has one fixed rate"
        elif late > _NOTICEABLE_LAG:
            fault = "the frames come faster than this format can play them"
        else:
            return
        if self._warned is None or is_gap > self._warned:
            self._warned = is_gap
            logger.warning("%s: %s%s", encoding.name, fault, advice.for_times(encoding))

    def _gap(self, before: int, after: int) -> str:
        length, time = (after - before) * self.time_base, before * self.time_base - self._start
        return f"the gap of {float(length):.2f} s after the frame at {float(time):.2f} s"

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
