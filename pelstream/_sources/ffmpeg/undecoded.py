"""The times of a video's frames, read from its packets with no decoding."""

import heapq
from collections.abc import Iterator
from fractions import Fraction
from typing import Any, NamedTuple

import av

from pelstream._sources.ffmpeg.decoder import Decoder

_MOST_REORDERED = 16  # frames, in H.264 and HEVC


class Undecoded(NamedTuple):
    """Stands for a frame. Its times are in the stream's own unit."""

    pts: int
    duration: int
    is_key: bool


class FirstFrameDecoder:
    """Decodes the first frame, and gives an `Undecoded` for each of the rest, in order of time."""

    def __init__(self, decoder: Decoder) -> None:
        self._decoder = decoder
        self._waiting: list[Undecoded] = []  # a heap
        self._latest = 0
        self._has_begun = False

    def pass_over(self, time: Fraction) -> None:
        """It passes over all."""

    def decode(self, packet: "av.Packet[Any]") -> Iterator[av.VideoFrame | Undecoded]:
        duration = packet.duration or 0
        pts = self._latest + max(duration, 1) if packet.pts is None else packet.pts
        self._latest = max(self._latest, pts) if self._waiting else pts
        if not packet.is_discard:
            heapq.heappush(self._waiting, Undecoded(pts, duration, packet.is_keyframe))
        if not self._has_begun:
            yield from self._begin(iter(self._decoder.decode(packet)))
        while self._has_begun and len(self._waiting) > _MOST_REORDERED:
            yield heapq.heappop(self._waiting)

    def finish(self) -> Iterator[av.VideoFrame | Undecoded]:
        if not self._has_begun:
            yield from self._begin(self._decoder.finish())
        while self._has_begun and self._waiting:
            yield heapq.heappop(self._waiting)

    def _begin(self, frames: Iterator[av.VideoFrame]) -> Iterator[av.VideoFrame]:
        """Packets that are shown before the first frame cannot be decoded, as in an open GOP."""
        if (first := next(frames, None)) is not None:
            self._has_begun, waiting = True, self._waiting
            while waiting and first.pts is not None and waiting[0].pts < first.pts:
                heapq.heappop(waiting)
            if waiting:
                heapq.heappop(waiting)
            yield first
