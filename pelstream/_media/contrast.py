"""Measuring the range that a picture really spans, so that thresholds can follow it.

Thresholds are in levels of 255, and were tuned on video that uses most of that range. A thermal
camera may use less than one level, dark video a few, and EXR many thousands. The filters, the
camera fit and point tracking use this module. The estimator has a coarser measurement of its own,
and `_estimation/exposure.py` says why.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pelstream._media.luma import FLOAT_STEP, MOST_LEVELS_A_STEP, Luma
from pelstream._media.picture import FLOAT_DEPTH, Picture

_SAMPLES = 3000  # taken from each picture
_FEWEST = 16  # a picture with fewer usable samples than this is left as it is
_TAIL = 0.01  # the share of the samples that is left out of the range at each end
# In levels. A range under _NARROW is stretched to _STRETCHED, and one over _USUAL is left alone.
_NARROW, _USUAL, _STRETCHED = 48, 96, 192
_HEADROOM = 2  # times white; floats that stay under this have no highlights to compress


class Contrast(NamedTuple):
    """The line from a picture's nominal levels to those of a picture of usual contrast."""

    gain: float = 1.0  # over 1 for a narrow range, and under 1 for floats that lie over white
    black: float = 0.0  # the nominal level that goes to 0


class Normalised(NamedTuple):
    """Two frames' luma, whose `levels` suit the thresholds."""

    previous: Luma
    current: Luma
    step: float  # the levels in a sample's last bit


def contrast_of(picture: Picture) -> Contrast:
    """The stretch that a picture needs. It needs none unless it is dark, faint or overexposed."""
    levels = _signal(picture)
    if len(levels) < _FEWEST:
        return Contrast()
    tail = int(_TAIL * len(levels))
    low, middle, high = levels[[tail, len(levels) // 2, -1 - tail]].tolist()
    exposure = max(middle / 255, 1)
    span = (high - low) / exposure
    if not 0 < span < _USUAL:
        return Contrast(1 / exposure)
    wanted = float(np.interp(span, (_NARROW, _USUAL), (_STRETCHED, _USUAL)))
    return Contrast(min(wanted / span, MOST_LEVELS_A_STEP / _step(picture)) / exposure, low)


def normalised(previous: Picture, current: Picture) -> Normalised:
    """Both frames' luma, stretched alike by the current frame's contrast."""
    lumas, gain = _by_contrast_of(current, previous.luma, current.luma)
    return Normalised(lumas[0], lumas[1], _step(current) * gain)


def normalised_luma(picture: Picture) -> Luma:
    """One frame's luma, stretched by its own contrast."""
    return _by_contrast_of(picture, picture.luma)[0][0]


def _by_contrast_of(picture: Picture, *given: Luma) -> tuple[list[Luma], float]:
    """The lumas, and the gain that they were given."""
    gain, black = contrast_of(picture)
    lumas = [Luma(luma.samples, luma.gain * gain, luma.black + black / luma.gain) for luma in given]
    if picture.layout.depth == FLOAT_DEPTH and max(map(_peak, lumas)) > _HEADROOM * 255:
        lumas = [_compressed(luma) for luma in lumas]
    return lumas, gain


def _signal(picture: Picture) -> NDArray[np.float32]:
    """The nominal levels of a grid of samples, in order, less those of bars and graphics."""
    luma, depth = picture.luma, picture.layout.depth
    stride = max(math.isqrt(luma.samples.size // _SAMPLES), 1)
    samples = luma.samples[:-1:stride, :-1:stride]
    levels = luma._replace(samples=samples).levels()
    if depth == 8:  # the picture itself may well be flat here, so only black and white are known
        return np.sort(levels[(levels > 0.5) & (levels < 254.5)])
    right, below = luma.samples[:-1:stride, 1::stride], luma.samples[1::stride, :-1:stride]
    return np.sort(levels[(samples != right) & (samples != below)])


def _step(picture: Picture) -> float:
    return picture.luma.gain * (FLOAT_STEP if picture.layout.depth == FLOAT_DEPTH else 1)


def _peak(luma: Luma) -> float:
    return (float(luma.samples.max()) - luma.black) * luma.gain


def _compressed(luma: Luma) -> Luma:
    """Logarithmic above white, so that a highlight's errors count against its own brightness."""
    light = luma.levels() / np.float32(255)
    return Luma(np.minimum(light, 1) + np.log(np.maximum(light, 1)), 255.0)
