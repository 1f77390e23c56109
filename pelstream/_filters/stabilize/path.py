"""The path of a steadier camera, planned afresh at each frame.

A pose is a row of two complex numbers, the shift and the logarithm of the rotation and zoom, of a
map from some camera's picture into the present frame. So the real camera is now at zero, and no sum
grows over a long video.
"""

import cmath
import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from pelstream._camera.similarity import Similarity

Poses = NDArray[np.complexfloating]
Numbers = NDArray[np.float64]

_HEADROOM = 1.4  # times the crop that the frames in sight need, for those not yet seen
_EASING = 0.25  # the share of the way to its goal that the crop goes in a frame, twice over
_RELEASE = 20.0  # seconds in which a crop that is no longer needed shrinks by a factor of e
_REPLANS = 8  # each pulls the frames that need too much crop nearer to the real camera
_PLANNED = 0.85  # of the largest crop; what a plan may use
_INTERVALS = (1 / 1000, 1 / 2)  # seconds; a time between frames that is outside these is not real


class CameraPath:
    """Chooses the view of each frame in one scene."""

    def __init__(self, extent: complex, smoothing: float, most_crop: float) -> None:
        self._extent, self._smoothing, self._most_crop = extent, smoothing, most_crop
        self._past: list[tuple[float, Similarity]] = []  # the last two times and choices
        self._goal = self._easing = self._crop = 0.0

    def advance(self, times: Sequence[float], steps: Sequence[Similarity]) -> Similarity:
        """The present frame's view, given its time and camera step and those of the next few."""
        past = [(time, steps[0] @ choice) for time, choice in self._past]
        interval, slots = _slots([*(time for time, _ in past), *times])
        fixed = np.array([(each.shift, cmath.log(each.rotzoom)) for _, each in past]).reshape(-1, 2)
        stiffness = (self._smoothing / math.tau / interval) ** 4
        plan, needs = self._plan(_bending(slots) * stiffness, fixed, _real_poses(steps[1:]))
        self._ease_crop(float(needs.max()), interval)
        shift, rotzoom = self._within_crop(plan[0]) if needs[0] > self._crop else plan[0]
        choice = Similarity(cmath.exp(rotzoom), complex(shift))
        self._past = [*past[-1:], (times[0], choice)]
        return choice @ Similarity(1 - self._crop)

    def _plan(self, bending: Numbers, fixed: Poses, real: Poses) -> tuple[Poses, Numbers]:
        """The poses that go on from the fixed ones, bend least and stay near the real ones."""
        known = len(fixed)
        pull = np.ones(len(real))
        for _ in range(_REPLANS):
            wanted = pull[:, None] * real - bending[known:, :known] @ fixed
            plan = np.linalg.solve(bending[known:, known:] + np.diag(pull), wanted)
            rotzooms = np.exp(-real[:, 1])
            offsets = plan - real
            needs = self._crops(offsets[:, 0] * rotzooms, offsets[:, 1])
            over = needs > _PLANNED * self._most_crop
            if not over.any():
                break
            pull[over] *= 4
        return plan, needs

    def _ease_crop(self, need: float, interval: float) -> None:
        """A crop that followed each frame's need would pump, so it rises early and falls slowly."""
        kept = self._goal * math.exp(-interval / _RELEASE)
        self._goal = min(max(_HEADROOM * need, kept), self._most_crop)
        rate = _EASING if self._past else 1
        self._easing += rate * (self._goal - self._easing)
        self._crop += rate * (self._easing - self._crop)

    def _within_crop(self, pose: Poses) -> Poses:
        """As much of a pose as shows nothing from outside the frame."""
        poses = np.linspace(0, 1, 256)[:, None] * pose
        fits = self._crops(poses[:, 0], poses[:, 1]) <= self._crop
        within: Poses = poses[max(int(np.minimum.accumulate(fits).sum()) - 1, 0)]
        return within

    def _crops(self, shifts: Poses, log_rotzooms: Poses) -> Numbers:
        """The share of its width that each view must give up to lie inside the frame."""
        width, height = self._extent.real, self._extent.imag
        rotzooms = np.exp(log_rotzooms)
        along, aslant = np.abs(rotzooms.real), np.abs(rotzooms.imag)
        across = (width - 2 * np.abs(shifts.real)) / (along * width + aslant * height)
        down = (height - 2 * np.abs(shifts.imag)) / (along * height + aslant * width)
        crops: Numbers = 1 - np.minimum(across, down)
        return crops


def _real_poses(steps: Sequence[Similarity]) -> Poses:
    """Of the present frame, and of those that these steps lead to."""
    pose, poses = Similarity(), [(0j, 0j)]
    for step in steps:
        pose = pose @ step.inverse
        poses.append((pose.shift, poses[-1][1] - cmath.log(step.rotzoom)))
    return np.array(poses)


def _slots(times: Sequence[float]) -> tuple[float, Numbers]:
    """The usual time between these frames, and how many of those lie between each and the next.

    Whole numbers, since containers round timestamps, and a pan must not judder for that.
    """
    gaps = np.diff(times)
    usual = float(np.clip(np.sort(gaps)[len(gaps) // 2] if len(gaps) else 0, *_INTERVALS))
    return usual, np.maximum(np.rint(gaps / usual), 1)


def _bending(slots: Numbers) -> Numbers:
    """The matrix whose quadratic form is a path's sum of squared changes of speed."""
    speeds = np.diff(np.eye(len(slots) + 1), axis=0) / slots[:, None]
    changes = np.diff(speeds, axis=0)
    return changes.T @ changes
