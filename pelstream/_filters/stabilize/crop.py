"""How much of each frame is cropped away, as a share of its width."""

import numpy as np

from pelstream._filters.stabilize.quadratic import Numbers

_HEADROOM = 1.25  # times the crop that the frames in sight need, for those not yet seen
_EASING = 0.1  # the share of the way to its goal that the crop goes in a frame, twice over
_CREEP = 0.002  # of the width in a second: a zoom that is too slow to see
_RELEASE = 20.0  # seconds in which a need that has passed is forgotten by a factor of e


class Crop:
    """Chooses the crop of each frame in one scene. It hurries only if a border would show."""

    def __init__(self, most: float) -> None:
        self._most = most
        self._wanted = 0.0
        self._state: tuple[float, float, float] | None = None  # the goal, half eased, and the crop

    def advance(self, needs: Numbers, interval: float) -> Numbers:
        """The crops of the present frame and those in sight, given the least that each needs."""
        need = min(max(_HEADROOM * float(needs.max()), 0), self._most)
        self._wanted = max(need, self._wanted * (1 - interval / _RELEASE))
        goal, eased, crop = self._state or (need, need, need)
        goal += min(max(self._wanted - goal, -_CREEP * interval), _CREEP * interval)
        frames = np.arange(1, len(needs) + 1)
        own, handed = (1 - _EASING) ** frames, frames * _EASING * (1 - _EASING) ** frames

        def crops(towards: float) -> Numbers:
            return np.asarray(towards + (crop - towards) * own + (eased - towards) * handed)

        if (more := float(((needs - crops(goal)) / (1 - own - handed)).max())) > 0:
            goal = max(goal, min(goal + more, need))
        self._state = goal, eased + _EASING * (goal - eased), float(crops(goal)[0])
        return crops(goal)
