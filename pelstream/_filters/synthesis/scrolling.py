"""Finding how far credits or a ticker scroll.

Thin letters over a moving picture are too small a part of any cell to win its vector. But all of
them move alike, along a row or a column, so one shift explains many of the worst predicted pixels.
"""

import numpy as np
from numpy.typing import NDArray

from pelstream._field.cells import CellField
from pelstream._media.luma import Luma

_SAMPLED, _WORST = 20_000, 200  # pixels
_LEAST_ERROR = 24  # levels; a pixel that is predicted better is not looked at
_FEWEST = 20  # such pixels
_REACH = 32  # px
_EXPLAINED = 0.2  # the share of a pixel's error that a shift may leave
_LEAD = 0.1  # the share of the pixels that the best shift explains, beyond any other shift
_STROKE = 3  # that is over this many px from it


def scroll_of(earlier: Luma, later: Luma, dvf: CellField) -> tuple[float, float]:
    """The vector of what scrolls, or no motion if nothing does."""
    rows, columns, errors = _worst(earlier, later, dvf)
    if len(errors) < _FEWEST:
        return 0, 0
    own, (height, width) = later.samples[rows, columns].astype(np.float32), later.samples.shape
    shifts = np.arange(-_REACH, _REACH + 1)[:, None]
    across = earlier.samples[rows, (columns - shifts).clip(0, width - 1)]
    down = earlier.samples[(rows - shifts).clip(0, height - 1), columns]
    left = (np.stack([across, down]) - own) / (_EXPLAINED * errors)
    quarters = np.arange(4, dtype=np.float32)[:, None] / 4
    left = left[:, :-1, None] + np.diff(left, axis=1)[:, :, None] * quarters
    shares = (1 / (1 + left * left)).mean(axis=-1).reshape(2, -1)
    axis, best = np.unravel_index(shares.argmax(), shares.shape)
    rival = shares[axis, abs(np.arange(shares.shape[1]) - best) > 4 * _STROKE].max()
    shift = float(best / 4 - _REACH) if shares.max() > rival + _LEAD else 0
    return (0, shift) if axis else (shift, 0)


def _worst(
    earlier: Luma, later: Luma, dvf: CellField
) -> tuple[NDArray[np.intp], NDArray[np.intp], NDArray[np.float32]]:
    """The rows, columns and errors of the pixels that the dvf predicts worst, among a sample."""
    height, width = later.samples.shape
    rows, columns = np.divmod(np.arange(0, height * width, height * width // _SAMPLED | 1), width)
    vectors = np.nan_to_num(dvf.view()[rows >> dvf.shift, columns >> dvf.shift], posinf=0, neginf=0)
    x, y = np.rint(columns - vectors[:, 0]), np.rint(rows - vectors[:, 1])
    (inside,) = np.nonzero((x >= 0) & (x < width) & (y >= 0) & (y < height))
    rows, columns = rows[inside], columns[inside]
    predicted = earlier.samples[y[inside].astype(int), x[inside].astype(int)].astype(np.float32)
    errors = np.abs(later.samples[rows, columns] - predicted)
    (large,) = np.nonzero(errors * later.gain > _LEAST_ERROR)
    worst = large[np.argsort(errors[large], kind="stable")[-_WORST:]]
    return rows[worst], columns[worst], errors[worst]
