"""A sink in a split run, where its work falls in two halves.

Each segment has a sink of its own, which *encodes* frames as records and writes no file. A last
sink then *stores* the records of all segments, in order.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

from pelstream._base.records import Record

if TYPE_CHECKING:
    from pelstream._core.motion import Motion
    from pelstream._filters.contract import TwoPass
    from pelstream._media.frame import Frame


class Joined(NamedTuple):
    """What is known of a frame as it is stored. The names are those of a Motion."""

    frame: "Frame"  # with its time and the sound up to it, but another frame's picture
    number: int
    cut: bool
    imc: float
    running_imc: float

    @property
    def time(self) -> float:
        return float(self.frame.time)


class JoinableSink(ABC):
    def _two_pass(self) -> "TwoPass | None":
        """What it must know of the whole video before it can encode a segment."""
        return None

    def _precede(self, motion: "Motion") -> None:  # noqa: B027, as most need none
        """See one of the frames just before the segment."""

    def _encode(self, motion: "Motion") -> Sequence[Record]:
        return ()

    def _flush(self, *, is_end: bool) -> Sequence[Record]:
        """More records for the segment's last frame. `is_end` says that no frame follows it."""
        return ()

    def _begin(self, first: "Motion") -> None:  # noqa: B027
        """See the video's first frame, before any is stored."""

    @abstractmethod
    def _store(self, joined: Joined, records: Sequence[Record]) -> None: ...
