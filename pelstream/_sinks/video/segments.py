"""Encoding one segment of a video, and joining the packets of all segments as one stream."""

import zlib
from collections import deque
from collections.abc import Sequence
from fractions import Fraction
from typing import Any

import av
from av.video.stream import VideoStream

from pelstream._base.errors import OutputError
from pelstream._base.records import Record
from pelstream._media.avpackets import packet_of
from pelstream._media.frame import Frame
from pelstream._sinks.video.containers import IMAGES, Y4M
from pelstream._sinks.video.encoding import Encoding
from pelstream._sinks.video.images import ImageEncoder
from pelstream._sinks.video.keeping import Keeping
from pelstream._sinks.video.pixels import Converter
from pelstream._sinks.video.stream import add_video, encode
from pelstream._sinks.video.timing import Timeline
from pelstream._sinks.video.writer import Image
from pelstream._sinks.video.y4m import raw_planes

_GIF_HEADER = b"GIF89a"
_GIF_HEADER_BYTES = 13  # with no palette in it
_REORDER, _USUALLY_REORDERED = ("libx264", "libx264rgb", "libx265"), 2  # frames
_MOST_HELD = 1024  # frames; more than any encoder looks ahead


class SegmentEncoder:
    """Gives the records that a `VideoWriter` of the same kind takes in `write_encoded`."""

    def __init__(
        self, encoding: Encoding, converter: Converter, first: Frame, keeping: Keeping
    ) -> None:
        self._encoding, self._converter, muxer = encoding, converter, encoding.container.muxer
        self._images = (
            ImageEncoder(encoding, converter, first, keeping) if muxer == IMAGES else None
        )
        self._stream: VideoStream | None = None
        self._numbers: dict[int, int] = {}  # of the frames in the encoder, by timestamp
        self._count = 0
        if muxer not in (IMAGES, Y4M):
            self._timeline = Timeline(first, encoding, checks=False)
            # The container tells the encoder where to put its header. It is never written.
            self._output = output = av.open("segment", "w", format=muxer)
            tick = self._timeline.time_base
            self._stream = add_video(output, encoding, converter, first.clip, keeping, tick)

    def encode(self, image: Image, frame: Frame) -> list[Record]:
        if self._images:
            return [self._images.encode(image)]
        if self._stream is None:
            return [raw_planes(image, self._converter)]
        records = [] if self._count else [Record({"header": _header_of(self._stream)})]
        stamp, _ = self._timeline.place(frame)
        self._count = self._numbers[stamp] = self._count + 1
        packets = encode(self._stream, self._converter.frame(image), stamp, self._timeline)
        return records + list(map(self._record, packets))

    def flush(self) -> list[Record]:
        return list(map(self._record, self._encoding.flush(self._stream))) if self._stream else []

    def _record(self, packet: "av.Packet[Any]") -> Record:
        """`back` counts from the latest frame back to the packet's own."""
        assert packet.pts is not None
        sides = {str(each.data_type): bytes(each) for each in packet.iter_sidedata()}
        back = self._count - self._numbers[packet.pts]
        values = {"back": back, "key": packet.is_keyframe, "side_data": list(sides)}
        if back == self._count - 1:
            values["reordered"] = self._reordered(packet.pts, packet.dts)
        return Record(values, [memoryview(packet), *sides.values()])

    def _reordered(self, pts: int, dts: int | None) -> int:
        """By how many frames decoding is ahead. The first packet is early by their duration."""
        if self._count <= _USUALLY_REORDERED and self._encoding.codec.name in _REORDER:
            return _USUALLY_REORDERED  # so short a segment does not show it
        return self._numbers.get(2 * pts - (pts if dts is None else dts), 2) - 1


class PacketJoiner:
    """Times the segments' packets as one encoder would have. The stream's own stays unused."""

    def __init__(self, stream: VideoStream, name: str, time_base: Fraction) -> None:
        self._stream, self._name, self._time_base = stream, name, time_base
        self._stamps: deque[int] = deque(maxlen=_MOST_HELD)
        self._decoding_times: deque[int] = deque()  # for the next packets
        self._waiting: list[av.Packet[Any]] = []
        self._reordered: int | None = None  # as the first packet says; 0 once that is allowed for

    def packets(self, records: Sequence[Record], stamp: int) -> "list[av.Packet[Any]]":
        """For the next frame, which has this timestamp."""
        self._stamps.append(stamp)
        self._decoding_times.append(stamp)
        for record in records:
            if "header" in record.values:
                self._check(record.values["header"])
            else:
                self._waiting.append(self._packet(record))
        if depth := self._reordered:  # so many frames are decoded before the first is shown
            if len(self._stamps) <= depth:
                return []
            early, lag = list(self._stamps)[:depth], self._stamps[depth] - self._stamps[0]
            self._decoding_times.extendleft(each - lag for each in reversed(early))
            self._reordered = 0
        return self.rest()

    def rest(self) -> "list[av.Packet[Any]]":
        packets, self._waiting = self._waiting, []
        for packet in packets:
            packet.dts = self._decoding_times.popleft() if self._decoding_times else packet.pts
        return packets

    def _packet(self, record: Record) -> "av.Packet[Any]":
        values, (data, *sides) = record.values, map(bytes, record.blobs)
        if self._reordered is None:
            self._reordered = values["reordered"]
        elif data.startswith(_GIF_HEADER) and self._stream.codec_context.name == "gif":
            data = data[_GIF_HEADER_BYTES:]
        packet = packet_of(data, zip(values["side_data"], sides, strict=True))
        packet.stream, packet.time_base = self._stream, self._time_base
        packet.is_keyframe, packet.pts = values["key"], self._stamps[-1 - values["back"]]
        return packet

    def _check(self, header: int) -> None:
        if header != _header_of(self._stream):
            raise OutputError(
                f"{self._name}: its segments were not all encoded alike; every machine, and every "
                "run that resumes, needs the same version of PyAV"
            )


def _header_of(stream: VideoStream) -> int:
    encoder = stream.codec_context
    return zlib.crc32(f"{encoder.name} {encoder.pix_fmt}".encode() + (encoder.extradata or b""))
