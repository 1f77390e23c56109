"""What a network said of each cell, in a form that is small enough to keep with every frame."""

import numpy as np

from pelstream._field.cells import CellField

_STEPS = 4  # in a unit. An output is a short with ten bits of fraction, so this fits it in a byte.


class Beliefs:
    def __init__(self, field: CellField) -> None:
        """`field` has EXPECTED and HIDDEN as its two planes."""
        planes = field.cells[:, field.plane : field.plane + 2]
        self._steps = np.empty(planes.shape, np.int8)
        np.multiply(planes, np.float32(_STEPS), out=self._steps, casting="unsafe")
        self._grid = field.width, field.shift, field.scale

    def field(self) -> CellField:
        return CellField(self._steps * np.float32(1 / _STEPS), 0, *self._grid)
