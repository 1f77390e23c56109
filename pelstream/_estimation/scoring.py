"""The error that a field leaves at full size."""

import numpy as np

from pelstream._compute.planes import Size, new_vectors
from pelstream._compute.rows import STEP, ZERO, Vectors
from pelstream._compute.samples import source
from pelstream._compute.scheduler import Program
from pelstream._estimation.fields import Energy
from pelstream._estimation.kernels.full_size import GIVEN, upsample
from pelstream._estimation.kernels.pyramid import Brightness
from pelstream._media.field import Field
from pelstream._media.luma import Luma

_NO_FIELD = new_vectors(Size(0, 0))


def brightness(luma: Luma) -> Brightness:
    gain = luma.gain / STEP
    return Brightness(source(luma.samples), gain, ZERO - luma.black * gain)


class Upsampling:
    """The step that hands a field over to the caller, and scores it on the way."""

    def __init__(
        self, field: Vectors, origin: int, previous: Brightness, current: Brightness, out: Field
    ) -> None:
        self._sums, self._unit = np.empty((2, len(out))), current.gain * STEP
        self.step = upsample(field, origin, previous, current, out, self._sums)

    def energy(self) -> Energy:
        """Once the step has run."""
        plain, displaced = self._sums.sum(axis=1).tolist()
        return Energy(plain * self._unit**2, displaced * self._unit**2)


def measure(previous: Luma, current: Luma, dvf: Field, threads: int) -> Energy:
    """The two sums that IMC compares."""
    upsampling = Upsampling(_NO_FIELD, GIVEN, brightness(previous), brightness(current), dvf)
    Program([(Size(*current.samples.shape), upsampling.step)], threads).run()
    return upsampling.energy()
