"""How well each cell's own vector matches."""

from typing import NamedTuple

import numpy as np
from support.twins import fast
from support.twins.claims import in_steps
from support.twins.matrices import determinant

LEAST = 0.01  # squared levels


class Match(NamedTuple):
    size: np.ndarray
    texture: np.ndarray
    sad: np.ndarray
    step: np.ndarray
    left_over: np.ndarray
    upright: np.ndarray
    strength: np.ndarray  # of its bid


def match(frames, field):
    size, sad, sums = frames.contrast(), frames.sad(field), frames.sums(field)
    trace = np.trace(sums.gg) + LEAST
    step = sums.wiener_step(0.03 * trace + 0.15 * sums.zz + LEAST)
    return Match(
        size=size,
        texture=determinant(sums.gg) * fast.inverse(trace),
        sad=sad,
        step=step,
        left_over=(sums.squared_error(step) + LEAST) * fast.inverse(sums.zz + LEAST),
        upright=(sums.gg[0, 0] + LEAST / 2) * fast.inverse(trace),
        strength=in_steps(size * fast.inverse(size + 2 * sad + 0.1)),
    )
