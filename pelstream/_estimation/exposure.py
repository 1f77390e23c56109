"""How samples are taken to the levels that thresholds are in, whatever range the signal spans.

This runs for every frame, so it looks at a few hundred samples. The gain is a power of two, so that
it seldom changes: each change costs a second pyramid of the previous frame.
"""

import math
from typing import NamedTuple

import numpy as np

from pelstream._compute.samples import source
from pelstream._estimation.pyramid import Brightness
from pelstream._media.luma import Luma

_SAMPLES = 300
_TAIL = 0.05  # of those, left out of the range at each end
_WANTED = 128  # levels; a range of half this or less is stretched towards it
_COARSEST = 4  # levels to a sample's last bit; past this, thresholds would sink into the rounding
_FLOAT_STEP = 1 / 65535  # what is taken for a float's last bit


class Range(NamedTuple):
    """In nominal levels, where white is 255."""

    low: float
    high: float
    step: float  # in a sample's last bit


class Exposure(NamedTuple):
    """From nominal levels: (level - middle) * gain."""

    middle: float = 128.0
    gain: float = 1.0

    def of(self, luma: Luma) -> Brightness:
        middle = luma.black + self.middle / luma.gain
        middle = round(middle) if luma.samples.itemsize == 1 else middle
        return Brightness(source(luma.samples), middle, luma.gain * self.gain)


def range_of(luma: Luma) -> Range:
    samples = luma.samples
    stride = max(math.isqrt(samples.size // _SAMPLES), 1)
    some = samples[stride // 2 :: stride, stride // 2 :: stride]
    if samples.itemsize > 1:  # bars and graphics are flat, and may lie far outside the signal
        some = samples[::stride, :-1:stride]
        some = some[some != samples[::stride, 1::stride]]
    step = luma.gain * (_FLOAT_STEP if samples.dtype.kind == "f" else 1)
    if not some.size:
        return Range(0, 255, step)
    ordered, tail = np.sort(some, axis=None), int(_TAIL * some.size)
    low, high = ((float(ordered[at]) - luma.black) * luma.gain for at in (tail, -1 - tail))
    return Range(low, high, step)


def exposure_for(previous: Range, current: Range) -> Exposure:
    """One for both frames of a pair. It is the nominal one, unless they are faint or bright."""
    low, high = min(previous.low, current.low), max(previous.high, current.high)
    usual = 2.0 ** -math.floor(math.log2(max(low / 128, 1)))  # floats may all lie far over white
    most = min(_WANTED / max(high - low, 1e-9), _COARSEST / current.step)
    gain = 2.0 ** math.floor(math.log2(most))
    if gain <= usual:
        return Exposure(128 / usual, usual)
    return Exposure(round((low + high) * gain / 128) * 64 / gain, gain)
