"""How a rolling shutter has displaced a frame's lines, each of which was read at its own time."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pelstream._filters.stabilize.tracking import Numbers, Points

KNOTS = 24
PLACES = (np.arange(KNOTS) + 0.5) / KNOTS - 0.5  # of the knots, as shares of the side they cross


class Bend(NamedTuple):
    """What a global shutter would show at p is at `p + shift + 1j * turn * p`, in display space.

    The shift and the turn depend on the line that p is on. Both have a value for each of PLACES.
    """

    shifts: Points
    turns: Numbers  # in radians
    sideways: bool  # whether the lines are columns, as in upright video from a phone

    def at(self, places: Numbers) -> tuple[Points, Numbers]:
        """Straight between the knots, and on to the frame's edges."""
        index = (np.clip(places, -0.5, 0.5) + 0.5) * KNOTS - 0.5
        low = np.clip(index, 0, KNOTS - 2).astype(np.intp)
        shifts, turns, part = self.shifts, self.turns, index - low
        return shifts[low] + part * np.diff(shifts)[low], turns[low] + part * np.diff(turns)[low]

    def moves(self, points: NDArray[np.complexfloating], extent: complex) -> Points:
        """How far each point is displaced."""
        shifts, turns = self.at(self.places(points, extent))
        return np.asarray(shifts + 1j * turns * points)

    def places(self, points: NDArray[np.complexfloating], extent: complex) -> Numbers:
        return np.asarray(points.real / extent.real if self.sideways else points.imag / extent.imag)


def margins_of(shifts: Points, turns: Numbers, extent: complex) -> Points:
    """For the bends of some frames, the most that any point is displaced: across + i down."""
    across, down, turn = map(_largest, (shifts.real, shifts.imag, turns))
    return np.asarray(across + 1j * down + turn * complex(extent.imag, extent.real) / 2)


def _largest(knots: Numbers) -> Numbers:
    edges = 1.5 * knots[:, [0, -1]] - 0.5 * knots[:, [1, -2]]
    return np.asarray(np.abs(np.hstack([knots, edges])).max(axis=1))
