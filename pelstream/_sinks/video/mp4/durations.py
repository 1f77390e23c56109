"""Durations that keep each packet of a fragmented MP4 at its time."""

from collections.abc import Iterator
from typing import Any

import av

from pelstream._base.errors import OutputError
from pelstream._sinks.video.containers import MP4_TICKS


class ExactDurations:
    """Holds each track's latest packet back, to make it last until the next.

    MP4 stores durations, not times. FFmpeg starts a fragment where the track's last one ended,
    whatever the time of its first packet, and aborts if that puts two packets out of order.
    """

    def __init__(self, name: str) -> None:
        self._name = name
        self._held: dict[int, av.Packet[Any]] = {}

    def packets(self, packet: "av.Packet[Any]") -> "Iterator[av.Packet[Any]]":
        held, stream = self._held.get(packet.stream.index), packet.stream
        if held is not None:
            assert held.dts is not None and packet.dts is not None
            held.duration = packet.dts - held.dts
            seconds = held.duration * held.time_base
            if seconds > MP4_TICKS * (stream.time_base or held.time_base):
                raise OutputError(
                    f"{self._name}: this format cannot hold the gap of {float(seconds):g} s in "
                    f"the {stream.type} track; .mkv can"
                )
        self._held[stream.index] = packet
        if held is not None:
            yield held

    def flush(self, track: int | None = None) -> "Iterator[av.Packet[Any]]":
        """The last packet of a track that has ended, or of every track."""
        ended = [index for index in self._held if track in (None, index)]
        return iter([self._held.pop(index) for index in ended])
