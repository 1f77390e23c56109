"""Whether two frames are of one scene."""

import math
from collections.abc import Iterator

import numpy as np

from pelstream._compute.planes import new_vectors
from pelstream._compute.rows import Vectors
from pelstream._compute.scheduler import SizedStep
from pelstream._estimation.kernels.statistics import correlate
from pelstream._estimation.level import Level

MOST_PIXELS = 10_000  # of the level to compare at: enough for a scene, and little of its noise
_LEAST_CORRELATION = 0.55  # real cuts are under 0.4, and the wildest real motion is over 0.7
_BLANK = 0.25  # squared levels; a frame with less detail, as in a fade or a flash, is no scene
_MOST_NOISE = 15**2  # squared levels; past this it is the scene's own texture


class CutTest:
    """Correlates a frame's detail with the last one's, both moved by the field and left still.

    Followed motion leaves the first high. A change of exposure so great that the estimator is
    lost leaves the second high.
    """

    def __init__(self, level: Level) -> None:
        self.level = level
        self._still = new_vectors(level.size)
        self._sums = np.zeros((2, 6, level.size.height))

    def steps(self, buffer_index: int, field: Vectors) -> Iterator[SizedStep]:
        for vectors, sums in zip((field, self._still), self._sums, strict=True):
            yield self.level.size, correlate(self.level.pair(buffer_index), vectors, sums)

    def is_cut(self) -> bool:
        """Once the steps have run."""
        variance, share = self.level.noise_variance
        blank = _BLANK + 2 * share * min(float(variance[0]), _MOST_NOISE)
        totals = self._sums.sum(axis=2).tolist()
        return all(_correlation(*sums, blank=blank) < _LEAST_CORRELATION for sums in totals)


def _correlation(count: float, *sums: float, blank: float) -> float:
    if not count:
        return 0.0
    a, b, aa, bb, ab = (total / count for total in sums)
    variances = aa - a * a, bb - b * b
    return 1.0 if min(variances) < blank else (ab - a * b) / math.sqrt(math.prod(variances))
