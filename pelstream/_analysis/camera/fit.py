"""The one shift, rotation and zoom that most of the picture follows.

RANSAC on the dvf proposes motions, and a grid of patches judges them and refines the best. Vectors
alone would mislead: over a plain road they are guesses, and often copies of a passing car's.
Bars get no patches, and the patches on logos and captions are left out.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pelstream._analysis.camera.bars import inside_bars
from pelstream._analysis.camera.display import Display
from pelstream._analysis.camera.grid import PatchGrid, grid_over
from pelstream._analysis.camera.kernels.alignment import add_equations
from pelstream._analysis.camera.kernels.patches import (
    BEFORE,
    EE,
    NOW,
    PATCH,
    XX,
    YY,
    LumaPair,
    Moments,
    compare,
)
from pelstream._analysis.camera.kernels.ransac import ransac
from pelstream._analysis.camera.overlays import better, find_overlays
from pelstream._analysis.camera.similarity import Similarity, as_points
from pelstream._field.dense import FieldReader
from pelstream._media.contrast import Normalised

KERNELS = compare, ransac, add_equations

_MAJORITY = 0.5  # of the picture; a motion that matches more is accepted at once
_ALTERNATIVES = 3
_NOISE_FLOOR = 0.25  # squared levels; a patch with less variance has no texture, and is ignored
_MATCHED = 0.25  # the likeness of a patch that follows a motion
_SLACK = 0.06  # squared pixels; patches that line up better than this count alike
_MOST_STEPS = 3
_SETTLED = 0.15  # px; a step that is shorter leaves too little error to take another
_MOST_SLOPE = 0.5  # of zoom, or in radians; no camera does more in a frame


class _Trial(NamedTuple):
    """A motion whose dvf is `slope * point + offset`, and how the patches look under it."""

    slope: complex
    offset: complex
    moments: Moments


def fit_camera(frames: Normalised, dvf: FieldReader, display: Display) -> Similarity:
    """The map that takes the background from the previous frame to the current one."""
    shape = frames.current.samples.shape
    if min(shape) < PATCH + 2:  # no room for a patch, or to tell a turn
        shift = complex(*np.median(dvf(*map(np.arange, shape)), axis=(0, 1)))
        return Similarity(shift=display.shown(shift))
    patches = _Patches(frames, dvf, display)
    patches.leave_out_overlays()
    trial = patches.propose(patches.shares.copy())
    if patches.support(trial) < _MAJORITY:
        weights = patches.shares * patches.likeness(patches.own)
        alternatives = [patches.propose(weights) for _ in range(_ALTERNATIVES)]
        trial = max(patches.trial(0j, 0j), trial, *alternatives, key=patches.support)
    return step_of(*patches.refined(trial))


def consensus(
    grid: PatchGrid, vectors: NDArray[np.complex128], weights: NDArray[np.float64]
) -> tuple[complex, complex]:
    """The slope and offset that RANSAC finds in a grid's vectors. Its inliers lose weight."""
    cumulative = weights.cumsum()
    pairs = cumulative.searchsorted(grid.draws * cumulative[-1]).astype(np.int64)
    found = np.empty(2, np.complex128)
    ransac(grid.points, vectors, pairs, weights, found)
    return complex(found[0]), complex(found[1])


def step_of(slope: complex, offset: complex) -> Similarity:
    """The map whose dvf is `slope * point + offset`, if a camera could have made it."""
    if abs(slope) > _MOST_SLOPE:
        return Similarity()
    return Similarity(1 / (1 - slope), offset / (1 - slope))


class _Patches:
    def __init__(self, frames: Normalised, dvf: FieldReader, display: Display) -> None:
        previous, current, step = frames
        self._grid = grid_over(inside_bars(current, step, 3 * PATCH), display)
        self._frames = LumaPair.of(previous, current, display.stretch)
        self._left_out = self._ignored = self._grid.touching(previous.ignored, current.ignored)
        vectors = as_points(dvf(self._grid.rows, self._grid.columns))
        self._vectors = display.shown(vectors.ravel().astype(np.complex128))
        self.shares = self._grid.shares
        if self._ignored.any():
            self._leave_out(self._ignored)
        self.own = self._moments(self._vectors, 0j)  # each patch under its own vector
        # Deep samples with little noise show fainter texture than 8 bits can.
        noise = float(np.median(self.own[EE][~self._ignored]))
        self._floor = min(max(noise, _NOISE_FLOOR * step**2), _NOISE_FLOOR)

    def leave_out_overlays(self) -> None:
        """Fit the patches that changed. If that is camera motion, ignore the still patches."""
        still = self.trial(0j, 0j).moments
        changed = better(self.own[EE], still[EE], self._floor) & (self.own[NOW] > 0)
        if not changed.any():
            return
        self._left_out = ~changed
        motion = self.refined(self.propose(self.shares * changed))
        self._left_out = self._ignored
        moved = self.trial(*motion).moments
        staying = better(still[EE], moved[EE], self._floor)
        moving = better(moved[EE], still[EE], self._floor) & (self.likeness(moved) > _MATCHED)
        gradients = still[XX] + still[YY]
        overlays = find_overlays(staying, moving, gradients, len(self._grid.rows))
        if not (overlays | self._ignored).all():
            self._leave_out(overlays | self._ignored)

    def _leave_out(self, patches: NDArray[np.bool_]) -> None:
        shares = self.shares * ~patches
        self._left_out, self.shares = patches, shares / shares.sum()

    def trial(self, slope: complex, offset: complex) -> _Trial:
        return _Trial(slope, offset, self._moments(slope * self._grid.points + offset, slope))

    def likeness(self, moments: Moments) -> NDArray[np.float32]:
        """For each patch, from 0 if it is blank or unlike its prediction, to 1."""
        detail = moments[NOW] + moments[BEFORE]
        likeness: NDArray[np.float32] = np.maximum(detail - moments[EE], 0) / (detail + self._floor)
        return likeness**2

    def support(self, trial: _Trial) -> float:
        """The share of the picture that matches."""
        return float(self.shares @ self.likeness(trial.moments))

    def propose(self, weights: NDArray[np.float64]) -> _Trial:
        """Try the motion that RANSAC finds. The weights of its inliers are lowered."""
        return self.trial(*consensus(self._grid, self._vectors, weights))

    def refined(self, trial: _Trial) -> tuple[complex, complex]:
        """The slope and offset after Gauss-Newton steps on the pictures. One is mostly enough."""
        slope, offset, moments = trial
        for step in range(_MOST_STEPS):
            if step:
                moments = self.trial(slope, offset).moments
            system = self._grid.damping.copy()
            add_equations(self._grid.points, moments, _SLACK, self._floor, system)
            turned, shifted = np.linalg.solve(system[:, :4], system[:, 4]).view(complex).tolist()
            slope, offset = slope + turned, offset + shifted
            if abs(turned * self._grid.points[0]) + abs(shifted) < _SETTLED:
                break
        return slope, offset

    def _moments(self, vectors: NDArray[np.complex128], slope: complex) -> Moments:
        moments = self._frames.moments(self._grid.corners, vectors, slope)
        moments[:, self._left_out] = 0
        return moments
