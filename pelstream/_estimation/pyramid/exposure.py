"""Scaling faint or overexposed luma to the range that the estimator's thresholds expect.

The gain is a power of two. It must seldom change, because each change means building the previous
frame's pyramid again.
"""

import math
from typing import NamedTuple

import numpy as np

from pelstream._compute.samples import source
from pelstream._media.luma import Brightness, Luma
from pelstream._media.ranges import MOST_LEVELS_A_STEP, Probe, Range, range_of

# Every frame is measured, so only a few hundred samples can be afforded.
_PROBE = Probe(samples=300, tail=0.05, fewest=1, thorough=False, precision=np.float64)
_WANTED = 128  # levels; a range of half this or less is stretched towards it


class Exposure(NamedTuple):
    """Takes nominal levels to the estimator's, as (level - middle) * gain."""

    middle: float = 128.0
    gain: float = 1.0

    def of(self, luma: Luma) -> Brightness:
        middle = luma.black + self.middle / luma.gain
        middle = round(middle) if luma.samples.itemsize == 1 else middle
        return Brightness(source(luma.samples), middle, luma.gain * self.gain)


def quick_range(luma: Luma) -> Range:
    return range_of(luma, 8 * luma.samples.itemsize, _PROBE)


def exposure_for(previous: Range, current: Range) -> Exposure:
    """The exposure for both frames of a pair. It is the default unless they are faint or bright."""
    low, high = min(previous.low, current.low), max(previous.high, current.high)
    usual = 2.0 ** -math.floor(math.log2(max(low / 128, 1)))  # floats may all lie far over white
    most = min(_WANTED / max(high - low, 1e-9), MOST_LEVELS_A_STEP / current.step)
    gain = 2.0 ** math.floor(math.log2(most))
    if gain <= usual:
        return Exposure(128 / usual, usual)
    return Exposure(round((low + high) * gain / 128) * 64 / gain, gain)
