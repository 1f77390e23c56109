"""SMPTE timecode."""

import re
from dataclasses import dataclass
from fractions import Fraction
from typing import Self

_LABEL = re.compile(r"([0-9]{1,2}):([0-5][0-9]):([0-5][0-9])([:;.,])([0-9]{1,3})")


@dataclass(frozen=True)
class Timecode:
    """The label of the frame at `time`, as a count of frames from midnight."""

    count: int
    rate: Fraction
    drop_frame: bool
    time: Fraction

    @classmethod
    def parse(cls, label: str, rate: Fraction, time: Fraction) -> Self | None:
        parts = _LABEL.fullmatch(label)
        if parts is None or not round(rate):
            return None
        minutes, seconds, frames = 60 * int(parts[1]) + int(parts[2]), int(parts[3]), int(parts[5])
        skipped = _skipped(rate) if parts[4] != ":" else 0
        count = (60 * minutes + seconds) * round(rate) + frames
        return cls(count - skipped * (minutes - minutes // 10), rate, bool(skipped), time)

    def label(self, time: Fraction, rate: Fraction) -> str:
        """The label of the frame at another time, for video at any rate."""
        count, nominal = self.count + round((time - self.time) * self.rate), round(self.rate)
        if self.drop_frame:
            skipped = _skipped(self.rate)
            tens, rest = divmod(count, 600 * nominal - 9 * skipped)
            count += skipped * (9 * tens + max(rest - skipped, 0) // (60 * nominal - skipped))
        seconds, frames = divmod(count, nominal)
        mark = ";" if self.drop_frame and _skipped(rate) else ":"
        clock = f"{seconds // 3600 % 24:02}:{seconds // 60 % 60:02}:{seconds % 60:02}"
        return f"{clock}{mark}{frames * round(rate) // nominal:02}"


def _skipped(rate: Fraction) -> int:
    """How many labels drop-frame counting leaves out, in nine minutes of every ten."""
    return round(rate) // 15 if round(rate) % 30 == 0 and rate.denominator != 1 else 0
