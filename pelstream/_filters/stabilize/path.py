"""The path of a steadier camera, planned afresh at each frame.

Poses lead into the present frame. So the real camera is now at the identity, and no sum grows over
a long video.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pelstream._analysis.camera.similarity import Similarity
from pelstream._filters.stabilize.borders import Borders, Poses
from pelstream._filters.stabilize.quadratic import Numbers
from pelstream._filters.stabilize.shake import Step

_HEADROOM = 1.25  # times the crop that the frames in sight need, for those not yet seen
_EASING = 0.1  # the share of the way to its goal that the crop goes in a frame, twice over
_RELEASE = 20.0  # seconds in which a crop that is no longer needed shrinks by a factor of e
# Of the largest crop. The rest is kept for undoing the camera's own zoom, and for the worst jolts.
_USUAL, _LOCKED = 0.75, 0.9
_INTERVALS = (1 / 1000, 1 / 2)  # seconds; a time between frames that is outside these is not real

_LEAST_SMOOTHING = 0.5  # seconds, for a locked view that has to move
_HANDOVER = 0.5  # seconds in which holding turns into following, or back
_SETTLED = 0.03  # of the crop; a view that plans to move less than this is held again


class _Horizon(NamedTuple):
    """What is known as a frame is planned."""

    interval: float  # the usual seconds between frames
    speeds: Numbers  # the matrix from a path, past and future, to its speeds
    past: Poses  # the last two choices, or fewer
    real: Poses  # of the camera, in the present frame and those in sight

    def plan(self, smoothing: float, following: float = 1.0) -> tuple[Poses, Numbers]:
        """The poses that go on from the past at least cost, and the inverse of the cost's matrix.

        Changes of speed always cost. So does straying from the real camera if `following` is 1,
        and any speed at all if it is 0.
        """
        frames, known = smoothing / math.tau / self.interval, len(self.past)
        changes, pull = np.diff(self.speeds, axis=0), following**2
        cost = frames**4 * changes.T @ changes
        cost += (1 - following) * frames**2 * self.speeds.T @ self.speeds
        give = np.linalg.inv(cost[known:, known:] + pull * np.eye(len(self.real))).astype(float)
        # Offsets from one pose keep a view that does not move exact.
        origin = self.past[-1] if known else self.real[0]
        forces = pull * (self.real - origin) - cost[known:, :known] @ (self.past - origin)
        return origin + give @ forces, give


class SmoothPath:
    """Chooses the view of each frame in one scene, following the camera's slower moves."""

    def __init__(self, extent: complex, smoothing: float, most_crop: float) -> None:
        self._borders = Borders(extent, most_crop)
        self._smoothing, self._most_crop = smoothing, most_crop
        self._past: list[tuple[Step, Similarity]] = []  # the last two frames, and their choices
        self._goal = self._easing = self._crop = 0.0

    def advance(self, steps: Sequence[Step]) -> Similarity:
        """The present frame's view, given its step and those of the next few."""
        horizon = _horizon(self._past, steps)
        plan, give, crops = self._plan(horizon)
        choice = Similarity.of(self._borders.confined(plan, horizon.real, crops, give)[0])
        crop = Similarity(1 - float(crops[0]))
        view = self._borders.clamped(choice @ crop)
        self._past = [*self._past[-1:], (steps[0], view @ crop.inverse)]
        return view

    def _plan(self, horizon: _Horizon) -> tuple[Poses, Numbers, Numbers]:
        """As `_Horizon.plan`, and the crop of each frame."""
        plan, give = horizon.plan(self._smoothing)
        need = float(self._borders.crops(plan, horizon.real).max())
        # A crop that followed each frame's need would pump, so it rises early and falls slowly.
        kept = self._goal * math.exp(-horizon.interval / _RELEASE)
        self._goal = min(max(_HEADROOM * need, kept), _USUAL * self._most_crop)
        if not self._past:
            self._easing = self._crop = self._goal
        easing, crop, states = self._easing, self._crop, []
        for _ in plan:
            easing += _EASING * (self._goal - easing)
            crop += _EASING * (easing - crop)
            states.append((easing, crop))
        self._easing, self._crop = states[0]
        return plan, give, np.array(states)[:, 1]


class LockedPath(SmoothPath):
    """Holds one view at one crop. If a border would show, it follows until the camera settles."""

    def __init__(self, extent: complex, smoothing: float, most_crop: float) -> None:
        super().__init__(extent, max(smoothing, _LEAST_SMOOTHING), most_crop)
        self._holding = True
        self._following = 0.0  # goes to 0 while the view is held, and else to 1

    def _plan(self, horizon: _Horizon) -> tuple[Poses, Numbers, Numbers]:
        real, crops = horizon.real, np.full(len(horizon.real), _LOCKED * self._most_crop)
        followed = horizon.plan(self._smoothing)
        if self._past:
            held = horizon.plan(self._smoothing, following=0)
        else:
            held = np.tile(real.mean(axis=0), (len(real), 1)), followed[1]
        radius = self._borders.radius
        travel = (np.abs(followed[0] - followed[0][0]) @ (radius, 1)).max()
        settled = self._holding or travel < _SETTLED * self._most_crop * 2 * radius
        self._holding = settled and self._borders.allow(held[0], real, crops)
        change = horizon.interval / _HANDOVER if self._past else 1
        self._following = min(max(self._following + (-change if self._holding else change), 0), 1)
        plan, give = horizon.plan(self._smoothing, self._following) if self._following else held
        return plan, give, crops


def _horizon(past: Sequence[tuple[Step, Similarity]], coming: Sequence[Step]) -> _Horizon:
    steps = [*(step for step, _ in past), *coming]
    interval, slots = _slots([step.time for step in steps])
    pose, poses = Similarity(), [Similarity()]
    for move in _moves(steps[1:], slots):
        pose = pose @ move.inverse
        poses.append(pose)
    to_present = poses[len(past)].inverse
    chosen = [pose @ choice for pose, (_, choice) in zip(poses, past, strict=False)]
    terms = np.array([(to_present @ pose).terms for pose in [*chosen, *poses[len(past) :]]])
    speeds = np.diff(np.eye(len(steps)), axis=0) / slots[:, None]
    return _Horizon(interval, speeds, terms[: len(past)], terms[len(past) :])


def _moves(steps: Sequence[Step], slots: Numbers) -> list[Similarity]:
    """The steps, corrected by their slips so that all of them follow the same layer."""
    if not steps:
        return []
    lags = np.cumsum([step.slip for step in steps] / slots[:, None], axis=0).view(np.float64)
    lags = (lags - np.sort(lags, axis=0)[len(lags) // 2]).view(np.complex128) * slots[:, None]
    return [Similarity.of(step.fit.terms + lag) for step, lag in zip(steps, lags, strict=True)]


def _slots(times: Sequence[float]) -> tuple[float, Numbers]:
    """The usual time between these frames, and how many of those lie between each and the next.

    Whole numbers, since containers round timestamps, and a pan must not judder for that.
    """
    gaps = np.diff(times)
    usual = float(np.clip(np.sort(gaps)[len(gaps) // 2] if len(gaps) else 0, *_INTERVALS))
    return usual, np.maximum(np.rint(gaps / usual), 1)
