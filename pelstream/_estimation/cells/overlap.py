"""Whether two frames show overlapping views of one scene, however far the camera has turned.

In a whip pan the cells' vectors may be lost, and the blur leaves no fine detail to check them by.
The coarse layout survives both, so thumbnails are correlated at every shift.
"""

import numpy as np
from numpy.typing import NDArray

from pelstream._media.luma import Luma
from pelstream._media.thumbnail import thumbnail

_PIXELS, _TAPS = 2000, 6
_GRAIN = 6  # a frame's pixels for each one that is independent of its neighbours
_FAINT = 3.0  # levels a pixel; all steeper gradients count alike, so that no one edge decides
_UNCHANGED = 0.1  # a gradient's squared change, as a share of its energy in both frames
_BAR = 0.1  # a row or column in a bar has less than this share of the mean change
_LEAST_OVERLAP = 0.1  # a smaller one is scored as if it were this share of the detail


def best_overlap(previous: Luma, current: Luma, gain: float) -> float:
    """The best correlation of the frames' gradients, times the root of the share that overlaps.

    It is about 0.13 for unrelated pictures. `gain` is the exposure's.
    """
    small = [gain * thumbnail(each, _PIXELS, _TAPS) for each in _without_bars(previous, current)]
    height, width = small[0].shape
    if min(height, width) < 2:
        return 0.0
    before, now = (np.array(np.gradient(each), np.float64) for each in small)
    # A logo would match in any two frames.
    changed = _energy(now - before) > _UNCHANGED * (_energy(before) + _energy(now))
    before, now = (each * changed / np.sqrt(_energy(each) + _FAINT**2) for each in (before, now))

    def correlated(one: NDArray[np.float64], other: NDArray[np.float64]) -> NDArray[np.float64]:
        padded = 2 * height, 2 * width
        return np.fft.irfft2(np.fft.rfft2(one, padded) * np.fft.rfft2(other, padded).conj(), padded)

    whole = np.ones((height, width))
    shared = correlated(_energy(before), whole) * correlated(whole, _energy(now))
    most = max(shared.max(), 1)
    scale = (np.maximum(shared, _LEAST_OVERLAP**2 * most) * most) ** 0.25
    independent = min(whole.size, current.samples.size / _GRAIN)
    by_chance = max(_PIXELS / independent, 1) ** 0.5  # fewer pixels match more easily
    return float((correlated(before, now).sum(axis=0) / scale).max() / by_chance)


def _without_bars(previous: Luma, current: Luma) -> list[Luma]:
    """The frames, less the rows and columns at their edges that hardly change."""
    change = np.abs(thumbnail(current, _PIXELS, _TAPS) - thumbnail(previous, _PIXELS, _TAPS))
    box = []
    for axis, side in enumerate(current.samples.shape):
        means = change.mean(axis=1 - axis)
        kept = np.flatnonzero(means >= _BAR * means.mean())
        first, last = kept[[1, -2]] if len(kept) > 2 else kept[[0, -1]]  # a bar ends in the others
        box.append(slice(first * side // len(means), (last + 1) * side // len(means)))
    return [each._replace(samples=each.samples[*box]) for each in (previous, current)]


def _energy(gradients: NDArray[np.float64]) -> NDArray[np.float64]:
    return np.asarray(np.square(gradients).sum(axis=0))
