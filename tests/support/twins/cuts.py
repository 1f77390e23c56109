"""The sums by which a cut is found."""

import numpy as np
from support.twins.blocks import STEP

UNCHANGED = 0.8


def _correlate(frames, field):
    """The lesser of the two directions' correlations, and of the last frame's detail in them."""
    now, ways = frames.differences(), np.eye(2)[..., None, None]
    before = np.array(
        [frames.before(field - way)[0] - frames.before(field + way)[0] for way in ways]
    )
    energy = (before**2).sum(axis=-1)
    correlation = (now * before).sum(axis=-1) / np.sqrt(energy * (now**2).sum(axis=-1) + STEP**4)
    return correlation.min(axis=0), (before**2).mean(axis=-1).min(axis=0)


def compare(frames, field, blank):
    """For each row of blocks that do not overlap: the weight that is unchanged, that which has
    changed, the detail of each frame in what has changed, and its weighted correlation."""
    moved, (still, detail) = _correlate(frames, field)[0], _correlate(frames, 0 * field)
    details = detail, (frames.differences() ** 2).mean(axis=-1).min(axis=0)
    before, now = (own**2 / (own**2 + blank**2) for own in details)
    either, changed = np.maximum(before, now), still < UNCHANGED
    sums = changed * np.array([either, before, now, either * np.maximum(moved, still)])
    return np.array([either * ~changed, *sums])[:, :: 4 // frames.stride].sum(axis=2)
