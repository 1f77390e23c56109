"""Joining up Motions whose pictures a user has replaced.

`with_frame` sees one Motion, so its result is still predicted from the previous frame as that was
before the filter. Whoever takes the whole stream puts the filtered frame in its place.
"""

from copy import copy
from dataclasses import replace

import numpy as np

from pelstream._base.checks import not_motions
from pelstream._core.motion import Motion
from pelstream._core.pair import RepaintedPair
from pelstream._field.scoring import Energy
from pelstream._media.picture import Picture


class Relinker:
    """Takes the items of one stream, in order. `taker` is the function that they were given to."""

    def __init__(self, taker: str) -> None:
        self._taker = taker
        self._last: Picture | None = None
        self._replaced: Picture | None = None  # what the last picture took the place of
        self._total: Energy | None = Energy()
        self._any_replaced = False
        self._next = 0  # the index that would follow

    def __call__(self, motion: object) -> Motion:
        """The Motion with a prediction and an IMC that are those of the filtered video."""
        if not isinstance(motion, Motion):
            raise not_motions(self._taker, f"items of type {type(motion).__name__}")
        motion = self._rejoined(motion)
        pair, replaced = motion._pair, motion._replaced
        if self._last and pair.previous is self._replaced:
            pair = RepaintedPair(self._last, pair.current, pair.measured)
        self._last, self._replaced = pair.current, replaced
        self._any_replaced |= replaced is not None
        if not self._any_replaced:
            self._total = motion._total
            return motion
        self._total = self._total and self._total + pair.energy
        relinked = replace(motion, _pair=pair, _total=self._total, _replaced=None)
        if "frame" in vars(motion):
            vars(relinked)["frame"] = motion.frame
        return relinked

    def _rejoined(self, motion: Motion) -> Motion:
        """A Motion that was pickled alone has a copy of the last picture, and not that picture."""
        pair, last, follows = motion._pair, self._replaced or self._last, motion.index == self._next
        self._next = motion.index + 1
        if not (last and follows) or pair.previous in (last, self._last):
            return motion
        if not all(map(np.array_equal, pair.previous.planes, last.planes)):
            return motion
        pair = copy(pair)
        pair.previous = last
        return replace(motion, _pair=pair)
