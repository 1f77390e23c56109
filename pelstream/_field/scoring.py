"""The error that a given field leaves."""

import math
from dataclasses import dataclass
from typing import Annotated, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pelstream._compute.arguments import Float32, Planes, array
from pelstream._compute.bands import Band, band_kernel
from pelstream._compute.lanes import LANES, count_from, fill, total, where
from pelstream._compute.planes import Size
from pelstream._compute.samples import Samples, read, read_vectors, sample, source
from pelstream._compute.scheduler import Program
from pelstream._field.dense import Field
from pelstream._media.luma import Luma

RowSums = Annotated[NDArray[np.float64], array(np.float64, 2, writable=True)]


@dataclass(frozen=True)
class Energy:
    """Sums of squared luma differences, on the 0..255 scale."""

    plain: float = 0.0  # current - previous
    displaced: float = 0.0  # current - prediction

    def __add__(self, other: "Energy") -> "Energy":
        return Energy(self.plain + other.plain, self.displaced + other.displaced)

    @property
    def imc(self) -> float:
        if self.plain == self.displaced:
            return 0.0
        if not self.displaced:
            return math.inf
        if not self.plain:  # nothing changed, so any error is a loss
            return -10 * math.log10(1 + self.displaced)
        return 10 * math.log10(self.plain / self.displaced)


class Pictures(NamedTuple):
    """Differences are taken in the current frame's units, so that equal samples cancel exactly."""

    previous: Samples
    current: Samples
    gain: Float32  # previous * gain + offset is in those units
    offset: Float32


def pictures_of(previous: Luma, current: Luma) -> Pictures:
    gain = previous.gain / current.gain
    offset = current.black - previous.black * gain
    return Pictures(source(previous.samples), source(current.samples), gain, offset)


@band_kernel
def score(band: Band, pictures: Pictures, dvf: Planes, out: RowSums) -> None:
    """For each row, the sums of the squared plain difference and of the squared DFD."""
    for y in range(band.top, band.bottom):
        plain = displaced = fill(0)
        for x in range(0, band.width, LANES):
            dx, dy = read_vectors(dvf, y, x)
            guess = sample(pictures.previous, count_from(x) - dx, y - dy)
            real, now = count_from(x) < band.width, read(pictures.current, y, x) - pictures.offset
            change = where(real, now - pictures.gain * read(pictures.previous, y, x), 0)
            error = where(real, now - pictures.gain * guess, 0)
            plain, displaced = plain + change * change, displaced + error * error
        out[0, y], out[1, y] = total(plain), total(displaced)


def measure(previous: Luma, current: Luma, dvf: Field, threads: int) -> Energy:
    """The two sums that IMC compares."""
    sums = np.empty((2, len(dvf)))
    step = score(pictures_of(previous, current), dvf, sums)
    Program([(Size.of(current.samples), step)], threads).run()
    return Energy(*(sums.sum(axis=1) * current.gain**2).tolist())
