"""The median filter on the drafts, and the test of whether each square keeps its own.

Fields are as wide as the squares that cover the frame. `drafts` has NaN wherever there is none.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from support.twins.pixels import SQUARE
from support.twins.planes import bilinear

_AROUND = (0, 0), (1, 1), (1, 1)


def _medians(plain, padded, top, left):
    """Over 3 x 3 pixels. The square's own edge of `plain` stands in for a missing neighbour."""
    near = padded[:, top : top + SQUARE + 2, left : left + SQUARE + 2]
    edges = np.pad(plain[:, top : top + SQUARE, left : left + SQUARE], _AROUND, "edge")
    windows = sliding_window_view(np.where(np.isnan(near), edges, near), (3, 3), axis=(1, 2))
    return np.median(windows, axis=(3, 4))


def accept(previous, current, plain, drafts, errors, smooth):
    """The dvf, and the squared DFD of each row of squares. `errors` has each square's so far."""
    dvf, errors = plain.copy(), errors.copy()
    padded = np.pad(drafts, _AROUND, constant_values=np.nan)
    for row, column in np.argwhere(~np.isnan(drafts[0, ::SQUARE, ::SQUARE])):
        top, left = row * SQUARE, column * SQUARE
        square = np.s_[..., top : top + SQUARE, left : left + SQUARE]
        own, now = _medians(plain, padded, top, left) if smooth else drafts[square], current[square]
        y, x = np.indices(now.shape) - own[::-1, :, : now.shape[1]]
        error = ((now - bilinear(previous, left + x, top + y)[0]) ** 2).sum()
        if error < errors[row, column]:
            dvf[square], errors[row, column] = own, error
    return dvf, errors.sum(axis=1)
