"""The camera's motion between two frames."""

import cmath
import math
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from pelstream._camera.display import Display
from pelstream._camera.similarity import Similarity


@dataclass(frozen=True)
class Camera:
    """How the background moved in the picture since the frame before.

    It turned and grew about the middle of the frame, then shifted. As in the dvf, signs follow
    the content: a camera that pans right gives a negative x. The constructor is not public.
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
        """Stored pixels to the right and down."""
        shift = self._display.stored(self._step.shift)
        return shift.real, shift.imag

    @property
    def rotation(self) -> float:
        """Degrees, clockwise on the screen."""
        return math.degrees(cmath.phase(self._step.rotzoom))

    @property
    def zoom(self) -> float:
        """The factor by which the background grew; 1 for no change."""
        return abs(self._step.rotzoom)

    @property
    def matrix(self) -> NDArray[np.float64]:
        """The 2 x 3 matrix that takes a pixel's (x, y, 1) in the previous frame to this one."""
        return self._display.matrix(self._step)[:2]
