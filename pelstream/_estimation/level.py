"""One level of the pyramid: its planes, and the steps that make a list of passes over them."""

from collections.abc import Iterator

import numpy as np

from pelstream._compute.planes import Size, as_samples, new_levels, new_rows, new_vectors
from pelstream._compute.rows import Vectors
from pelstream._compute.scheduler import SizedStep
from pelstream._estimation.kernels.candidates import Warm, choose_candidate
from pelstream._estimation.kernels.neighbours import Masks, Smoothing, choose_mask, median, smooth
from pelstream._estimation.kernels.pair import NoiseVariance, Number, Pair
from pelstream._estimation.kernels.update import Confidence, Update, update
from pelstream._estimation.recipe import Choice, Pass


class Level:
    """Two frames take turns at `frames`, so each is prepared once and serves two pairs."""

    def __init__(
        self, size: Size, passes: tuple[Pass, ...], noise_variance: NoiseVariance, warmth: Number
    ) -> None:
        self.size = size
        self.frames = new_levels(size), new_levels(size)
        self.start = new_vectors(size)  # d0, from the coarser level
        self.warm = new_vectors(size)  # the last pair's field
        self._passes, self.noise_variance, self._warmth = passes, noise_variance, warmth
        self._spares = new_vectors(size), new_vectors(size)
        self._noise, self._trusts = new_rows(size), (new_rows(size), new_rows(size))

    @property
    def result(self) -> Vectors:
        """Where the last pass leaves the field, unless it is told another place."""
        return self._spares[(len(self._passes) - 1) % 2]

    def pair(self, buffer_index: int) -> Pair:
        return Pair(as_samples(self.frames[1 - buffer_index], self.size), self.frames[buffer_index])

    def steps(self, buffer_index: int, result: Vectors) -> Iterator[SizedStep]:
        """From `start` to `result`, with the current frame in `frames[buffer_index]`."""
        pair, noise_variance, field = self.pair(buffer_index), self.noise_variance, self.start
        trust, spare_trust = self._trusts
        for index, each in enumerate(self._passes):
            out = result if index == len(self._passes) - 1 else self._spares[index % 2]
            if isinstance(each, Choice):
                table, warm = np.array(each.candidates, np.float32), Warm(self.warm, self._warmth)
                step = choose_candidate(pair, field, warm, table, each.search, noise_variance, out)
            elif isinstance(each, Update):
                step = update(
                    pair, field, each, noise_variance, out, Confidence(self._noise, trust)
                )
            elif isinstance(each, Masks):
                step = choose_mask(field, Confidence(self._noise, trust), each, out, spare_trust)
                trust, spare_trust = spare_trust, trust
            elif isinstance(each, Smoothing):
                step = smooth(field, trust, pair.current, each, noise_variance, out, spare_trust)
                trust, spare_trust = spare_trust, trust
            else:
                step = median(field, out)
            yield self.size, step
            field = out
