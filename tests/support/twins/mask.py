"""The mask's kernels, in NumPy."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from pelstream._analysis.mask import kernels as rule
from pelstream._analysis.sampling import levels_at


def around(plane, radius):
    return sliding_window_view(np.pad(plane, radius, "edge"), (2 * radius + 1,) * 2)


def mean(plane, radius):
    return around(plane, radius).mean(axis=(2, 3))


def variance(plane, radius):
    return around(plane.astype(float), radius).var(axis=(2, 3))


def sides_met(marks, reach):
    turned = (np.pad(np.rot90(marks, turns), ((reach - 1, 0), (0, 0))) for turns in range(4))
    seen = (sliding_window_view(each, reach, 0).any(axis=2) for each in turned)
    return sum(np.rot90(each, -turns).astype(int) for turns, each in enumerate(seen))


def found(previous, current, places, vectors, back, noise):
    """`compare` and `decide`, at (x, y) places."""
    origins = (places @ back[:2, :2].T + back[:2, 2]).astype(np.float32)
    speed = np.linalg.norm(vectors - (places - origins), axis=2)
    nearby = around(mean(speed, 1), 2).max(axis=(2, 3))
    moving = speed > np.maximum(rule.LEAST_SPEED, rule.EDGE_SPEED * nearby)
    vectors = np.where(speed[..., None] > rule.SAME_SPEED, vectors, places - origins)
    frame = levels_at(current, places)
    own, cameras = (
        variance(frame - levels_at(previous, at), 1) for at in (places - vectors, origins)
    )
    detail = variance(frame, 2)
    plain = detail <= 2 * noise
    proven = moving & ~plain & (cameras > rule.ERROR_RATIO * own + rule.EXPOSURE * detail + noise)
    proven &= ((origins > -1) & (origins < current.samples.shape[::-1])).all(axis=2)
    proven &= mean(proven, 4) > rule.LEAST_SUPPORT
    marks = proven | (moving & (sides_met(proven, rule.NEAR) >= 3))
    marks |= plain & (sides_met(proven, rule.FAR) == 4)
    return mean(marks, rule.SMOOTHING) > rule.MAJORITY


def enlarged(marks, step, shape):
    return mean(marks.repeat(step, 0).repeat(step, 1), step // 2)[: shape[0], : shape[1]] > 0.5
