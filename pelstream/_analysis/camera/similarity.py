"""Shift, rotation and zoom as one map. Points are x + iy, in display space."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pelstream._field.dense import Field

Points = NDArray[np.complex64]


@dataclass(frozen=True)
class Similarity:
    """Takes a point p to `rotzoom * p + shift`."""

    rotzoom: complex = 1 + 0j  # its angle is the rotation, and its modulus the zoom
    shift: complex = 0j

    @classmethod
    def of(cls, terms: NDArray[np.complexfloating]) -> "Similarity":
        return cls(*terms.tolist())

    @property
    def terms(self) -> NDArray[np.complex128]:
        """The rotzoom and the shift, in which maps can be added and averaged."""
        return np.array([self.rotzoom, self.shift], np.complex128)

    def __call__(self, points: Any) -> Any:
        return self.rotzoom * points + self.shift

    def __matmul__(self, first: "Similarity") -> "Similarity":
        return Similarity(self.rotzoom * first.rotzoom, self(first.shift))

    def towards(self, other: "Similarity", share: float) -> "Similarity":
        """The map that is a share of the way from this one to another."""
        return Similarity.of(self.terms + share * (other.terms - self.terms))

    @property
    def inverse(self) -> "Similarity":
        return Similarity(1 / self.rotzoom, -self.shift / self.rotzoom)


def centre(shape: tuple[int, int]) -> complex:
    """The middle of a frame of (height, width), from the middle of its first pixel."""
    return complex(shape[1] - 1, shape[0] - 1) / 2


def as_points(field: Field) -> Points:
    """A field's own memory, as (height, width) complex numbers."""
    return field.view(np.complex64)[..., 0]


def as_field(points: Points) -> Field:
    return points[..., None].view(np.float32)
