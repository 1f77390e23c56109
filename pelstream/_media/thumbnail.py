"""A very small copy of a frame's luma, which shows its layout and little of its noise."""

import math
from functools import reduce

import numpy as np
from numpy.typing import NDArray

from pelstream._media.luma import Luma

Thumbnail = NDArray[np.float32]  # in levels


def thumbnail(luma: Luma, pixels: int, taps: int) -> Thumbnail:
    """About `pixels` means of square blocks, each from about `taps` samples a side."""
    step = max(round(math.sqrt(luma.samples.size / pixels) / taps), 1)
    plane = luma.samples[::step, ::step].astype(np.float32)
    side = min(max(round(math.sqrt(plane.size / pixels)), 1), *plane.shape)
    for _ in range(2):
        end = len(plane) // side * side
        plane = reduce(np.add, (plane[first:end:side] for first in range(side))).T
    return luma._replace(samples=plane / side**2).levels()
