"""A track of subtitles or timed data in the output: copied if it can be, else converted."""

import re
from collections.abc import Iterator
from fractions import Fraction
from typing import Any, cast

import av
from av.container import OutputContainer
from av.stream import Stream
from av.subtitles.codeccontext import SubtitleCodecContext
from av.subtitles.subtitle import SubtitleSet

from pelstream._media.avpackets import detached, packet_of
from pelstream._media.inventory import NO_CUE, Cue, Inventory, Track
from pelstream._sinks.video.capacity import Capacity

_MILLISECOND = Fraction(1, 1000)
_LAYOUT_CODE = re.compile(rb"\{[^}]*\\(?![biu][01]?[\\}]|r[\\}])[a-z0-9]")  # past bold and italic


def is_text(track: Track) -> bool:
    """Closed captions in a track of their own are left out: their decoder makes up the times."""
    context: Any = track.template and track.template.codec_context
    return bool(context and context.codec.text_sub and track.codec != "eia_608")


class CueWriter:
    """Puts a track's cues on the clock of an output whose zero is `origin` on the frames'."""

    def __init__(
        self,
        output: OutputContainer,
        capacity: Capacity,
        track: Track,
        kept: Inventory,
        origin: Fraction,
    ) -> None:
        assert track.template is not None
        self.lost: dict[str, None] = {}  # in the order that they came to light
        self._name = f"{track.kind} track {track.index}"
        self._stretch, self._end, self._origin = kept.stretch, kept.end, origin
        self._is_timed_text = capacity.text_codec == "mov_text" and is_text(track)
        self._last = self._last_end = 0
        self._decoder: SubtitleCodecContext | None = None
        self.stream: Stream
        if track.codec in capacity.copies:
            self.stream = cast(Any, output).add_stream_from_template(track.template)
        else:
            assert capacity.text_codec is not None
            self._add_converted(output, track.template, capacity.text_codec)
            if track.codec == "ass":
                self.lost[f"the styles of {self._name}"] = None

    def packets(self, cue: Cue) -> "Iterator[av.Packet[Any]]":
        end = cue.time + cue.duration
        start, stop = self._stamp(cue.time), self._stamp(min(end, self._end or end))
        if start < 0 and stop <= 0:
            return
        start = max(start, self._last)  # muxers refuse a time that goes back
        if self._is_timed_text and start < self._last_end:
            self.lost[f"the overlaps in {self._name} (each cue ends at the next)"] = None
        if self._is_timed_text and start > self._last_end:  # FFmpeg misses gaps between fragments
            yield self._timed(packet_of(NO_CUE), self._last_end, start)
        self._last, self._last_end = start, max(start, stop)
        copy = None if self._decoder else packet_of(cue.data, cue.side_data)
        for packet in [copy] if copy else self._converted(cue):
            yield self._timed(packet, start, stop)

    def _timed(self, packet: "av.Packet[Any]", start: int, stop: int) -> "av.Packet[Any]":
        packet.stream, packet.time_base = self.stream, _MILLISECOND
        packet.pts = packet.dts = start
        packet.duration = max(stop - start, 0)
        return packet

    def _stamp(self, time: Fraction) -> int:
        return round((time * self._stretch - self._origin) / _MILLISECOND)

    def _add_converted(self, output: OutputContainer, template: Stream, codec: str) -> None:
        self._decoder = cast(SubtitleCodecContext, detached(template).codec_context)
        self._decoder.open()
        self.stream = cast(Stream, output.add_stream(codec, time_base=_MILLISECOND))
        self._encoder = cast(SubtitleCodecContext, self.stream.codec_context)
        self._encoder.subtitle_header = self._decoder.subtitle_header
        self._encoder.open()

    def _converted(self, cue: Cue) -> "list[av.Packet[Any]]":
        """FFmpeg decodes all text subtitles to lines of ASS, and encodes from those."""
        assert self._decoder is not None
        try:
            decoded = self._decoder.decode2(packet_of(cue.data)) or ()
            lines = [cast(Any, each).ass for each in decoded]
            packets = [self._encoder.encode_subtitle(SubtitleSet.create(x, 0, 0)) for x in lines]
        except av.FFmpegError:
            self.lost[f"damaged cues in {self._name}"] = None
            return []
        placed = any(kind != "webvtt_identifier" for kind, _ in cue.side_data)
        if placed or any(map(_LAYOUT_CODE.search, lines)):
            self.lost[f"the styles of {self._name}"] = None
        for packet in packets:
            packet.is_keyframe = True
        return [packet for packet in packets if packet.size]
