"""The limits on a view: it shows nothing from outside its frame, and gives up little of it.

A pose is a row of two complex numbers, the rotzoom and the shift of a map from some camera's
picture into the present frame. The limits are linear in it.
"""

import numpy as np
from numpy.typing import NDArray

from pelstream._analysis.camera.similarity import Similarity
from pelstream._filters.stabilize.quadratic import Numbers, multipliers

Poses = NDArray[np.complex128]

_CORNERS = np.repeat([(1, 1), (1, -1), (-1, 1), (-1, -1)], 2, axis=0)  # each faces two sides
_OUTWARD = np.array([1, 1j, 1, -1j, -1, 1j, -1, -1j])


class Borders:
    """For some frames in a row, of one extent, which is width + i height.

    Each frame has a margin, across + i down, that its bend takes from every side. With
    `fixed_zoom`, views may be turned and shifted to keep the limits, but not zoomed.
    """

    def __init__(self, extent: complex, margins: Poses, most_crop: float, fixed_zoom: bool) -> None:
        self.radius = abs(extent) / 12**0.5  # the RMS distance of a pixel from the middle
        self._most_crop, self._fixed_zoom = most_crop, fixed_zoom
        self._corners = _CORNERS @ (extent.real / 2, extent.imag / 2 * 1j)
        inward = np.abs((margins[:, None] * _OUTWARD.conj()).real)
        self._sides = (self._corners * _OUTWARD.conj()).real - inward

    def crops(self, poses: Poses, real: Poses) -> Numbers:
        """The share of its width that each view must give up to lie inside its frame."""
        rotzooms, shifts = poses[:, :1] / real[:, :1], (poses - real)[:, 1:] / real[:, :1]
        room = self._sides - (shifts * _OUTWARD.conj()).real
        reach = (rotzooms * self._corners * _OUTWARD.conj()).real
        crops: Numbers = 1 - (room / np.maximum(reach, 1e-9)).min(axis=1)
        return crops

    def allow(self, plan: Poses, real: Poses, crops: Numbers) -> bool:
        """Whether these poses keep the limits once they are cropped."""
        return bool(_excess(plan, *self._limits(real, crops)).max() <= 0)

    def confined(self, plan: Poses, real: Poses, crops: Numbers, give: Numbers) -> Poses:
        """The poses that cost least more than a plan, and keep the limits once they are cropped.

        `give` is the inverse of the cost's matrix: how far a push on one frame moves each other.
        """
        rows, bounds = self._limits(real, crops)
        excess = _excess(plan, rows, bounds)
        if excess.max() <= 0:
            return plan
        pushes = rows / (self.radius**2, 1)
        if self._fixed_zoom:
            pushes[..., 0].real = 0
        frames = np.arange(len(plan)).repeat(rows.shape[1])
        alike = (rows.reshape(-1, 2).conj() @ pushes.reshape(-1, 2).T).real
        forces = multipliers(give[frames[:, None], frames] * alike, excess.ravel())
        moved: Poses = give @ (forces.reshape(*excess.shape, 1) * pushes).sum(axis=1)
        return plan - moved

    def clamped(self, view: Similarity) -> Similarity:
        """As much of a view of the present frame as keeps the limits exactly."""
        rows, bounds = self._limits(Similarity().terms[None], np.zeros(1))
        safe = Similarity(1 - self._most_crop * (1 if self._fixed_zoom else 0.5)).terms
        at_safe, at_view = ((rows[0].conj() @ pose).real - bounds[0] for pose in (safe, view.terms))
        over = (at_view > 1e-9) & (at_view > at_safe)
        share = np.min(at_safe[over] / (at_safe - at_view)[over], initial=1)
        return Similarity.of(safe + share * (view.terms - safe))

    def _limits(self, real: Poses, crops: Numbers) -> tuple[Poses, Numbers]:
        """Nine linear constraints for each frame, in pixels: `(conj(row) @ pose).real <= bound`."""
        back, kept = 1 / real[:, :1], 1 - crops[:, None]
        outward = back * _OUTWARD.conj()
        rows = np.zeros((len(real), 9, 2), np.complex128)
        rows[:, :8, 0], rows[:, :8, 1] = kept * self._corners * outward, outward
        rows[:, 8:, 0] = -self.radius * kept * back
        bounds = np.full(
            (len(real), 9), -self.radius * (1 - self._most_crop) * (not self._fixed_zoom)
        )
        bounds[:, :8] = self._sides[: len(real)] + (real[:, 1:] * outward).real
        return rows.conj(), bounds


def _excess(plan: Poses, rows: Poses, bounds: Numbers) -> Numbers:
    excess: Numbers = (rows.conj() * plan[:, None]).real.sum(axis=2) - bounds
    return excess
