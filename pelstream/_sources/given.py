"""Frames that the caller hands over one at a time: arrays, or PyAV frames."""

import sys
from collections.abc import Sized
from fractions import Fraction
from typing import TYPE_CHECKING, Any, TypeGuard

from pelstream._base.errors import InputError
from pelstream._media.arrays import picture_from_array
from pelstream._media.frame import DEFAULT_RATE, Clip, Frame, Frames
from pelstream._media.picture import Picture
from pelstream._sources.demo.scene import RATE, Demo
from pelstream._sources.options import SourceOptions
from pelstream._sources.timing import Timer

if TYPE_CHECKING:
    from av import VideoFrame

_UNTIMED = Clip()
_UNTIMED_DURATION = 1 / _UNTIMED.rate


def picture_from_given(item: object, channels: str, name: str) -> Picture:
    """Check one item and copy it, so that the caller may reuse its buffer."""
    if not _is_av_frame(item):
        return picture_from_array(item, channels, name)
    from pelstream._media.avframes import picture_from_av  # arrays alone never load PyAV
    from pelstream._sources.ffmpeg.orientation import Orientation, orientation_of

    return (orientation_of(item) or Orientation()).apply(picture_from_av(item, name, copy=True))


def frame_from_given(item: object, index: int, channels: str) -> Frame:
    """One item as a frame, timed by its own timestamp if it has one, else by the default rate."""
    time, duration = _own_times(item)
    return Frame(
        picture_from_given(item, channels, f"frame {index}"),
        _UNTIMED,
        index * _UNTIMED_DURATION if time is None else time,
        duration or _UNTIMED_DURATION,
    )


def given_frames(items: Any, options: SourceOptions) -> Frames:
    """The frames of an iterable. `rate`, if given, overrides their own timestamps."""
    shape = getattr(items, "shape", None)
    if shape is not None and (len(shape) < 3 or (len(shape) == 3 and shape[2] in (3, 4))):
        raise InputError(f"an array of shape {tuple(shape)} is not a clip; give a list of pictures")
    for index, item in enumerate(items):
        if not index:
            clip = _clip(items, item, options.rate)
            timer = Timer(clip.rate, clip.time_base)
        times = timer.place(None) if options.rate else timer.place(*_own_times(item))
        yield Frame(picture_from_given(item, options.channels, f"frame {index}"), clip, *times)


def _clip(items: object, first: Any, rate: Fraction | None) -> Clip:
    count = len(items) if isinstance(items, Sized) else None
    time, duration = _own_times(first)
    if time is not None and not rate:
        rate = 1 / duration if duration else DEFAULT_RATE
        return Clip(rate=rate, time_base=_tick(first), count=count)
    name, usual = ("demo", RATE) if isinstance(items, Demo) else (_UNTIMED.name, DEFAULT_RATE)
    return Clip(name, rate or usual, 1 / (rate or usual), count=count)


def _own_times(item: object) -> tuple[Fraction | None, Fraction | None]:
    if not _is_av_frame(item) or item.pts is None or not item.time_base:
        return None, None
    return item.pts * _tick(item), max(item.duration or 0, 0) * _tick(item)


def _tick(frame: Any) -> Fraction:
    return Fraction(frame.time_base.numerator, frame.time_base.denominator)


def _is_av_frame(item: object) -> "TypeGuard[VideoFrame]":
    av = sys.modules.get("av")  # whoever holds a PyAV frame has imported PyAV
    return av is not None and isinstance(item, av.VideoFrame)
