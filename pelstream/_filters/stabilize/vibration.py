"""Wobble from a vibration that is too fast for the frames to follow, as on a drone or a bicycle.

It runs through a rolling shutter's frames as a wave. So it is alike at both ends of each line, and
takes two patterns, a sine and a cosine, to describe. Parallax has one pattern, which is the depth
of each line, and what moves by itself is not alike at both ends.
"""

from functools import cache

import numpy as np

from pelstream._filters.stabilize.tracking import Numbers, Points

_FEWEST = 10  # frames
_SECOND = (0.15, 0.35)  # the power of the second pattern over the first's
_ALIKE = (0.8, 0.92)  # the correlation of the two ends, in the first two patterns
_EVERYWHERE = 0.3  # of the mean power, which two thirds of the lines must have; a sea has waves too
_PATTERNS = 6  # at most
_SPREAD = 3.0  # frames; slower changes of a line's place are not wobble


def wobble(bands: Points, least: float) -> Points | None:
    """Each band's displacement in each frame, or None if there is no sign of a vibration.

    `bands` is (frames, bands, thirds) of steps, less all that is known of the camera's motion.
    `least` is the smallest change of a step that is worth removing.
    """
    if len(bands) < _FEWEST:
        return None
    changes = np.diff(bands - bands.mean(axis=1, keepdims=True), axis=0)
    first, last = changes[..., 0], changes[..., -1]
    shared = (first.conj().T @ last).real
    usual, quiet = shared.diagonal().mean(), np.sort(shared.diagonal())[len(shared) // 3]
    if usual < least**2 * len(changes) or quiet < _EVERYWHERE * usual:
        return None
    powers, patterns = (
        each[..., ::-1][..., :_PATTERNS] for each in np.linalg.eigh(shared + shared.T)
    )
    alike = powers / ((np.abs([first, last] @ patterns) ** 2).sum(axis=(0, 1)) + 1e-12)
    belief = np.interp(powers[1] / powers[0], _SECOND, (0, 1)) * np.interp(
        alike[:2].min(), _ALIKE, (0, 1)
    )
    if not belief:
        return None
    steps = np.median(bands.real, axis=2) + 1j * np.median(bands.imag, axis=2)
    means = steps.mean(axis=1, keepdims=True)
    steps = means + ((steps - means) @ patterns * alike.clip(0, 1)) @ patterns.T
    return np.asarray(belief * _high_pass(len(steps)) @ steps.cumsum(axis=0))


@cache
def _high_pass(count: int) -> Numbers:
    """The matrix that takes from each value a straight line through those near it."""
    away = np.subtract.outer(np.arange(count), np.arange(count))
    weights = np.exp(-0.5 * (away / _SPREAD) ** 2)
    mass, first, second = ((weights * away**power).sum(axis=1, keepdims=True) for power in range(3))
    return np.asarray(
        np.eye(count) - weights * (second - first * away) / (mass * second - first**2)
    )
