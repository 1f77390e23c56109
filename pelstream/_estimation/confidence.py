"""EM's variances for a finished field, found at full size and only when someone asks."""

import numpy as np

from pelstream._compute.planes import Size, as_samples, new_levels, new_rows, new_vectors
from pelstream._compute.scheduler import Program
from pelstream._estimation.fields import Variances
from pelstream._estimation.kernels.confidence import ConfidenceRule, write_confidence
from pelstream._estimation.kernels.full_size import split
from pelstream._estimation.kernels.pair import NoiseVariance, Pair
from pelstream._estimation.kernels.pyramid import convert
from pelstream._estimation.kernels.statistics import measure_noise
from pelstream._estimation.kernels.update import Confidence, Update, update
from pelstream._estimation.scoring import brightness
from pelstream._media.field import Field
from pelstream._media.luma import Luma

_NEVER = 1e6  # levels; a threshold that nothing reaches

# Every pixel has its full weight and the prior is narrow, so sn is close to the mean squared DFD.
_UPDATE = Update(
    radius=3,
    steps=1,
    prior=0.002,
    noise_floor=0.5,
    noise_gain=0.5,
    outlier=_NEVER,
    steep=_NEVER,
    outside=30,
    longest=0,
    doubt=0.005,
    misfit=200,
)
_RULE = ConfidenceRule(reach=6, spread=0.5, relative_spread=0.04)


class ConfidenceEstimator:
    """Holds the planes for one size of frame. Use it from one thread at a time."""

    def __init__(self, size: Size, threads: int) -> None:
        self._size, self._threads = size, threads
        self._frames = new_levels(size), new_levels(size)
        self._field, self._updated = new_vectors(size), new_vectors(size)
        self._fit = Confidence(new_rows(size), new_rows(size))
        self._noise_variance = NoiseVariance(np.zeros(1, np.float32), 1)

    def estimate(self, previous: Luma, current: Luma, dvf: Field) -> Variances:
        size, (before, now), field = self._size, self._frames, self._field
        found = Variances(np.empty(size, np.float32), np.empty(size, np.float32))
        pair = Pair(as_samples(before, size), now)
        steps = [
            convert(brightness(previous), before),
            convert(brightness(current), now),
            split(dvf, 1, field),
            update(pair, field, _UPDATE, self._noise_variance, self._updated, self._fit),
            write_confidence(field, self._fit, _RULE, *found),
        ]
        noise_variance = (
            Size(1, size.width),
            measure_noise(brightness(current), self._noise_variance.variance),
        )
        Program([noise_variance, *((size, step) for step in steps)], self._threads).run()
        return found
