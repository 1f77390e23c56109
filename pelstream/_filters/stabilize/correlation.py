"""The shift between two small pictures, by phase correlation. No change of light misleads it."""

import numpy as np

from pelstream._media.picture import Array

_WHITENING = 0.05  # of the strongest frequency; weaker ones, which are mostly noise, count less


def shift_between(before: Array, after: Array) -> complex:
    """How far the content moved, in samples."""
    height, width = before.shape
    window = np.outer(np.hanning(height), np.hanning(width))
    one, other = (np.fft.rfft2((each - each.mean()) * window) for each in (before, after))
    product = other * one.conj()
    sizes = np.abs(product)
    likeness = np.fft.irfft2(product / (sizes + _WHITENING**2 * sizes.max() + 1e-30), before.shape)
    down, across = divmod(int(likeness.argmax()), width)
    return complex(_peak(likeness[down], across), _peak(likeness[:, across], down))


def _peak(ring: Array, at: int) -> float:
    """The top of the parabola through a maximum and its neighbours, as the shorter way round."""
    before, here, after = ring.take([at - 1, at, at + 1], mode="wrap")
    place = at + (after - before) / (2 * (2 * here - before - after) + 1e-30)
    return float((place + len(ring) / 2) % len(ring) - len(ring) / 2)
