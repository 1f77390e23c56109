"""Encoded video and its sound, in one container."""

import logging
from fractions import Fraction
from typing import IO, Any, cast

import av
from av.video.stream import VideoStream

from pelstream._media.audio import AudioPacket, AudioTrack
from pelstream._media.frame import Frame
from pelstream._sinks.destination import Destination
from pelstream._sinks.video import aspect
from pelstream._sinks.video.encoding import Encoding
from pelstream._sinks.video.graphs import with_palette
from pelstream._sinks.video.outlet import Outlet
from pelstream._sinks.video.pixels import Converter
from pelstream._sinks.video.sound import Packets, Sound, add_sound, sound_losses
from pelstream._sinks.video.timing import Timeline
from pelstream._sinks.video.writer import Image, VideoWriter

logger = logging.getLogger(__name__)

_SOUND_LAG = 1  # seconds that the header waits for each track's first packet
_BUFFER_BYTES = 1 << 20  # a raw frame leaves in a few writes, rather than a hundred


class MuxedWriter(VideoWriter):
    """The output's clock starts with the first picture or the first sound, whichever is earlier.

    That is not known until each track has been heard from, so until then packets are held.
    """

    def __init__(
        self, destination: Destination, encoding: Encoding, converter: Converter, first: Frame
    ) -> None:
        self._name = encoding.name
        self._container = encoding.container
        self._converter = converter
        self._timeline = Timeline(first, encoding)
        self._start = first.time
        self._tracks = first.clip.audio if self._container.audio_codec else ()
        self._sounds: dict[int, Sound] = {}
        self._shift: int | None = None  # the output's zero, in the timeline's ticks
        self._held_video: list[av.Packet[Any]] = []
        self._held_audio: list[AudioPacket] = []
        self._durations: dict[int, int] = {}  # by timestamp, as not all encoders pass them on
        self._outlet = Outlet(destination)
        options = {**self._container.options, "flush_packets": "1"}
        if destination.is_stream and "movflags" in options:
            options["movflags"] = "delay_moov+default_base_moof"  # a pipe's MP4 stays in fragments
        self._output = av.open(
            cast(IO[bytes], self._outlet),
            "w",
            format=self._container.muxer,
            container_options=options,
            buffer_size=_BUFFER_BYTES,
        )
        self._video = self._add_video(encoding, first)
        self._outlet.open(first.clip.path)

    def write(self, image: Image, frame: Frame) -> None:
        picture = self._converter.frame(image)
        stamp, self._durations[stamp] = self._timeline.place(frame)
        picture.time_base, picture.pts = self._timeline.time_base, stamp
        if self._container.muxer == "gif":
            picture = with_palette(picture)
        self._held_video += self._video.encode(picture)
        self._held_audio += frame.audio
        if self._shift is None:
            heard = {audio.track.index for audio in self._held_audio}
            waiting = any(track.index not in heard for track in self._tracks)
            if waiting and stamp * self._timeline.time_base < self._start + _SOUND_LAG:
                return
            self._begin(self._tracks)
        self._mux_held()

    def close(self) -> None:
        try:
            self._outlet.settle()
            self._held_video += self._video.encode(None)
            if self._shift is None:
                heard = {audio.track.index for audio in self._held_audio}
                self._begin(tuple(track for track in self._tracks if track.index in heard))
            self._mux_held()
            for sound in self._sounds.values():
                self._mux(sound.flush())
            if losses := sound_losses(self._tracks, self._sounds):
                logger.warning("%s: not kept: %s", self._name, "; ".join(losses))
        finally:
            self._output.close()
        self._outlet.settle()

    def _add_video(self, encoding: Encoding, first: Frame) -> VideoStream:
        clip, time_base, muxer = first.clip, self._timeline.time_base, self._container.muxer
        rate = 1 / time_base if encoding.fixed_rate else clip.rate
        stream = self._output.add_stream(encoding.codec.name, rate, time_base=time_base)
        assert isinstance(stream, VideoStream)
        encoder = stream.codec_context
        self._converter.describe(encoder)
        encoder.sample_aspect_ratio = clip.pixel_aspect
        if muxer == "gif":
            encoder.pix_fmt = "pal8"
        if encoding.codec.canonical_name == "hevc" and muxer in ("mp4", "mov"):
            encoder.codec_tag = "hvc1"  # Apple's players refuse FFmpeg's default, hev1
        needs_aspect = clip.pixel_aspect != 1 and muxer in aspect.MUXERS
        if needs_aspect and not aspect.set_stream_aspect(stream, clip.pixel_aspect):
            logger.warning("%s: the pixel aspect may be lost; .mp4 keeps it", self._name)
        encoding.open(encoder)
        return stream

    def _begin(self, tracks: tuple[AudioTrack, ...]) -> None:
        origin = min([self._start, *(self._start_of(track) for track in tracks)])
        tick = self._timeline.time_base
        lead = round((self._start - origin) / tick)
        self._shift = round(self._start / tick) - lead
        zero = self._start - lead * tick
        for track in tracks:
            if sound := add_sound(self._output, self._container, track, zero, self._held_audio):
                self._sounds[track.index] = sound

    def _start_of(self, track: AudioTrack) -> Fraction:
        """When a track is first heard, if that is by a whole packet before the first picture."""
        held = (audio.packet for audio in self._held_audio if audio.track.index == track.index)
        first = next(held, None)
        if first is None or first.pts is None:
            return self._start
        time = first.pts * track.time_base
        if track.start is not None:
            time = max(time, track.start)
        if (time + (first.duration or 0) * track.time_base) * track.stretch > self._start:
            return self._start
        return time * track.stretch

    def _mux_held(self) -> None:
        video, self._held_video = self._held_video, []
        audio, self._held_audio = self._held_audio, []
        self._mux(map(self._retimed, video))
        for packet in audio:
            if sound := self._sounds.get(packet.track.index):
                self._mux(sound.packets(packet))

    def _retimed(self, packet: "av.Packet[Any]") -> "av.Packet[Any]":
        assert self._shift is not None
        if packet.pts is not None:
            packet.duration = self._durations.pop(packet.pts, 0)
            packet.pts -= self._shift
        if packet.dts is not None:
            packet.dts -= self._shift
        return packet

    def _mux(self, packets: Packets) -> None:
        for packet in packets:
            self._output.mux(packet)
            self._outlet.settle()
