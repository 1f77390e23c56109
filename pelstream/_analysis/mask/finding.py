"""The mask of a pair of frames, which is found on a coarse grid of samples."""

from collections.abc import Callable

import numpy as np

from pelstream._analysis.camera.bars import inside_bars
from pelstream._analysis.camera.display import Display
from pelstream._analysis.camera.similarity import Similarity, as_points
from pelstream._analysis.mask.kernels import (
    LEAST_SPEED,
    PLANES,
    SMALLER_ERROR,
    Sampling,
    compare,
    decide,
    enlarge,
)
from pelstream._compute.holes import Marks
from pelstream._compute.rows import MARGIN, row_length
from pelstream._compute.samples import source
from pelstream._field.dense import Field, FieldReader
from pelstream._field.sampling import Places, middles
from pelstream._media.contrast import Normalised
from pelstream._media.luma import Brightness

KERNELS = compare, decide, enlarge

_GRID_SIDE = 200  # the grid has about this many samples squared
_LEAST_NOISE = 2.0  # squared levels; compression alone leaves this much
_STILL = LEAST_SPEED / 2  # px a frame
_FIXED = 0.5  # the share of the picture that is still, from which the camera is taken to be so
_SPARSE = 4  # samples between those that such shares and medians are taken from


def find_mask(
    frames: Normalised, dvf: FieldReader, camera: Callable[[], Similarity], display: Display
) -> Marks:
    """True on the objects in the current frame that the camera's motion does not explain.

    Fitting that motion costs more than all the rest, so `camera` is not called for a fixed one.
    """
    size, current = display.size, frames.current
    step = max(round(size.pixels**0.5 / _GRID_SIDE), 1)
    rows, columns = middles(size, step)
    vectors, mask = dvf(rows, columns), np.zeros(size, np.bool_)
    is_fixed = _is_fixed(frames, vectors, rows, columns)
    if is_fixed and max(vectors.max(), -vectors.min()) * 2**0.5 <= LEAST_SPEED:
        return mask
    motion = Similarity() if is_fixed else camera()
    back = display.matrix(motion.inverse).astype(np.float32)
    work = np.empty((PLANES, len(rows), row_length(len(columns))), np.float32)
    lumas = (Brightness(source(each.samples), each.black, each.gain) for each in frames[:2])
    compare(next(lumas), next(lumas), Sampling(vectors, step, back), work)
    errors = work[SMALLER_ERROR, ::_SPARSE, MARGIN : MARGIN + len(columns) : _SPARSE].flatten()
    errors.partition(middle := len(errors) // 2)
    found = np.empty(vectors.shape[:2], np.uint8)
    decide(_LEAST_NOISE + float(errors[middle]) / 2, work, found)
    enlarge(found, step, mask.view(np.uint8))
    return np.greater(mask, current.ignored.marks, out=mask) if current.ignored else mask


def _is_fixed(frames: Normalised, vectors: Field, rows: Places, columns: Places) -> bool:
    """Bars and ignored pixels do not count, since they stand still whatever the camera does."""
    box, ignored = inside_bars(frames.current, frames.step, 1), frames.current.ignored
    top, bottom = rows.searchsorted([box.top, box.top + box.height])
    left, right = columns.searchsorted([box.left, box.left + box.width])
    down, across = np.s_[top:bottom:_SPARSE, left:right:_SPARSE]
    still = np.abs(as_points(vectors)[down, across]) < _STILL
    if ignored:
        still = still[~ignored.marks[np.ix_(rows[down], columns[across])]]
    return bool(np.count_nonzero(still) > _FIXED * still.size)
