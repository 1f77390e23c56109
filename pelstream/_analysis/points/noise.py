"""How well a frame can be expected to match the one before, where its vectors are right."""

import math

import numpy as np

from pelstream._analysis.sampling import sample_places
from pelstream._compute.rows import MARGIN
from pelstream._compute.samples import source, target
from pelstream._field.cells import CellField
from pelstream._media.luma import Luma

_SAMPLES = 600
_MEDIAN_OF_SQUARES = 0.455  # for a normal distribution whose variance is 1


def dfd_variance(previous: Luma, current: Luma, dvf: CellField) -> float:
    """The variance of the displaced frame difference, in squared levels.

    It is taken from a median, so occluded pixels add little.
    """
    stride = max(math.isqrt(len(dvf.cells) * dvf.width // _SAMPLES), 1)
    dx, dy = (
        dvf.cells[::stride, plane, MARGIN : MARGIN + dvf.width : stride] * np.float32(dvf.scale)
        for plane in (dvf.plane, dvf.plane + 1)
    )
    rows, columns = (np.arange(count) * (stride << dvf.shift) for count in dx.shape)
    places = np.stack([columns - dx, rows[:, None] - dy], axis=2, dtype=np.float32)
    moved = np.empty(places.shape[:2], np.float32)
    sample_places(source(previous.samples), places, target(moved))
    before = previous._replace(samples=moved).levels()
    now = current._replace(samples=current.samples[rows[:, None], columns]).levels()
    errors, middle = np.sort(now - before, axis=None), now.size // 2
    return float(np.sort(np.square(errors - errors[middle]))[middle]) / _MEDIAN_OF_SQUARES
