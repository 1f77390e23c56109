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
from pelstream._filters.stabilize.crop import Crop
from pelstream._filters.stabilize.quadratic import Numbers
from pelstream._filters.stabilize.shake import Step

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


class Limits(NamedTuple):
    smoothing: float  # seconds
    most_crop: float
    fixed_zoom: bool  # whether all of that is cropped from every frame


class SmoothPath:
    """Chooses the view of each frame in one scene, following the camera's slower moves."""

    def __init__(self, extent: complex, limits: Limits) -> None:
        self._extent, self._limits = extent, limits
        self._past: list[tuple[Step, Similarity]] = []  # the last two frames, and their choices
        self._crop = Crop(_USUAL * limits.most_crop)

    def advance(self, steps: Sequence[Step], margins: Poses) -> Similarity:
        """The present frame's view, given the steps and margins of it and of the next few."""
        _, most_crop, fixed_zoom = self._limits
        horizon = _horizon(self._past, steps, fixed_zoom)
        borders = Borders(self._extent, margins, most_crop, fixed_zoom)
        plan, give, crops = self._plan(horizon, borders)
        choice = Similarity.of(borders.confined(plan, horizon.real, crops, give)[0])
        crop = Similarity(1 - float(crops[0]))
        view = borders.clamped((_rigid(choice) if fixed_zoom else choice) @ crop)
        self._past = [*self._past[-1:], (steps[0], view @ crop.inverse)]
        return view

    def _plan(self, horizon: _Horizon, borders: Borders) -> tuple[Poses, Numbers, Numbers]:
        """As `_Horizon.plan`, and the crop of each frame."""
        plan, give = horizon.plan(self._limits.smoothing)
        if self._limits.fixed_zoom:
            return plan, give, np.full(len(plan), self._limits.most_crop)
        return plan, give, self._crop.advance(borders.crops(plan, horizon.real), horizon.interval)


class LockedPath(SmoothPath):
    """Holds one view at one crop. If a border would show, it follows until the camera settles."""

    def __init__(self, extent: complex, limits: Limits) -> None:
        super().__init__(extent, limits._replace(smoothing=max(limits.smoothing, _LEAST_SMOOTHING)))
        self._holding = True
        self._following = 0.0  # goes to 0 while the view is held, and else to 1

    def _plan(self, horizon: _Horizon, borders: Borders) -> tuple[Poses, Numbers, Numbers]:
        real, (smoothing, most_crop, fixed_zoom) = horizon.real, self._limits
        crops = np.full(len(real), most_crop * (1 if fixed_zoom else _LOCKED))
        followed = horizon.plan(smoothing)
        if self._past:
            held = horizon.plan(smoothing, following=0)
        else:
            held = np.tile(real.mean(axis=0), (len(real), 1)), followed[1]
        radius = borders.radius
        travel = (np.abs(followed[0] - followed[0][0]) @ (radius, 1)).max()
        settled = self._holding or travel < _SETTLED * most_crop * 2 * radius
        self._holding = settled and borders.allow(held[0], real, crops)
        change = horizon.interval / _HANDOVER if self._past else 1
        self._following = min(max(self._following + (-change if self._holding else change), 0), 1)
        plan, give = horizon.plan(smoothing, self._following) if self._following else held
        return plan, give, crops


def _horizon(
    past: Sequence[tuple[Step, Similarity]], coming: Sequence[Step], rigid: bool
) -> _Horizon:
    steps = [*(step for step, _ in past), *coming]
    interval, slots = _slots([step.time for step in steps])
    pose, poses = Similarity(), [Similarity()]
    for move in _moves(steps[1:], slots):
        pose = pose @ (_rigid(move) if rigid else move).inverse
        poses.append(pose)
    to_present = poses[len(past)].inverse
    chosen = [pose @ choice for pose, (_, choice) in zip(poses, past, strict=False)]
    terms = np.array([(to_present @ pose).terms for pose in [*chosen, *poses[len(past) :]]])
    speeds = np.diff(np.eye(len(steps)), axis=0) / slots[:, None]
    return _Horizon(interval, speeds, terms[: len(past)], terms[len(past) :])


def _rigid(move: Similarity) -> Similarity:
    return Similarity(move.rotzoom / abs(move.rotzoom), move.shift)


def speeds_of(steps: Sequence[Step]) -> Poses:
    """The change in a pose's terms that each step makes in the usual time between frames."""
    slots = np.append(1, _slots([step.time for step in steps])[1])
    moves = np.array([move.terms for move in _moves(steps, slots)])
    return np.asarray((moves - Similarity().terms) / slots[:, None])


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
