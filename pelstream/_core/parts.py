"""The parts of a Motion, for the rest of the package. It loads no NumPy."""

from dataclasses import replace
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from pelstream._core.motion import Motion
    from pelstream._core.pair import Pair
    from pelstream._field.scoring import Energy
    from pelstream._media.frame import Frame


def frame_of(motion: "Motion") -> "Frame":
    """Its picture with the time, the sound and the clip."""
    return motion._frame


def pair_of(motion: "Motion") -> "Pair":
    """Its two pictures, and the motion between them."""
    return motion._pair


def renumbered(index: int, motion: "Motion") -> "Motion":
    return motion if motion.index == index else replace(motion, index=index)


def with_total(total: "Energy", motion: "Motion") -> "Motion":
    """The Motion, with other sums for its running IMC."""
    return replace(motion, _total=total)


def carried_by(frame: "Frame", motion: "Motion") -> "Motion":
    """The Motion, with another frame that has the same picture."""
    return replace(motion, _frame=frame)
