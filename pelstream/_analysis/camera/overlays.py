"""Telling graphics on a moving picture from the still background of a moving object.

In both, some patches stay and others move. But a camera's motion goes from one side of the picture
to the other, and what stays then is either little, or is far bolder than the scene, as text is.
"""

import numpy as np
from numpy.typing import NDArray

from pelstream._compute.holes import Marks

PerPatch = NDArray[np.float32]

_ERROR_RATIO = 1.5  # times less error, for a patch to count as following one motion, not another
_SPAN = 0.7  # of the columns of patches or of their rows, which a camera's motion must show in
_FEWEST_MOVING, _MOST_STAYING = 0.1, 0.65  # of the patches
_MAJORITY = 0.6  # of the patches; if more move together, all still ones are overlays
_BOLD_RATIO = 4  # a patch is bold at this times the squared gradient of the usual moving one
_MOVING_RATIO = 1.5  # moving patches for each that stays and is not bold
TEXT = 25**2  # a mean squared gradient, in levels a pixel, that few filmed patches reach
_LEAST_TEXT = 0.4  # of the patches that stay; the others may hold just the edge of a letter


def better(errors: PerPatch, others: PerPatch, floor: float) -> Marks:
    """The patches for which `errors` is clearly less than `others`."""
    return _ERROR_RATIO * errors + floor < others


def find_overlays(staying: Marks, moving: Marks, gradients: PerPatch, rows: int) -> Marks:
    """Those of the patches that stay which are graphics, in a grid with so many rows."""
    grid, none = moving.reshape(rows, -1), np.zeros_like(staying)
    span = max(grid.any(axis=0).mean(), grid.any(axis=1).mean())
    if span < _SPAN or moving.mean() < _FEWEST_MOVING or staying.mean() > _MOST_STAYING:
        return none
    if moving.mean() > _MAJORITY:
        return staying
    bold = gradients > _BOLD_RATIO * np.median(gradients[moving])
    outnumbered = moving.sum() > _MOVING_RATIO * (staying & ~bold).sum()
    text = staying & bold & (gradients > TEXT)
    return staying if outnumbered and text.sum() > _LEAST_TEXT * staying.sum() else none
