"""Display space, in which a camera's roll is a rotation whatever the shape of the stored pixels.

Its points are x + iy from the frame's middle. Its unit is the side of a square with a pixel's area,
so thresholds in pixels keep their meaning, and wide and tall pixels are treated alike.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pelstream._analysis.camera.similarity import Similarity, centre
from pelstream._compute.planes import Size
from pelstream._media.frame import Frame


class Display(NamedTuple):
    """Converts between a frame's stored pixels and display space."""

    size: Size
    stretch: float = 1.0  # a pixel's width; its height is the inverse

    @classmethod
    def of(cls, frame: Frame) -> "Display":
        return cls(frame.picture.size, float(frame.clip.pixel_aspect) ** 0.5)

    @property
    def extent(self) -> complex:
        """The frame's width + i height."""
        return complex(self.shown(complex(*self.size.xy)))

    def shown(self, vectors: Any) -> Any:
        """Convert vectors from stored pixels to display space."""
        return vectors.real * self.stretch + vectors.imag * (1j / self.stretch)

    def stored(self, vectors: Any) -> Any:
        """Convert vectors from display space to stored pixels."""
        return vectors.real / self.stretch + vectors.imag * (1j * self.stretch)

    def points(self, places: Any) -> Any:
        """The points at these places, which are column + i row."""
        return self.shown(places - centre(self.size))

    def places(self, points: Any) -> Any:
        return self.stored(points) + centre(self.size)

    def matrix(self, similarity: Similarity) -> NDArray[np.float64]:
        """The 3 x 3 matrix that does the same to a stored pixel's (x, y, 1)."""
        across, down = (self.stored(similarity.rotzoom * self.shown(unit)) for unit in (1, 1j))
        origin = self.places(similarity(self.points(0j)))
        columns = np.array([across, down, origin])
        return np.array([columns.real, columns.imag, [0, 0, 1]])
