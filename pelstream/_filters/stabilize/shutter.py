"""The bend of each frame: the skew and stretch that the camera's path gives, and any vibration."""

from collections import deque
from collections.abc import Sequence

import numpy as np

from pelstream._analysis.camera.display import Display
from pelstream._filters.stabilize.bend import PLACES, Bend, margins_of
from pelstream._filters.stabilize.path import speeds_of
from pelstream._filters.stabilize.readout import THIRDS, DvfSummary, Readout, ReadoutMeter
from pelstream._filters.stabilize.shake import Step
from pelstream._filters.stabilize.tracking import Numbers, Points
from pelstream._filters.stabilize.vibration import wobble

_REMEMBERED = 28  # frames, with those in sight
_EASING = 0.05  # frames; the most that the readout time that is used changes in a frame
_LEAST_WOBBLE = 3e-4  # of the frame's diagonal
_ROOM = 0.2  # of the largest crop; no side gives more of the frame than this to a bend


class Shutter:
    """Judges the frames of one scene, in order."""

    def __init__(self, display: Display, most_crop: float) -> None:
        self._display, self._room = display, _ROOM * most_crop
        self._meter = ReadoutMeter(display.extent)
        self._dvfs: deque[DvfSummary] = deque(maxlen=_REMEMBERED)
        self._steps: deque[Step] = deque(maxlen=_REMEMBERED)
        self._found: Readout | None = None
        self._used: Readout | None = None

    def look(self, dvfs: Sequence[DvfSummary]) -> Readout | None:
        """Take the frames that have come in sight."""
        for each in dvfs:
            if self._dvfs:  # a scene's first frame has no motion
                self._meter.push(each.fit)
            self._dvfs.append(each)
        self._found = self._meter.readout()
        return self._found

    def advance(self, new: Sequence[Step], count: int) -> tuple[Bend | None, Points]:
        """The present frame's bend, if any, and the margins of so many frames from it on.

        `new` are the steps of the frames that were last looked at.
        """
        self._steps += new
        straight = None, np.zeros(count, np.complex128)
        readout = self._used = self._eased()
        if len(self._steps) < 3:
            return straight
        # A scene's first frame has no step.
        dvfs, speeds = list(self._dvfs)[1:], speeds_of(list(self._steps)[1:])
        speeds = np.concatenate([speeds[:1], speeds, speeds[-1:]])
        shifts, turns = _from_path(speeds, readout)
        extent = self._display.extent
        bands = np.array([dvf.bands[int(readout.sideways)] for dvf in dvfs])
        points = _middles(extent, readout.sideways)
        left = bands - np.diff(shifts[..., None] + 1j * turns[..., None] * points, axis=0)
        left -= speeds[1:-1, 1, None, None] + speeds[1:-1, 0, None, None] * points
        extra = wobble(np.concatenate([left[:1] * 0, left]), _LEAST_WOBBLE * abs(extent))
        if extra is None and not readout.frames:
            return straight
        shifts = shifts if extra is None else shifts + extra
        shifts, turns = shifts[-count:], turns[-count:]
        margins = margins_of(shifts, turns, extent)
        needs = np.maximum(margins.real / extent.real, margins.imag / extent.imag)
        shares = np.minimum(self._room / (needs + 1e-12), 1)
        return Bend(shares[0] * shifts[0], shares[0] * turns[0], readout.sideways), shares * margins

    def _eased(self) -> Readout:
        """With no sign of a direction, lines are taken to lie along the frame's longer side."""
        last, extent = self._used, self._display.extent
        if last is None:
            return self._found or Readout(0, extent.imag > extent.real, 0)
        goal = self._found
        if goal is None or (last.frames and goal.sideways != last.sideways):
            goal = last._replace(frames=0)
        change = min(max(goal.frames - last.frames, -_EASING), _EASING)
        return goal._replace(frames=last.frames + change)


def _from_path(steps: Points, readout: Readout) -> tuple[Points, Numbers]:
    """The shifts and turns of the frames between some steps, from the camera's path."""
    times, speeds = readout.frames * PLACES, (steps[:-1] + steps[1:]) / 2
    speeds[1:-1] -= readout.sharpening * np.diff(speeds, 2, axis=0)
    moves = speeds[..., None] * times + np.diff(steps, axis=0)[..., None] * times**2 / 2
    return moves[:, 1], moves[:, 0].imag


def _middles(extent: complex, sideways: bool) -> Points:
    """Of the thirds of each band."""
    across, along = PLACES[:, None], (np.arange(THIRDS) - 1) / THIRDS
    x, y = (across, along) if sideways else (along, across)
    return np.asarray(x * extent.real + 1j * y * extent.imag)
