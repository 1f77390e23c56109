"""One whole frame for each interlaced one, by FFmpeg's bwdif."""

from collections import deque
from collections.abc import Iterable, Iterator
from contextlib import suppress
from fractions import Fraction
from itertools import groupby

import av
from av.filter import Graph

from pelstream._media.avframes import planar

_Stamps = deque[tuple[int | None, int]]  # time and duration

_SMALLEST_SIDE = 16  # bwdif needs four rows in every plane


def deinterlaced(frames: Iterable[av.VideoFrame], name: str) -> Iterator[av.VideoFrame]:
    """Every frame is treated, since the flags that mark interlacing are often missing."""
    for (width, height, format), run in groupby((planar(each, name) for each in frames), _form):
        if min(width, height) < _SMALLEST_SIDE:
            yield from run
            continue
        graph = Graph()
        graph.threads = 1
        graph.link_nodes(
            graph.add_buffer(width=width, height=height, format=format, time_base=Fraction(1)),
            graph.add("bwdif", "mode=send_frame:deint=all"),
            graph.add("buffersink"),
        ).configure()
        stamps: _Stamps = deque()  # the filter doubles them
        for frame in run:
            stamps.append((frame.pts, frame.duration))
            yield from _push(graph, frame, stamps)
        yield from _push(graph, None, stamps)


def _form(frame: av.VideoFrame) -> tuple[int, int, str]:
    return frame.width, frame.height, frame.format.name


def _push(graph: Graph, frame: av.VideoFrame | None, stamps: _Stamps) -> Iterator[av.VideoFrame]:
    graph.vpush(frame)
    with suppress(BlockingIOError, EOFError):
        while stamps:
            whole = graph.vpull()
            whole.pts, whole.duration = stamps.popleft()
            yield whole
