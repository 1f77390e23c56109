"""Deinterlaced video at twice its frame rate, with a frame for each field."""

from collections.abc import Iterator
from dataclasses import replace

from pelstream._media.frame import Clip, Frame
from pelstream._sources.options import SourceOptions


def split_fields(frames: Iterator[Frame], options: SourceOptions) -> Iterator[Frame]:
    """A frame that has no second field stays whole. Without the request, all pass unchanged."""
    clip = None
    for frame in frames:
        if clip is None:
            own, latest = frame.clip, frame.time
            clip = _of_fields(own) if options.keeps_fields(own.rate) else own
        if not clip.of_fields:
            yield frame
            continue
        latest, second = max(latest, frame.time), frame.second_field
        whole = replace(frame, clip=clip, time=latest, second_field=None)
        if second is None:
            yield whole
            continue
        # H.264 may state a field's rate or a field's duration as the frame's.
        duration = clip.unrounded(frame.duration)
        half = min(max(duration / 2, 1 / clip.rate), 1 / own.rate)
        yield replace(whole, duration=half)
        latest += half
        rest = max(duration - half, half)
        yield Frame(second, clip, latest, rest, is_second_field=True, is_beyond=frame.is_beyond)


def _of_fields(clip: Clip) -> Clip:
    return replace(clip, rate=2 * clip.rate, count=clip.count and 2 * clip.count, of_fields=True)
