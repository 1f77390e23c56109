"""The 4 x 4 pixels around each cell, as (rows, columns, 16)."""

from typing import NamedTuple

import numpy as np
from support.twins.matrices import diagonal, inverse, times
from support.twins.planes import at, bilinear_in_steps

STEP = 1 / 16  # levels; what a high-passed sample is rounded to
SLOPE = 0.88  # the share of a central difference that is taken as the gradient


class Sums(NamedTuple):
    """Means over each block, for z = G u + n."""

    gg: np.ndarray  # (2, 2, rows, columns)
    gz: np.ndarray
    zz: np.ndarray

    def wiener_step(self, mu):
        return times(inverse(self.gg + diagonal(mu)), self.gz)

    def squared_error(self, u):
        return self.zz + (u * (times(self.gg, u) - 2 * self.gz)).sum(axis=0)


class Frames(NamedTuple):
    """A high-passed pair, with a cell every `stride` pixels."""

    previous: np.ndarray
    current: np.ndarray
    stride: int
    scale: float  # pixels of the picture in one of these

    def _places(self):
        y, x = (np.arange(0, side, self.stride) for side in self.current.shape)
        down, right = np.indices((4, 4)).reshape(2, 16) - (4 - self.stride) // 2
        return x[None, :, None] + right, y[:, None, None] + down

    def now(self, right=0, down=0):
        x, y = self._places()
        return at(self.current, x + right, y + down)

    def differences(self):
        """The current frame's central differences, over two pixels across and down."""
        return np.array([self.now(1, 0) - self.now(-1, 0), self.now(0, 1) - self.now(0, -1)])

    def before(self, field):
        """previous(r - d), and whether the block is less than 1.75 px out of the frame."""
        (x, y), (height, width) = self._places(), self.previous.shape
        x, y = x - field[0, ..., None], y - field[1, ..., None]
        beyond = np.maximum(np.maximum(-x, x - (width - 1)), np.maximum(-y, y - (height - 1)))
        return bilinear_in_steps(self.previous, x, y, STEP), beyond.max(axis=-1) < 1.75

    def contrast(self):
        return abs(self.now()).mean(axis=-1)

    def sad(self, field):
        """Each block's SAD for a pixel. One from beyond the frame is matched with a blank."""
        before, inside = self.before(field)
        return abs(self.now() - before * inside[..., None]).mean(axis=-1)

    def sums(self, field):
        """A block from beyond the frame has no DFD."""
        before, inside = self.before(field)
        g, z = -SLOPE * self.differences() / 2, (self.now() - before) * inside[..., None]
        return Sums(*(each.mean(axis=-1) for each in (g[:, None] * g, g * z, z * z)))
