"""The range that a picture really spans, which thresholds follow.

Thresholds are in levels of 255, and were tuned on video that uses most of them. A thermal camera
may use less than one, dark video a few, and EXR many thousands.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pelstream._media.luma import Luma
from pelstream._media.picture import FLOAT_DEPTH, Picture

_SAMPLES = 3000  # of a picture
_FEWEST = 16  # of those, with any signal; a picture with fewer is left as it is
_TAIL = 0.01  # of the samples, left out of the range at each end
# In levels. A range under the first is stretched to the third, and one over the second is left.
_NARROW, _USUAL, _STRETCHED = 48, 96, 192
_COARSEST = 4  # levels to a sample's last bit; past this, thresholds would sink into the rounding
_FLOAT_STEP = 1 / 65535  # what is taken for a float's last bit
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
    """The identity, for all but dark, faint or overexposed pictures."""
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
    return Contrast(min(wanted / span, _COARSEST / _step(picture)) / exposure, low)


def normalised(previous: Picture, current: Picture) -> Normalised:
    """Both by the current frame's contrast, so that what was equal stays equal."""
    lumas, gain = _by_contrast_of(current, previous.luma, current.luma)
    return Normalised(lumas[0], lumas[1], _step(current) * gain)


def normalised_luma(picture: Picture) -> Luma:
    """One frame's, by its own contrast."""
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
    return picture.luma.gain * (_FLOAT_STEP if picture.layout.depth == FLOAT_DEPTH else 1)


def _peak(luma: Luma) -> float:
    return (float(luma.samples.max()) - luma.black) * luma.gain


def _compressed(luma: Luma) -> Luma:
    """Logarithmic above white, so that a highlight's errors count against its own brightness."""
    light = luma.levels() / np.float32(255)
    return Luma(np.minimum(light, 1) + np.log(np.maximum(light, 1)), 255.0)
