"""The frames of an iterable of arrays or of PyAV frames."""

from collections.abc import Sized
from fractions import Fraction
from typing import Any

from pelstream._base.errors import InputError
from pelstream._media.frame import DEFAULT_RATE, Clip, Frame, Frames
from pelstream._media.given import own_times, picture_from_given, tick_of
from pelstream._sources.demo.scene import RATE, Demo
from pelstream._sources.options import SourceOptions
from pelstream._sources.timing import Timer


def given_frames(items: Any, options: SourceOptions) -> Frames:
    """The frames of an iterable. `rate`, if given, overrides their own timestamps."""
    shape = getattr(items, "shape", None)
    if shape is not None and (len(shape) < 3 or (len(shape) == 3 and shape[2] in (3, 4))):
        raise InputError(f"an array of shape {tuple(shape)} is not a clip; give a list of pictures")
    for index, item in enumerate(items):
        if not index:
            clip = _clip(items, item, options.rate)
            timer = Timer(clip.rate, clip.time_base)
        times = timer.place(None) if options.rate else timer.place(*own_times(item))
        yield Frame(picture_from_given(item, options.channels, f"frame {index}"), clip, *times)


def _clip(items: object, first: Any, rate: Fraction | None) -> Clip:
    count = len(items) if isinstance(items, Sized) else None
    time, duration = own_times(first)
    if time is not None and not rate:
        rate = 1 / duration if duration else DEFAULT_RATE
        return Clip(rate=rate, time_base=tick_of(first), count=count)
    name, usual = ("demo", RATE) if isinstance(items, Demo) else (Clip.name, DEFAULT_RATE)
    return Clip(name, rate or usual, 1 / (rate or usual), count=count)
