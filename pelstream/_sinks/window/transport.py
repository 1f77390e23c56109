"""What passes between the window and whoever gives it frames, so that it can seek."""

from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction
from typing import Literal, NamedTuple

from pelstream._media.frame import Frames


class Seek(NamedTuple):
    time: Fraction  # of the frames
    # "exact" goes to the frame at that time, "before" to the last one before it, and "near" only
    # shows a key frame, until the next seek.
    how: Literal["exact", "before", "near"] = "exact"


@dataclass
class Transport:
    refusal: str | None = "only the pelstream command can seek"  # why it cannot, or None
    span: tuple[Fraction, Fraction] | None = None  # the times of the start and the end
    wanted: Seek | None = None  # asked for, and not yet begun
    target: Fraction | None = None  # of the latest seek, until its frame is shown
    read_from: Callable[[Fraction], Frames] | None = None  # frames with their sound, from a time
    skip_to: Callable[[Fraction | None], None] | None = None  # leaves out frames before a time

    def seek(self, seek: Seek) -> None:
        time = seek.time
        if self.span:
            time = min(max(time, self.span[0]), self.span[1])
        self.wanted, self.target = seek._replace(time=time), time
