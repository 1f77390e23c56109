"""Measuring the range that a picture really spans, so that thresholds can follow it.

Thresholds are in levels of 255, and were tuned on video that uses most of that range. A thermal
camera may use less than one level, dark video a few, and EXR many thousands.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pelstream._media.luma import Luma

# A faint picture is stretched before thresholds are applied to it. One step of a sample is never
# stretched to more than this many levels, or rounding errors alone would pass the thresholds.
MOST_LEVELS_A_STEP = 4
_FLOAT_STEP = 1 / 65535  # floats have no step of their own, so they are treated as 16-bit samples


class Probe(NamedTuple):
    """How closely a picture is looked at."""

    samples: int  # about so many are taken
    tail: float  # the share of them that is left out of the range at each end
    fewest: int  # with fewer usable samples than this, the range is from black to white
    thorough: bool  # whether to look harder for bars and graphics
    precision: type[np.floating]  # in which samples become levels


class Range(NamedTuple):
    """In nominal levels, where white is 255."""

    low: float
    median: float
    high: float
    step: float  # the difference that a sample's last bit makes


def range_of(luma: Luma, depth: int, probe: Probe) -> Range:
    """`depth` is the bits in a sample of the picture."""
    step = luma.gain * (_FLOAT_STEP if depth > 16 else 1)
    ordered = np.sort(_signal(luma, depth, probe).astype(np.float32), axis=None)
    if len(ordered) < probe.fewest:
        return Range(0, 128, 255, step)
    tail, real = int(probe.tail * len(ordered)), probe.precision
    picked = ordered[[tail, len(ordered) // 2, -1 - tail]].astype(real)
    low, median, high = ((picked - real(luma.black)) * real(luma.gain)).tolist()
    return Range(low, median, high, step)


def _signal(luma: Luma, depth: int, probe: Probe) -> NDArray[Any]:
    """A grid of samples, less those of bars and graphics, which may lie far outside the signal."""
    samples, stride = luma.samples, max(math.isqrt(luma.samples.size // probe.samples), 1)
    if depth == 8 and not probe.thorough:
        return samples[stride // 2 :: stride, stride // 2 :: stride]
    rows = samples[: -1 if probe.thorough else None : stride]
    some = rows[:, :-1:stride]
    if depth == 8:  # the picture itself may well be flat here, so only black and white are known
        levels = luma._replace(samples=some).levels()
        return some[(levels > 0.5) & (levels < 254.5)]
    varied = some != rows[:, 1::stride]
    if probe.thorough:
        varied &= some != samples[1::stride, :-1:stride]
    return np.asarray(some[varied])
