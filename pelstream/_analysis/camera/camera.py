"""The camera's motion between two frames."""

import cmath
import math
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from pelstream._analysis.camera.display import Display
from pelstream._analysis.camera.similarity import Similarity


@dataclass(frozen=True)
class Camera:
    """How the background moved since the previous frame: a shift, a rotation and a zoom.

    The rotation and the zoom are about the middle of the frame, and the shift follows them. The
    values describe the picture's content, so a camera that pans right gives a negative x. At a cut
    they describe no motion. Get one from `Motion.camera`; the constructor is not public.
    """

    _step: Similarity
    _display: Display = field(kw_only=True)

    def __repr__(self) -> str:
        x, y = self.shift
        return (
            f"<Camera shift=({x:.2f}, {y:.2f}) rotation={self.rotation:.3f} zoom={self.zoom:.4f}>"
        )

    @property
    def shift(self) -> tuple[float, float]:
        """How far the middle of the picture moved, as (x, y) in pixels to the right and down."""
        shift = self._display.stored(self._step.shift)
        return shift.real, shift.imag

    @property
    def rotation(self) -> float:
        """How far the background turned, in degrees clockwise on the screen."""
        return math.degrees(cmath.phase(self._step.rotzoom))

    @property
    def zoom(self) -> float:
        """The factor by which the background grew; 1 for no change."""
        return abs(self._step.rotzoom)

    @property
    def matrix(self) -> NDArray[np.float64]:
        """The whole motion as a 2 x 3 matrix, in the form that `cv2.warpAffine` takes.

        It maps a background pixel's (x, y, 1) in the previous frame to its (x, y) in this one.
        """
        return self._display.matrix(self._step)[:2]
