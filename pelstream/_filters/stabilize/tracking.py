"""Lucas-Kanade tracking of a grid of patches from one frame into another."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pelstream._analysis.camera.grid import PatchGrid
from pelstream._analysis.camera.kernels.patches import BEFORE, EE, NOW, XE, XX, XY, YE, YY, LumaPair
from pelstream._analysis.camera.overlays import TEXT
from pelstream._media.contrast import Normalised

Points = NDArray[np.complex128]
Numbers = NDArray[np.float64]

_ITERATIONS = 2
_LONGEST_UPDATE = 2.0  # px; the linear model does not hold for a longer step
_DAMPING = 0.02  # of a patch's gradients; keeps it from sliding along an edge
_NOISE_FLOOR = 0.1  # squared levels, or squared last bits if those are finer
_LIKENESS_POWER = 3  # the power of a patch's correlation that is its likeness
_FAINT = 16.0  # squared levels, or last bits if coarser; compression makes less come and go
_ERROR_SHARE = 0.06  # of a patch's squared error over its squared gradient: its place's variance
_FLASH = 0.2  # the log of a ratio of contrasts
_CORRELATED = 0.7  # of a patch that is found
_MOST_GAIN = 16
_CLEAREST = 0.15  # of the patches
_CLEAR, _DIMMEST = 0.8, 0.25  # a lower clarity is made up for, down to this share of it


class Tracks(NamedTuple):
    """Where the patches were found. Each is measured twice: across its edges, and along them."""

    points: Points
    axes: Points  # (2, patches); the unit vectors of those two directions
    variances: Numbers  # (2, patches), in squared pixels
    likeness: Numbers  # from 0 for a patch that is blank or was not found, to 1
    texture: Numbers  # from 0 for a patch that is blank or faint, to 1
    boldness: Numbers  # from 0 for what is usual in filmed patches, to 1 for text
    clarity: float  # the likeness of the clearest patches: near 0 if noise hides everything
    noisy: bool  # whether most patches differ by more than faint detail does
    flash: bool  # whether the light changed


def track(
    frames: Normalised, stretch: float, grid: PatchGrid, guesses: Sequence[Points], rotzoom: complex
) -> Tracks:
    """Find the current frame's patches in the other frame, each from the best of its guesses."""
    pair, floor = LumaPair.of(*frames[:2], stretch), _NOISE_FLOOR * min(frames.step, 1) ** 2
    faint = _FAINT * max(frames.step, 1) ** 2

    def moments_at(points: Points, lumas: LumaPair = pair) -> Numbers:
        found = lumas.moments(grid.corners, grid.points - points, complex(1 - rotzoom))
        return found.astype(np.float64)

    tried, alone = np.array([moments_at(guess) for guess in guesses]), None
    if _is_flash(tried[0], faint):
        alone = moments_at(grid.points, pair._replace(previous_gain=0))
        tried = np.array([_equalised(each, alone, floor) for each in tried])
    best = np.where(tried[:, NOW] > 0, tried[:, EE], np.inf).argmin(axis=0)
    patches = np.arange(len(best))
    points, moments = np.array(guesses)[best, patches], tried[best, :, patches].T
    for _ in range(_ITERATIONS):
        points = points + rotzoom * _update(moments, floor)
        moments = moments_at(points)
        if alone is not None:
            moments = _equalised(moments, alone, floor)
    return _rated(points, moments, floor, faint, flash=alone is not None)


def _is_flash(moments: Numbers, faint: float) -> bool:
    """Whether the contrast has changed: in the whole frame, or in most patches that are found."""
    now, before, error = moments[[NOW, BEFORE, EE]][:, moments[NOW] + moments[BEFORE] > faint]
    found = now + before - error > 2 * _CORRELATED * np.sqrt(now * before)
    ratios = np.log((now + faint / 16) / (before + faint / 16)) / 2
    changed = np.count_nonzero(found & (np.abs(ratios) > _FLASH))
    if changed > max(np.count_nonzero(found) / 2, _CLEAREST * moments.shape[1]):
        return True
    return bool(abs(ratios.sum()) > _FLASH * max(len(ratios), _CLEAREST * moments.shape[1]))


def _equalised(moments: Numbers, alone: Numbers, floor: float) -> Numbers:
    """The moments if each patch had the same contrast in both frames.

    `alone` are its moments against a blank frame.
    """
    now, before, equalised = moments[NOW], moments[BEFORE], moments.copy()
    gain = np.sqrt((now + floor) / (before + floor)).clip(1 / _MOST_GAIN, _MOST_GAIN)
    equalised[BEFORE] = gain * gain * before
    equalised[EE] = np.maximum(now + equalised[BEFORE] - gain * (now + before - moments[EE]), 0)
    equalised[[XE, YE]] = gain * moments[[XE, YE]] + (1 - gain) * alone[[XE, YE]]
    return equalised


def _update(moments: Numbers, floor: float) -> Points:
    """A Gauss-Newton step for each patch."""
    damping = _DAMPING * (np.abs(moments[XX] + moments[YY]) + floor)
    xx, xy, yy = moments[XX] + damping, moments[XY], moments[YY] + damping
    xe, ye = moments[XE], moments[YE]
    steps = (yy * xe - xy * ye + 1j * (xx * ye - xy * xe)) / np.maximum(xx * yy - xy * xy, 1e-20)
    limited: Points = steps / np.maximum(np.abs(steps) / _LONGEST_UPDATE, 1)
    return limited


def _rated(points: Points, moments: Numbers, floor: float, faint: float, *, flash: bool) -> Tracks:
    """The axes and their gradients are the eigenvectors and eigenvalues of the structure tensor."""
    mean = (moments[XX] + moments[YY]) / 2
    bias = (moments[XX] - moments[YY]) / 2 + 1j * moments[XY]
    across = np.exp(0.5j * np.angle(bias))
    gradients = np.maximum([mean + np.abs(bias), mean - np.abs(bias)], 1e-6 * floor)
    detail = moments[NOW] + moments[BEFORE]
    likeness = (np.maximum(detail - moments[EE], 0) / (detail + floor)) ** _LIKENESS_POWER
    clarity = float(np.sort(likeness)[-1 - int(_CLEAREST * len(likeness)) :].mean())
    return Tracks(
        points,
        axes=np.array([across, 1j * across]),
        variances=_ERROR_SHARE * (moments[EE] + floor / 2) / gradients,
        likeness=np.minimum(likeness / np.clip(clarity / _CLEAR, _DIMMEST, 1), 1),
        texture=moments[NOW] / (moments[NOW] + faint),
        boldness=np.interp(2 * mean, (TEXT / 2, TEXT), (0, 1)),
        clarity=clarity,
        noisy=bool(np.count_nonzero(moments[EE] > faint) > len(likeness) / 2),
        flash=flash,
    )
