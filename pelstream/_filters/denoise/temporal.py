"""Each frame averaged with its neighbours along the motion, and then within itself.

The past comes in as one running mean, which reaches back as far as the motion holds. The frames
ahead come in one by one.
"""

from collections.abc import Iterator
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pelstream._compute.bands import Step
from pelstream._compute.planes import Size, new_rows
from pelstream._compute.samples import Samples, source, target
from pelstream._compute.scheduler import Program
from pelstream._core.motion import Motion
from pelstream._estimation.confidence import rate_vectors
from pelstream._estimation.scoring import score
from pelstream._filters.denoise.kernels.averaging import (
    Mean,
    Reference,
    Weighting,
    accumulate,
    extend_path,
    start_mean,
    store_mean,
)
from pelstream._filters.denoise.kernels.shrinking import shrink_dct
from pelstream._filters.denoise.noise_level import Sigmas
from pelstream._filters.sampling import FULL
from pelstream._media.field import Field
from pelstream._media.picture import Layout, Picture

KERNELS = start_mean, accumulate, store_mean, extend_path, shrink_dct, rate_vectors, score

# Tuned on the standard sequences at sigma 10; the PSNR is flat around each of them.
_WEIGHTING = Weighting(
    noise=0, usual_error=0, per_error=1, per_excess=1.5, floor=0.05, sharpness=0.7
)
_SHRINKING = 4.5  # times the variance that is left: a coefficient of about two sigma is halved
_LEAST_SIGMA = 0.25  # levels; less is lost in rounding to 8 bits
_DEEPEST_IN_WORDS = 12  # bits; the mean of a deeper plane needs floats, for its fractions


class _Path(NamedTuple):
    """The motion from the current frame to a reference frame."""

    dvf: Field
    error: NDArray[np.float32]  # EM's sn

    def subsampled(self, shift: tuple[int, int]) -> "_Path":
        if shift == (0, 0):
            return self
        across, down = 1 << shift[0], 1 << shift[1]
        error = np.ascontiguousarray(self.error[::down, ::across])
        dvf = np.empty((*error.shape, 2), np.float32)
        for axis, factor in enumerate((across, down)):
            np.multiply(self.dvf[::down, ::across, axis], 1 / factor, out=dvf[..., axis])
        return _Path(dvf, error)


class _History(NamedTuple):
    """One plane's mean up to some frame."""

    value: Samples
    variance: Samples  # uint16
    gain: float  # from the plane's units to the value's


class Averager:
    """Cleans the frames of one scene, in order, with none left out."""

    def __init__(self) -> None:
        self._histories: dict[int, _History] = {}
        self._means: dict[Size, Mean] = {}

    def clean(self, scene: tuple[Motion, ...], sigmas: Sigmas, contrast: float) -> Picture:
        """The first of some frames that follow on, given each plane's noise and `Contrast.gain`."""
        now = scene[0]
        picture, peak = now._frame.picture, now._frame.picture.layout.peak
        histories, self._histories = self._histories, {}
        paths = list(_paths_ahead(scene))
        if histories:
            paths.append(_Path(now.dvf, now._fields.variances.noise))
        paths_at = cache(lambda shift: [path.subsampled(shift) for path in paths])
        # sn is of a difference between two frames, and on luma, whichever plane it is used for.
        luma_sigma = sigmas.max() if picture.layout.family == "rgb" else sigmas[0]
        usual_error = 2 * max(luma_sigma * picture.luma.gain, 1 / contrast) ** 2

        planes, sized_steps = list(picture.planes), []
        for index in map(int, np.flatnonzero(sigmas * contrast * 255 / peak > _LEAST_SIGMA)):
            plane, reach = planes[index], paths_at(picture.shift(index))
            others = [source(later._frame.picture.planes[index]) for later in scene[1:]]
            ahead = [
                Reference(it, 1, False, it, *path) for it, path in zip(others, reach, strict=False)
            ]
            behind = []
            if history := histories.get(index):
                behind.append(
                    Reference(history.value, 1 / history.gain, True, history.variance, *reach[-1])
                )
            weighting = _WEIGHTING._replace(noise=sigmas[index] ** 2, usual_error=usual_error)
            size, own, planes[index] = Size(*plane.shape), source(plane), np.empty_like(plane)
            self._histories[index] = kept = _new_history(size, picture.layout)
            mean, limits = self._mean(size), picture.limits(index)
            steps: list[Step] = [
                start_mean(own, mean),
                *(accumulate(own, reference, weighting, mean) for reference in behind),
                # Now, or the frames ahead would count twice.
                store_mean(mean, kept.gain, kept.value, kept.variance),
                *(accumulate(own, reference, weighting, mean) for reference in ahead),
                shrink_dct(mean, _SHRINKING * weighting.noise, *limits, target(planes[index])),
            ]
            sized_steps += [(size, step) for step in steps]
        if sized_steps:
            Program(sized_steps, now._fields.threads).run()
        return Picture(tuple(planes), picture.layout)

    def _mean(self, size: Size) -> Mean:
        if size not in self._means:
            self._means[size] = Mean(new_rows(size), new_rows(size))
        return self._means[size]


def _new_history(size: Size, layout: Layout) -> _History:
    variance = source(np.zeros(size, np.uint16))
    if layout.depth > _DEEPEST_IN_WORDS:
        return _History(source(np.zeros(size, np.float32)), variance, 1)
    return _History(source(np.zeros(size, np.uint16)), variance, FULL / layout.peak)


def _paths_ahead(scene: tuple[Motion, ...]) -> Iterator[_Path]:
    """By the later frames' own dvfs, which does as well here as estimating their flow."""
    so_far = np.zeros(scene[0].dvf.shape, np.float32)
    for later in scene[1:]:
        error = later._fields.variances.noise
        path = _Path(np.empty_like(so_far), np.empty_like(error))
        step = extend_path(so_far, np.ascontiguousarray(later.dvf), source(error), *path)
        Program([(Size(*error.shape), step)], later._fields.threads).run()
        so_far = path.dvf
        yield path
