"""Stretching luma to a usual contrast, for the filters, the camera fit and point tracking."""

from typing import NamedTuple

import numpy as np

from pelstream._media.luma import Luma
from pelstream._media.picture import FLOAT_DEPTH, Picture
from pelstream._media.ranges import MOST_LEVELS_A_STEP, Probe, range_of

_PROBE = Probe(samples=3000, tail=0.01, fewest=16, thorough=True, precision=np.float32)
# In levels. A range under _NARROW is stretched to _STRETCHED, and one over _USUAL is left alone.
_NARROW, _USUAL, _STRETCHED = 48, 96, 192
_HEADROOM = 2  # times white; floats that stay under this have no highlights to compress


class Contrast(NamedTuple):
    """The line from a picture's nominal levels to those of a picture of usual contrast."""

    gain: float  # over 1 for a narrow range, and under 1 for floats that lie over white
    black: float  # the nominal level that goes to 0
    step: float  # the nominal levels in a sample's last bit


class Normalised(NamedTuple):
    """Two frames' luma, whose `levels` suit the thresholds."""

    previous: Luma
    current: Luma
    step: float  # the levels in a sample's last bit


def contrast_of(picture: Picture) -> Contrast:
    """The stretch that a picture needs. It needs none unless it is dark, faint or overexposed."""
    low, median, high, step = range_of(picture.evidence, picture.layout.depth, _PROBE)
    exposure = max(median / 255, 1)
    span = (high - low) / exposure
    if not 0 < span < _USUAL:
        return Contrast(1 / exposure, 0.0, step)
    wanted = float(np.interp(span, (_NARROW, _USUAL), (_STRETCHED, _USUAL)))
    return Contrast(min(wanted / span, MOST_LEVELS_A_STEP / step) / exposure, low, step)


def normalised(previous: Picture, current: Picture) -> Normalised:
    """Both frames' evidence, stretched alike by the current frame's contrast."""
    lumas, step = _by_contrast_of(current, previous.evidence, current.evidence)
    return Normalised(lumas[0], lumas[1], step)


def normalised_as_shown(previous: Picture, current: Picture) -> Normalised:
    """The same with their ignored pixels as they are, since those have to be drawn too."""
    lumas, step = _by_contrast_of(current, previous.luma, current.luma)
    return Normalised(lumas[0], lumas[1], step)


def normalised_luma(picture: Picture) -> Luma:
    """One frame's luma, stretched by its own contrast."""
    return _by_contrast_of(picture, picture.evidence)[0][0]


def _by_contrast_of(picture: Picture, *given: Luma) -> tuple[list[Luma], float]:
    """The lumas, and the levels in a sample's last bit."""
    gain, black, step = contrast_of(picture)
    lumas = [
        each._replace(gain=each.gain * gain, black=each.black + black / each.gain) for each in given
    ]
    if picture.layout.depth == FLOAT_DEPTH and max(map(_peak, lumas)) > _HEADROOM * 255:
        lumas = [_compressed(luma) for luma in lumas]
    return lumas, step * gain


def _peak(luma: Luma) -> float:
    return (float(luma.samples.max()) - luma.black) * luma.gain


def _compressed(luma: Luma) -> Luma:
    """Logarithmic above white, so that a highlight's errors count against its own brightness."""
    light = luma.levels() / np.float32(255)
    return Luma(np.minimum(light, 1) + np.log(np.maximum(light, 1)), 255.0, 0.0, luma.ignored)
