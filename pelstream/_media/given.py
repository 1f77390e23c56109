"""A picture that the caller hands over: an array, or a PyAV frame."""

import sys
from fractions import Fraction
from typing import TYPE_CHECKING, Any, TypeGuard

from pelstream._media.arrays import picture_from_array
from pelstream._media.frame import Clip, Frame
from pelstream._media.picture import Picture

if TYPE_CHECKING:
    from av import VideoFrame

_UNTIMED = Clip()
_UNTIMED_DURATION = 1 / _UNTIMED.rate


def picture_from_given(item: object, channels: str, name: str) -> Picture:
    """Check one item and copy it, so that the caller may reuse its buffer."""
    if not _is_av_frame(item):
        return picture_from_array(item, channels, name)
    from pelstream._media.avframes import picture_from_av  # arrays alone never load PyAV
    from pelstream._media.orientation import Orientation, orientation_of

    return (orientation_of(item) or Orientation()).apply(picture_from_av(item, name, copy=True))


def frame_from_given(item: object, index: int, channels: str) -> Frame:
    """One item as a frame, timed by its own timestamp if it has one, else by the default rate."""
    time, duration = own_times(item)
    return Frame(
        picture_from_given(item, channels, f"frame {index}"),
        _UNTIMED,
        index * _UNTIMED_DURATION if time is None else time,
        duration or _UNTIMED_DURATION,
    )


def own_times(item: object) -> tuple[Fraction | None, Fraction | None]:
    if not _is_av_frame(item) or item.pts is None or not item.time_base:
        return None, None
    return item.pts * tick_of(item), max(item.duration or 0, 0) * tick_of(item)


def tick_of(frame: Any) -> Fraction:
    return Fraction(frame.time_base.numerator, frame.time_base.denominator)


def _is_av_frame(item: object) -> "TypeGuard[VideoFrame]":
    av = sys.modules.get("av")  # whoever holds a PyAV frame has imported PyAV
    return av is not None and isinstance(item, av.VideoFrame)
