"""`step`: every Nth frame, at its own time, with the sound and cues of those that are left out."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import chain

from pelstream._base.errors import InputError
from pelstream._media.frame import Clip, Frame


def every_nth(frames: Iterator[Frame], step: int) -> Iterator[Frame]:
    if step == 1:
        yield from frames
    elif first := next(frames, None):
        own = first.clip
        clip = replace(own, rate=own.rate / step, count=own.count and -(-own.count // step))
        yield from (_at_once if own.live else _held)(chain([first], frames), step, clip)


def _held(frames: Iterator[Frame], step: int, clip: Clip) -> Iterator[Frame]:
    """A frame waits for those that it stands for, since it lasts until their end."""
    held = None
    try:
        for number, frame in enumerate(frames, 1):
            if held is None:
                held = replace(frame, clip=clip)
            else:
                end = held.end if frame.is_beyond and not held.is_beyond else frame.end
                held = replace(_with_packets(held, held, frame), duration=end - held.time)
            if not number % step:
                yield held
                held = None
    except InputError:
        yield from filter(None, [held])
        raise
    yield from filter(None, [held])


def _at_once(frames: Iterator[Frame], step: int, clip: Clip) -> Iterator[Frame]:
    """Frames that a live source dropped count among those that are left out."""
    passed, since = None, step - 1
    for frame in frames:
        passed = _with_packets(frame, passed, frame) if passed else frame
        since += 1 + frame.dropped
        if since >= step:
            dropped = round(since / step) - 1
            yield replace(passed, clip=clip, duration=step * frame.duration, dropped=dropped)
            passed, since = None, 0


def _with_packets(frame: Frame, earlier: Frame, later: Frame) -> Frame:
    return replace(frame, audio=earlier.audio + later.audio, cues=earlier.cues + later.cues)
