"""Scaling faint or overexposed luma to the range that the estimator's thresholds expect.

`_media/contrast.py` does this for the rest of the package, with a finer measurement. The estimator
has its own because it needs different things. It measures every frame, so it can afford only a few
hundred samples. Its gain must seldom change, because each change means building the previous
frame's pyramid again, so the gain is a power of two.
"""

import math
from typing import NamedTuple

import numpy as np

from pelstream._compute.samples import source
from pelstream._estimation.pyramid.brightness import Brightness
from pelstream._media.luma import FLOAT_STEP, MOST_LEVELS_A_STEP, Luma

_SAMPLES = 300
_TAIL = 0.05  # the share of the samples that is left out of the range at each end
_WANTED = 128  # levels; a range of half this or less is stretched towards it


class Range(NamedTuple):
    """In nominal levels, where white is 255."""

    low: float
    high: float
    step: float  # the difference that a sample's last bit makes


class Exposure(NamedTuple):
    """Takes nominal levels to the estimator's, as (level - middle) * gain."""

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
    step = luma.gain * (FLOAT_STEP if samples.dtype.kind == "f" else 1)
    if not some.size:
        return Range(0, 255, step)
    ordered, tail = np.sort(some, axis=None), int(_TAIL * some.size)
    low, high = ((float(ordered[at]) - luma.black) * luma.gain for at in (tail, -1 - tail))
    return Range(low, high, step)


def exposure_for(previous: Range, current: Range) -> Exposure:
    """The exposure for both frames of a pair. It is the default unless they are faint or bright."""
    low, high = min(previous.low, current.low), max(previous.high, current.high)
    usual = 2.0 ** -math.floor(math.log2(max(low / 128, 1)))  # floats may all lie far over white
    most = min(_WANTED / max(high - low, 1e-9), MOST_LEVELS_A_STEP / current.step)
    gain = 2.0 ** math.floor(math.log2(most))
    if gain <= usual:
        return Exposure(128 / usual, usual)
    return Exposure(round((low + high) * gain / 128) * 64 / gain, gain)
