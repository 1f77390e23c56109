"""Finding a rolling shutter, and how long it takes to read a frame, from the dvf.

The last line is read later than the first, so its vectors are ahead of the first's by the readout
time times the camera's *acceleration*. That shears the dvf. Parallax shears it too, but in step
with the camera's *speed*. So the shear is regressed on both, and only the first part is believed.
"""

from collections import deque
from typing import NamedTuple

import numpy as np

from pelstream._analysis.camera.display import Display
from pelstream._analysis.camera.similarity import as_points
from pelstream._core.inputs import Input
from pelstream._field.sampling import vectors_at
from pelstream._filters.stabilize.bend import KNOTS
from pelstream._filters.stabilize.regression import AffineFit, affine_fit
from pelstream._filters.stabilize.tracking import Points

THIRDS = 3
_SAMPLES = 2 * KNOTS  # each way
_PRECISION = 1e-4  # of the frame's diagonal; smaller misses count alike
_SHARPENING, _RIDGE = 1 / 6, 0.03  # what suits smooth motion, and the weight of that belief
_FEWEST = 6  # frames
_MEMORY = 300  # frames
_SIGNIFICANT = (40, 70)  # the square of Student's t: no sign of a rolling shutter, and a sure one
_READOUTS = (0.05, 0.15, 1.3, 1.8)  # frames; between the middle two are those that cameras have


class DvfSummary(NamedTuple):
    """A dvf in brief, in display space."""

    # The median in each third of each band of rows, and the same for bands of columns.
    bands: Points  # (2, KNOTS, THIRDS)
    fit: AffineFit

    @classmethod
    def of(cls, source: Input, display: Display) -> "DvfSummary":
        middles = (np.arange(_SAMPLES) + 0.5) / _SAMPLES
        rows, columns = ((middles * side).astype(np.intp) for side in display.size)
        vectors = display.shown(as_points(vectors_at(source.pair.unrefined, rows, columns)))
        cells = np.array([vectors, vectors.T]).reshape(2, KNOTS, 2, THIRDS, -1).swapaxes(2, 3)
        cells = cells.reshape(2, KNOTS, THIRDS, -1)
        real, imag = (np.sort(part)[..., cells.shape[-1] // 2] for part in (cells.real, cells.imag))
        points = display.points(columns[1::3] + 1j * rows[1::3, None]).ravel()
        weights, precision = np.ones(len(points)), _PRECISION * abs(display.extent)
        fit = affine_fit(points, vectors[1::3, 1::3].ravel(), weights, precision)
        return cls(real + 1j * imag, fit)


class Readout(NamedTuple):
    frames: float  # from the first line to the last; negative if the last is read first
    sideways: bool
    # The speed at a frame is the mean of the steps beside it, less this times that mean's second
    # difference. Shake that is nearly as quick as the frames is faster than its steps show.
    sharpening: float


class ReadoutMeter:
    """Measures the frames of one scene, in order."""

    def __init__(self, extent: complex) -> None:
        self._extent = extent
        self._fits: deque[AffineFit] = deque(maxlen=6)
        # Of the speed, the acceleration, that one's second difference, and the shear.
        self._moments = np.zeros((4, 4), np.complex128)
        self._count = 0.0

    def push(self, fit: AffineFit) -> None:
        self._fits.append(fit)
        if len(self._fits) == 6:
            # Changes from one frame to the next, so that a steady shear drops out.
            speeds = np.diff([each.shift for each in self._fits])
            accelerations, before, after = (
                (speeds[2:] - speeds[:-2]) / 2,
                self._fits[2],
                self._fits[3],
            )
            curve = np.diff(accelerations, 2)[0]
            row = (
                speeds[2],
                accelerations[1] - _SHARPENING * curve,
                curve,
                after.shear - before.shear,
            )
            weighted = np.array(row) / (before.miss + after.miss)
            self._moments += np.outer(weighted.conj(), weighted) - self._moments / _MEMORY
            self._count += 1 - self._count / _MEMORY

    def readout(self) -> Readout | None:
        """None unless the shutter is surely a rolling one."""
        moments = self._moments
        if self._count < _FEWEST or not moments[0, 0]:
            return None
        rest = moments - np.outer(moments[:, 0], moments[0]) / moments[0, 0]
        shared, total = rest[1:3, 3], rest[3, 3].real + 1e-18
        sideways = bool(abs(shared[0].imag) > abs(shared[0].real))
        shared, powers = -shared.imag if sideways else shared.real, rest[1:3, 1:3].real
        slopes = np.linalg.solve(powers + np.diag([1e-9, 1e-9 + _RIDGE * powers[0, 0]]), shared)
        less = np.clip(slopes[1] / (slopes[0] or 1), -2 * _SHARPENING, _SHARPENING)
        mix = np.array([1, less])
        slope = mix @ shared / (mix @ powers @ mix + 1e-9)
        explained = slope * (mix @ shared)
        significance = explained / max(total - explained, 1e-3 * total) * (self._count - 1)
        frames = slope * (self._extent.real if sideways else self._extent.imag)
        belief = np.interp(significance, _SIGNIFICANT, (0, 1))
        belief *= np.interp(abs(frames), _READOUTS, (0, 1, 1, 0))
        return Readout(float(belief * frames), sideways, _SHARPENING - less) if belief else None
