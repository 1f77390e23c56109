"""How well a frame can be expected to match the one before, where its vectors are right."""

import math

import numpy as np

from pelstream._analysis.sampling import levels_at
from pelstream._field.cells import CellField
from pelstream._media.luma import Luma

_SAMPLES = 600
_MEDIAN_OF_SQUARES = 0.455  # for a normal distribution whose variance is 1


def dfd_variance(previous: Luma, current: Luma, dvf: CellField) -> float:
    """The variance of the displaced frame difference, in squared levels.

    It is taken from a median, so occluded pixels add little.
    """
    stride = max(math.isqrt(dvf.size.pixels // _SAMPLES), 1)
    dx, dy = dvf.in_pixels(stride).transpose(2, 0, 1)
    rows, columns = (np.arange(count) * (stride << dvf.shift) for count in dx.shape)
    places = np.stack([columns - dx, rows[:, None] - dy], axis=2, dtype=np.float32)
    before = levels_at(previous, places)
    now = current._replace(samples=current.samples[rows[:, None], columns]).levels()
    errors, middle = np.sort(now - before, axis=None), now.size // 2
    return float(np.sort(np.square(errors - errors[middle]))[middle]) / _MEDIAN_OF_SQUARES
