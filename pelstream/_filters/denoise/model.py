"""The noise of one plane: its variance at each frequency, times a gain for each brightness."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pelstream._filters.tiles import TILE

Numbers = NDArray[np.float32]

_KNOTS = 17
_RANK = 0.6  # among readings; over a half, since an encoder leaves some frames with no new noise
_MOST_SCALING = 9  # of a variance; a shape that was measured far under the level is not its shape


class Noise(NamedTuple):
    """In the plane's own units."""

    spectrum: Numbers  # (8, 8): the variance of each DCT coefficient, by frequency across and down
    lights: Numbers  # brightnesses, which rise evenly
    gains: Numbers  # of the variance, at each of those

    @classmethod
    def white(cls, variance: float) -> "Noise":
        spectrum = np.full((TILE, TILE), variance, np.float32)
        return cls(spectrum, np.arange(2, dtype=np.float32), np.ones(2, np.float32))

    @property
    def variance(self) -> float:
        """Of a sample, at a usual brightness."""
        return float(self.spectrum.mean())

    def at_least(self, variance: float) -> "Noise":
        return self._replace(spectrum=np.maximum(self.spectrum, np.float32(variance)))

    def with_variance(self, variance: float) -> "Noise":
        """Noise of this shape, as far as it is known, and white noise for the rest."""
        scale = min(variance / self.variance, _MOST_SCALING) if self.variance else 0
        rest = max(variance - scale * self.variance, 0)
        return self._replace(spectrum=self.spectrum * np.float32(scale) + np.float32(rest))


def combined(readings: Sequence[Noise]) -> Noise:
    """With its gains at evenly spaced brightnesses, whatever those of the readings were."""
    darkest = min(each.lights[0] for each in readings)
    brightest = max(each.lights[-1] for each in readings)
    lights = np.linspace(darkest, brightest, _KNOTS, dtype=np.float32)
    gains = np.array([np.interp(lights, each.lights, each.gains) for each in readings], np.float32)
    spectra = np.array([each.spectrum for each in readings])
    return Noise(quantile(spectra, _RANK), lights, quantile(gains, 0.5))


def quantile(values: Numbers, share: float) -> Any:
    """Along the first axis, by rank. For so few values, NumPy's takes ten times as long."""
    rank = int(share * len(values))
    return np.partition(values, rank, axis=0)[rank]


def ramp(values: Any, ends: tuple[float, float]) -> Any:
    """0 at the first end and 1 at the second, and level beyond them."""
    return np.minimum(np.maximum((values - ends[0]) / (ends[1] - ends[0]), 0), 1)
