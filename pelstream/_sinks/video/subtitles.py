"""A track of subtitles or timed data in the output: copied if it can be, else converted."""

import math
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
from pelstream._media.avstructs import hide_codec
from pelstream._media.inventory import NO_CUE, Cue, Inventory, Track
from pelstream._sinks.video.capacity import Capacity
from pelstream._sinks.video.mp4.timed_text import TICK, TimedText

Packets = Iterator["av.Packet[Any]"]

_LAYOUT_CODE = re.compile(rb"\{[^}]*\\(?![biu][01]?[\\}]|r[\\}])[a-z0-9]")  # past bold and italic
_ASS_FIELDS = 8  # of a line, before its text
_LONGEST_WAIT = 10  # seconds
_CUE_LAG = 2  # seconds; the most that files store a cue behind the picture that it starts on


def is_text(track: Track) -> bool:
    """Closed captions in a track of their own are left out: their decoder makes up the times."""
    context: Any = track.template and track.template.codec_context
    return bool(context and context.codec.text_sub and track.codec != "eia_608")


def add_cues(
    output: OutputContainer, capacity: Capacity, track: Track, kept: Inventory, origin: Fraction
) -> "CueWriter":
    """Add a track to an output whose zero is `origin` on the frames' clock."""
    kind = CueWriter
    if capacity.text_codec == "mov_text":
        kind = TimedTextWriter if is_text(track) else SparseMp4Writer
    return kind(output, capacity, track, kept, origin)


class CueWriter:
    """Writes each cue as it comes, on the output's clock."""

    is_exact = False  # whether each packet lasts until the next
    _tick = Fraction(1, 1000)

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
        self._time_map, self._origin = kept.time_map, origin
        self._last = self._last_stop = self._count = 0
        self._decoder: SubtitleCodecContext | None = None
        self.stream: Stream
        if track.codec in capacity.copies:
            self.stream = cast(Any, output).add_stream_from_template(track.template)
            if track.codec == "mov_text":
                self.stream.time_base = TICK
        else:
            assert capacity.text_codec is not None
            self._add_converted(output, track.template, capacity.text_codec)
            if track.codec == "ass":
                self.lost[f"the styles of {self._name}"] = None

    def begin(self) -> Packets:
        """Call once the header is written."""
        return iter(())

    def packets(self, cue: Cue) -> Packets:
        start, stop = self._stamp(cue.time), self._stamp(cue.time + cue.duration)
        if start >= 0 or stop > 0:
            yield from self._write(cue, max(start, 0), stop)

    def advance(self, time: Fraction | float) -> Packets:
        """Whatever was held back until the frames had come to this time."""
        return iter(())

    def _write(self, cue: Cue, start: int, stop: int) -> Packets:
        start = max(start, self._last)  # muxers refuse a time that goes back
        if self._decoder is None:
            yield self._timed(packet_of(cue.data, cue.side_data), start, stop)
            return
        for line in self._decoded(cue):
            if data := self._encoded(line):
                yield self._timed(packet_of(data), start, stop)

    def _timed(self, packet: "av.Packet[Any]", start: int, stop: int) -> "av.Packet[Any]":
        packet.stream, packet.time_base = self.stream, self._tick
        packet.pts = packet.dts = start
        packet.duration = max(stop - start, 0)
        self._last, self._last_stop, self._count = start, stop, self._count + 1
        return packet

    def _stamp(self, time: Fraction) -> int:
        return round((self._time_map.to_output(time) - self._origin) / self._tick)

    def _add_converted(self, output: OutputContainer, template: Stream, codec: str) -> None:
        self._decoder = cast(SubtitleCodecContext, detached(template).codec_context)
        self._decoder.open()
        self.stream = cast(Stream, output.add_stream(codec, time_base=self._tick))
        self._encoder = cast(SubtitleCodecContext, self.stream.codec_context)
        self._encoder.subtitle_header = self._decoder.subtitle_header
        self._encoder.open()

    def _decoded(self, cue: Cue) -> tuple[bytes, ...]:
        """FFmpeg decodes all text subtitles to lines of ASS, and encodes from those."""
        assert self._decoder is not None
        try:
            decoded = self._decoder.decode2(packet_of(cue.data)) or ()
        except av.FFmpegError:
            self.lost[f"damaged cues in {self._name}"] = None
            return ()
        lines = tuple(cast(Any, each).ass for each in decoded)
        placed = any(kind != "webvtt_identifier" for kind, _ in cue.side_data)
        if placed or any(map(_LAYOUT_CODE.search, lines)):
            self.lost[f"the styles of {self._name}"] = None
        return lines

    def _encoded(self, line: bytes) -> bytes:
        try:
            return bytes(self._encoder.encode_subtitle(SubtitleSet.create(line, 0, 0)))
        except av.FFmpegError:
            self.lost[f"damaged cues in {self._name}"] = None
            return b""


class SparseMp4Writer(CueWriter):
    """Starts a track of bitmap subtitles with empty samples, if its cues are long in coming.

    FFmpeg keeps an MP4 in memory until each track has begun, and `ExactDurations` holds one back.
    """

    def advance(self, time: Fraction | float) -> Packets:
        while self._count < 2 and self._origin + _LONGEST_WAIT < time < math.inf:
            passed = round((time - self._origin - _CUE_LAG) / self._tick)
            start = max(min(self._last_stop, passed), self._last + self._count)
            yield self._timed(packet_of(NO_CUE), start, start + 1)


class TimedTextWriter(CueWriter):
    """Writes a cue to MP4 once it has ended, since until then another may join it on screen."""

    is_exact = True
    _tick = TICK

    def begin(self) -> Packets:
        # FFmpeg puts empty samples of its own into timed text, with no duration. At the end of a
        # fragment it guesses one, which delays the next cue, or overtakes it and aborts.
        self._is_writable = hide_codec(self.stream)
        self._text = TimedText()
        if not self._is_writable:
            self.lost[f"the cues of {self._name}"] = None
        return self.advance(self._origin)

    def advance(self, time: Fraction | float) -> Packets:
        until = math.inf
        if self._decoder is not None and time < math.inf:  # a copy of timed text has no overlaps
            until = self._stamp(self._time_map.to_input(Fraction(time)) - _CUE_LAG)
        for start, stop, texts in self._text.samples(until) if self._is_writable else ():
            yield self._timed(packet_of(self._sample(texts) or NO_CUE), start, stop)

    def _write(self, cue: Cue, start: int, stop: int) -> Packets:
        texts = (cue.data,) if self._decoder is None else self._decoded(cue)
        if self._is_writable and texts and not self._text.add(start, stop, texts):
            self.lost[f"the times of cues that are out of order in {self._name}"] = None
        return iter(())

    def _sample(self, texts: tuple[bytes, ...]) -> bytes:
        if not texts or self._decoder is None:
            return b"".join(texts[-1:])
        others = (line.split(b",", _ASS_FIELDS)[-1] for line in texts[1:])
        return self._encoded(rb"{\r}\N".join([texts[0], *others]))
