"""The one shift, rotation and zoom that most of the picture follows.

RANSAC on the dvf proposes motions, and a grid of patches judges them and refines the best. Vectors
alone would mislead: over a plain road they are guesses, and often copies of a passing car's.
The cost does not grow with the frame.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pelstream._camera.kernels.alignment import add_equations
from pelstream._camera.kernels.patches import (
    BEFORE,
    EE,
    MIDDLE,
    MOMENTS,
    NOW,
    SIDE,
    LumaPair,
    compare,
)
from pelstream._camera.kernels.ransac import ransac
from pelstream._camera.similarity import Similarity, as_points, centre
from pelstream._compute.samples import source
from pelstream._media.field import Field
from pelstream._media.luma import Luma

_MOST_PATCHES = 250
_LEAST_SPACING = 12  # px between patches
_HYPOTHESES = 32  # pairs of vectors in one run of RANSAC
_MAJORITY = 0.5  # of the picture; a motion that matches more is accepted at once
_ALTERNATIVES = 3
_MIDDLE_WEIGHT = 0.3  # of a patch in the middle, where subjects are; one at the edge has 1 more
_NOISE_FLOOR = 0.25  # squared levels; a patch with less variance has no texture, and is ignored
_SLACK = 0.06  # squared pixels; patches that line up better than this count alike
_MOST_STEPS = 3
_SETTLED = 0.15  # px; a step that is shorter leaves too little error to take another
_DAMPING = 0.1  # of a patch's weight; holds the motion where the picture says nothing of it
_MOST_SLOPE = 0.5  # of zoom, or in radians; no camera does more in a frame


class _PatchGrid(NamedTuple):
    corners: NDArray[np.int64]
    places: NDArray[np.int64]  # the patches' middles, in the flattened frame
    points: NDArray[np.complex128]  # and from the middle of the frame
    shares: NDArray[np.float64]  # each patch's weight; they add up to 1
    draws: NDArray[np.float64]  # (hypotheses, 2), random in 0..1
    damping: NDArray[np.float64]  # the normal equations, before any patch is added


class _Trial(NamedTuple):
    """A motion whose dvf is `slope * point + offset`, and how the patches look under it."""

    slope: complex
    offset: complex
    moments: NDArray[np.float32]


def fit_camera(previous: Luma, current: Luma, dvf: Field) -> Similarity:
    """The map that takes the background from the previous frame to the current one."""
    if min(current.samples.shape) < SIDE + 2:  # no room for a patch, or to tell a turn
        return Similarity(shift=complex(*np.median(dvf, axis=(0, 1))))
    patches = _Patches(previous, current, dvf)
    trial = patches.propose(patches.shares.copy())
    if patches.support(trial) < _MAJORITY:
        weights = patches.shares * _likeness(patches.moments(patches.vectors, 0j))
        alternatives = [patches.propose(weights) for _ in range(_ALTERNATIVES)]
        trial = max(patches.trial(0j, 0j), trial, *alternatives, key=patches.support)
    slope, offset = patches.refined(trial)
    if abs(slope) > _MOST_SLOPE:
        return Similarity()
    return Similarity(1 / (1 - slope), offset / (1 - slope))


class _Patches:
    def __init__(self, previous: Luma, current: Luma, dvf: Field) -> None:
        self._grid = _grid(*current.samples.shape)
        planes = source(previous.samples), source(current.samples)
        self._frames = LumaPair(*planes, previous.gain, current.gain)
        self.shares = self._grid.shares
        self.vectors = as_points(dvf).ravel()[self._grid.places].astype(np.complex128)

    def moments(self, vectors: NDArray[np.complex128], slope: complex) -> NDArray[np.float32]:
        moments = np.empty((MOMENTS, len(vectors)), np.float32)
        compare(self._frames, self._grid.corners, vectors, slope, moments)
        return moments

    def trial(self, slope: complex, offset: complex) -> _Trial:
        return _Trial(slope, offset, self.moments(slope * self._grid.points + offset, slope))

    def support(self, trial: _Trial) -> float:
        """The share of the picture that matches."""
        return float(self.shares @ _likeness(trial.moments))

    def propose(self, weights: NDArray[np.float64]) -> _Trial:
        """Try the motion that RANSAC finds. The weights of its inliers are lowered."""
        cumulative = weights.cumsum()
        pairs = cumulative.searchsorted(self._grid.draws * cumulative[-1]).astype(np.int64)
        return self.trial(*ransac(self._grid.points, self.vectors, pairs, weights))

    def refined(self, trial: _Trial) -> tuple[complex, complex]:
        """The slope and offset after Gauss-Newton steps on the pictures. One is mostly enough."""
        slope, offset, moments = trial
        for step in range(_MOST_STEPS):
            if step:
                moments = self.trial(slope, offset).moments
            system = self._grid.damping.copy()
            add_equations(self._grid.points, moments, _SLACK, _NOISE_FLOOR, system)
            turned, shifted = np.linalg.solve(system[:, :4], system[:, 4]).view(complex).tolist()
            slope, offset = slope + turned, offset + shifted
            if abs(turned * self._grid.points[0]) + abs(shifted) < _SETTLED:
                break
        return slope, offset


def _likeness(moments: NDArray[np.float32]) -> NDArray[np.float32]:
    """For each patch, from 0 if it is blank or unlike its prediction, to 1."""
    detail = moments[NOW] + moments[BEFORE]
    likeness: NDArray[np.float32] = np.maximum(detail - moments[EE], 0) / (detail + _NOISE_FLOOR)
    return likeness**2


@lru_cache(maxsize=8)
def _grid(height: int, width: int) -> _PatchGrid:
    spacing = max((height * width / _MOST_PATCHES) ** 0.5, _LEAST_SPACING)
    lefts, tops = (
        np.linspace(1, side - SIDE - 1, 2 * max(int(side / spacing), 2) + 1)[1::2].astype(np.int64)
        for side in (width, height)
    )
    x, y = (part.ravel() for part in np.meshgrid(lefts, tops))
    points = x + 1j * y + MIDDLE - centre((height, width))
    places = (y + int(MIDDLE.imag)) * width + x + int(MIDDLE.real)
    weight = _MIDDLE_WEIGHT + np.maximum(abs(points.real) / width, abs(points.imag) / height) * 2
    draws = np.random.default_rng(0).random((_HYPOTHESES, 2))  # fixed, so that results repeat
    spread = (height**2 + width**2) / 12  # the mean squared distance from the middle
    damping = _DAMPING * np.eye(4, 5) * [spread, spread, 1, 1, 0]
    return _PatchGrid(
        np.column_stack([x, y]), places, points, weight / weight.sum(), draws, damping
    )
