"""Whole pictures from the fields of interlaced frames, by FFmpeg's bwdif."""

from collections import deque
from collections.abc import Iterable, Iterator
from contextlib import suppress
from fractions import Fraction
from itertools import chain, groupby, starmap

import av
from av.filter import Graph

from pelstream._media.avframes import planar
from pelstream._sources.ffmpeg.side_data import field_order_of

Fields = tuple[av.VideoFrame, av.VideoFrame | None]  # as whole pictures; the first has the times
_Form = tuple[int, int, str]

_SMALLEST_SIDE = 16  # bwdif needs four rows in every plane


def deinterlaced(frames: Iterable[av.VideoFrame], name: str, *, both: bool) -> Iterator[Fields]:
    """Every frame is treated, since the flags that mark interlacing are often missing.

    With `both`, a frame also gives its second field, if idet finds that it shows a later moment:
    progressive video is often flagged as interlaced. idet also orders fields that have no flag.
    """
    for form, run in groupby((planar(each, name) for each in frames), _form):
        if min(form[:2]) < _SMALLEST_SIDE:
            yield from ((frame, None) for frame in run)
        else:
            yield from _fields(run, form, both)


def _form(frame: av.VideoFrame) -> _Form:
    return frame.width, frame.height, frame.format.name


def _fields(frames: Iterator[av.VideoFrame], form: _Form, both: bool) -> Iterator[Fields]:
    given: deque[tuple[int | None, int, bool]] = deque()  # bwdif changes the times and the flag

    def noted(frame: av.VideoFrame, has_second: bool = False) -> av.VideoFrame:
        given.append((frame.pts, frame.duration, has_second))
        return frame

    taken = starmap(noted, _judged(frames, form)) if both else map(noted, frames)
    mode = "send_field" if both else "send_frame"
    pictures = _filtered(taken, form, "bwdif", f"mode={mode}:deint=all")
    for first in pictures:
        first.pts, first.duration, has_second = given.popleft()
        second = next(pictures) if both else None
        yield first, second if has_second else None


def _judged(frames: Iterator[av.VideoFrame], form: _Form) -> Iterator[tuple[av.VideoFrame, bool]]:
    """Each frame, and whether it is interlaced. idet keeps the flag where it cannot tell."""
    given: deque[av.VideoFrame] = deque()  # `tee` would keep dozens

    def noted(frame: av.VideoFrame) -> av.VideoFrame:
        given.append(frame)
        return frame

    for judged in _filtered(map(noted, frames), form, "idet"):
        frame = given.popleft()
        # idet's own picture may be converted. With no flag, bwdif takes the top field first.
        if not frame.interlaced_frame and field_order_of(judged) == "bff":
            (frame,) = _filtered(iter([frame]), form, "setfield", "bff")
        yield frame, judged.interlaced_frame


def _filtered(
    frames: Iterator[av.VideoFrame], form: _Form, name: str, settings: str | None = None
) -> Iterator[av.VideoFrame]:
    width, height, format = form
    graph = Graph()
    graph.threads = 1
    graph.link_nodes(
        graph.add_buffer(width=width, height=height, format=format, time_base=Fraction(1)),
        graph.add(name, settings),
        graph.add("buffersink"),
    ).configure()
    for frame in chain(frames, [None]):
        graph.vpush(frame)
        with suppress(BlockingIOError, EOFError):
            while True:
                yield graph.vpull()
