"""Vectors for the pixels that are no evidence.

The solver sees such pixels filled in smoothly, and the outline of that filling does not move with
the scene. So every vector that rests on them is dropped, and interpolated from those around it.
"""

import numpy as np
from numpy.typing import NDArray

from pelstream._compute.holes import Holes, Marks
from pelstream._compute.planes import Size
from pelstream._field.dense import Field
from pelstream._media.luma import Luma

_MARGIN = 2  # vectors; that far, their blocks and the high-pass reach
_SAMPLES, _ROUNDS = 400, 4
_INLIER = 0.15  # in the field's units; a vector that is this close to the fit is no outlier
_RIDGE = 1e-4  # holds the slopes back where the known vectors lie in a thin strip


def replace_ignored(
    field: Field, previous: Luma, current: Luma, pitch: int, scale: float = 1
) -> None:
    """In place, for vectors that are `pitch` pixels apart, in units of `scale` pixels.

    What is interpolated is their difference from an affine fit, so that a zoom or a turn goes on.
    """
    dropped = np.zeros(field.shape[:2], np.bool_)
    if current.ignored:
        dropped |= current.ignored.in_blocks(pitch, _MARGIN)
    if previous.ignored:
        height, width = Size.of(dropped)
        steps = np.rint(field * np.float32(scale / pitch)).astype(np.int32)
        rows = (np.arange(height, dtype=np.int32)[:, None] - steps[..., 1]).clip(0, height - 1)
        columns = (np.arange(width, dtype=np.int32) - steps[..., 0]).clip(0, width - 1)
        dropped |= previous.ignored.in_blocks(pitch, _MARGIN).take(rows * width + columns)
    if (holes := Holes.of(dropped)) and not holes.are_everywhere:
        for axis, usual in enumerate(_affine_fit(field, dropped)):
            filled = holes.filled(field[..., axis] - usual) + usual
            np.copyto(field[..., axis], filled, where=dropped)


def _affine_fit(field: Field, dropped: Marks) -> list[NDArray[np.float32]]:
    """Its x and y at every place. It is reweighted least squares, from the median."""
    known = np.flatnonzero(~dropped)
    rows, columns = np.divmod(known[:: len(known) // _SAMPLES | 1], field.shape[1])
    y, x = (
        np.asarray((np.arange(side) - at.mean()) / max(field.shape), np.float32)
        for side, at in zip(dropped.shape, (rows, columns), strict=True)
    )
    terms, vectors = (
        np.column_stack([np.ones(len(rows)), x[columns], y[rows]]),
        field[rows, columns],
    )
    fit = np.vstack([np.median(vectors, axis=0), np.zeros((2, 2))])
    for _ in range(_ROUNDS):
        misses = np.square(vectors - terms @ fit).sum(axis=1)
        weights = (1 + misses / (_INLIER**2 + np.median(misses))) ** -2
        weighted = terms.T * (weights / weights.sum())
        fit = np.linalg.solve(weighted @ terms + np.diag([0, _RIDGE, _RIDGE]), weighted @ vectors)
    return [a + b * x + c * y[:, None] for a, b, c in fit.T.astype(np.float32)]
