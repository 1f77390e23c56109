"""The steps that prepare a frame: its noise, its pyramid, and the detail of each level."""

from collections.abc import Iterator

import numpy as np

from pelstream._compute.planes import Size, as_samples, new_levels
from pelstream._compute.rows import Levels
from pelstream._compute.scheduler import SizedStep
from pelstream._estimation.kernels.pair import NoiseVariance
from pelstream._estimation.kernels.pyramid import (
    Brightness,
    HighPass,
    apply_high_pass,
    convert,
    halve,
)
from pelstream._estimation.kernels.statistics import measure_noise

# The share of white noise's variance that is left by the first halving, and by each later one.
_FIRST_HALVING, _LATER_HALVING = 0.098, 0.2


class Pyramid:
    """One frame at each size. Depth 0 is the picture's own, and is made only if it is solved."""

    def __init__(self, sizes: list[Size], finest: int) -> None:
        self._sizes, self._first = sizes, min(finest, 1)
        self._planes = {depth: new_levels(sizes[depth]) for depth in range(self._first, len(sizes))}
        self._variance = np.zeros(1, np.float32)

    def noise_variance(self, depth: int) -> NoiseVariance:
        return NoiseVariance(
            self._variance, _FIRST_HALVING * _LATER_HALVING ** (depth - 1) if depth else 1
        )

    def reading(self, picture: Brightness) -> Iterator[SizedStep]:
        """The steps that read the picture itself."""
        size = self._sizes[0]
        yield Size(1, size.width), measure_noise(picture, self._variance)
        yield (
            self._halving(picture, 1) if self._first else (size, convert(picture, self._planes[0]))
        )

    def reducing(self) -> Iterator[SizedStep]:
        """The steps that follow those."""
        for depth in range(self._first, len(self._sizes) - 1):
            fine = as_samples(self._planes[depth], self._sizes[depth])
            yield self._halving(Brightness(fine, 1, 0), depth + 1)

    def high_passing(self, depth: int, high_pass: HighPass, out: Levels) -> SizedStep:
        return self._sizes[depth], apply_high_pass(self._planes[depth], high_pass, out)

    def _halving(self, fine: Brightness, depth: int) -> SizedStep:
        band = Size(self._sizes[depth].height, self._sizes[depth - 1].width)
        return band, halve(fine, self._planes[depth])
