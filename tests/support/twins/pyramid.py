"""Brightness at each size, and its high-pass."""

import numpy as np
from support.twins import fast
from support.twins.planes import blur

KNEE, BRIGHTEST, MOST_DETAIL = 160, 450, 250  # levels


def convert(samples, middle, gain):
    """Levels from the middle. Past the knee, each doubling adds a sixth of it."""
    levels = (samples.astype(float) - middle) * gain
    size = abs(levels)
    compressed = KNEE * (1 + fast.log2(np.maximum(size / KNEE, 1)) / 6)
    return np.sign(levels) * np.where(size > KNEE, compressed, size).clip(max=BRIGHTEST)


def halve(picture):
    return blur(picture, np.array([1, 3, 3, 1]) / 8)[::2, ::2]


def halve_bytes(samples, middle, gain):
    return halve(convert(samples, middle, gain))


def high_pass(picture):
    detail = blur(picture, np.array([1, 2, 1]) / 4) - blur(picture, np.ones(7) / 7)
    return detail.clip(-MOST_DETAIL, MOST_DETAIL)
