"""The camera's steps with no drift: each frame is registered against one reference frame."""

from copy import copy
from dataclasses import replace

import numpy as np

from pelstream._analysis.camera.similarity import Similarity
from pelstream._filters.stabilize.reframing import Reframing
from pelstream._filters.stabilize.regression import CAUCHY, agreement, correction, evidence
from pelstream._filters.stabilize.shake import ShakeMeter, Step
from pelstream._filters.stabilize.thumbnail import Thumbnail
from pelstream._media.picture import FLOAT_DEPTH, Layout, Picture

_ROUNDS = (CAUCHY,) * 4
_HYSTERESIS = 2.0  # times the support of the first guess, which another needs to be chosen
_TRUST_RATE = 0.1  # the share of a patch's trust that each frame renews
_LEAST_TRUST = 0.05
_LEAST_FOUND = 0.25  # the mean evidence of a reference that is just clear enough to rely on
# Support is the evidence that agrees, as a share of the most that ever did. Under the first the
# registration is ignored, and over the second it is taken whole.
_SUPPORT_RAMP = (0.03, 0.2)
_LEAST_SUPPORT = 0.3  # a reference with less support is due to be replaced
_TIMEOUT = 2.0  # seconds that it is kept even so, since whatever hides it may pass
_DAMPING = 0.15  # of its speed, which a pose loses in each frame that cannot be registered
_MOST_FRAMES = 16  # in a mean
_OUT_OF_SIGHT = 0.25  # of the frame; a reference that has moved further is replaced at once


class _Reference:
    """A frame or a mean of frames, and which of its patches have proved to be background."""

    def __init__(self, frame: Thumbnail) -> None:
        self._frame, self._count = copy(frame), 1  # of the frames in its mean
        self.pose = Similarity()  # from here into the latest frame
        self._last_sure = self.pose
        self.last_good = frame.time
        self._trust = np.ones(len(frame.grid.points))
        self._most_found = 0.0

    @property
    def out_of_sight(self) -> bool:
        extent, shift = self._frame.display.extent, self.pose.shift
        moved = max(abs(shift.real) / extent.real, abs(shift.imag) / extent.imag)
        return moved + abs(self.pose.rotzoom - 1) > _OUT_OF_SIGHT

    def add(self, frame: Thumbnail) -> None:
        """In noise, make the reference the mean of its first frames. The pose is of this one."""
        if frame.is_coarse and self._count < _MOST_FRAMES:
            self._count += 1
            moved = Reframing(self.pose, frame.display, 1).picture(_as_floats(frame.picture))
            (mean,), (new,) = _as_floats(self._frame.picture).planes, moved.planes
            self._frame.picture = replace(moved, planes=(mean + (new - mean) / self._count,))

    def register(self, frame: Thumbnail, steps: list[Similarity]) -> tuple[Similarity, float]:
        """The step to a new frame, refined from the best of some guesses, and its support."""
        points = self._frame.grid.points
        guesses = [*(step @ self.pose for step in steps), self._last_sure]
        tracks = self._frame.track(frame, [guess(points) for guess in guesses], guesses[0].rotzoom)
        weights = self._frame.periphery * evidence(tracks)
        trusted = weights * np.maximum(self._trust, _LEAST_TRUST)
        poses = [correction(tracks, guess(points), trusted, _ROUNDS) @ guess for guess in guesses]
        scores = [(trusted * agreement(tracks, pose(points))).sum() for pose in poses]
        pose = poses[0 if _HYSTERESIS * scores[0] >= max(scores) else int(np.argmax(scores))]
        # Once more without the outliers, whose small pull would follow a slow subject.
        inliers = trusted * agreement(tracks, pose(points))
        pose = correction(tracks, pose(points), inliers, _ROUNDS) @ pose
        agreed = agreement(tracks, pose(points))
        found = float((weights * agreed).mean())
        self._most_found = max(self._most_found, found)
        support = found / max(self._most_found, _LEAST_FOUND)
        if support > _SUPPORT_RAMP[1]:
            self._last_sure = pose
            self._trust += _TRUST_RATE * (agreed * tracks.likeness - self._trust)
        return pose @ self.pose.inverse, support


class DriftFreeMeter:
    """Measures the frames of one scene, in order.

    Where the reference cannot be found, the measured shake carries the pose on until it can.
    """

    def __init__(self) -> None:
        self._shake = ShakeMeter()
        self._reference: _Reference | None = None
        self._lag = np.zeros(2, np.complex128)  # of the fit behind the background

    def push(self, frame: Thumbnail, trust: float) -> Step:
        time, reference = frame.time, self._reference
        fit, measured = self._shake.measure(frame, trust)
        if reference is None:
            self._reference = _Reference(frame) if frame.has_room else None
            return Step(time, frame.in_frame(fit))
        expected = Similarity().towards(Similarity.of(measured.terms + self._lag), trust)
        found, support = reference.register(frame, [expected, frame.fit])
        # An alpha-beta filter, whose gains are 1 when the registration is sure.
        gain = trust * np.interp(support, _SUPPORT_RAMP, (0, 1))
        surprise = found.terms - expected.terms
        step = Similarity.of(expected.terms + gain * surprise)
        damping = _DAMPING * (1 - gain) * (expected.terms - Similarity().terms)
        self._lag = expected.terms + gain**2 * surprise - damping - fit.terms
        reference.pose = step @ reference.pose
        if support > _LEAST_SUPPORT:
            reference.last_good = time
            reference.add(frame)
        if reference.out_of_sight or time - reference.last_good > _TIMEOUT:
            self._reference = _Reference(frame)
        return Step(time, frame.in_frame(step))


def _as_floats(picture: Picture) -> Picture:
    return Picture((picture.evidence.levels() / np.float32(255),), Layout("grey", FLOAT_DEPTH))
