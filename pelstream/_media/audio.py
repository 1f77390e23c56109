"""Sound that travels with the frames, still encoded, from a source to a video sink."""

import copy
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import av
from av.audio.codeccontext import AudioCodecContext
from av.audio.stream import AudioStream

from pelstream._media.avpackets import detached


class AudioTrack:
    """One audio stream of an input. It stays usable after the input is closed."""

    def __init__(self, stream: AudioStream) -> None:
        """The stream must have a `codec_context`, which it lacks if FFmpeg cannot decode it."""
        self.index = stream.index
        self.template = detached(stream)
        self.time_base = Fraction(stream.time_base or Fraction(1, stream.rate))
        # Packets before this time only prime the decoder, and are not heard.
        self.start = None if stream.start_time is None else stream.start_time * self.time_base
        self.stretch = Fraction(1)

    def slowed(self, factor: Fraction) -> "AudioTrack":
        """This track with its sound at time t moved to `t * factor`, at the same pitch.

        The packets stay as they are: a sink finds their track by `index`, and stretches them.
        """
        track = copy.copy(self)
        track.stretch = self.stretch * factor
        return track

    def decoder(self) -> AudioCodecContext:
        """A new decoder, so that each sink has its own."""
        decoder = detached(self.template).codec_context
        # Without this, a frame that loses its priming samples keeps the time of the first of them.
        decoder.options = {"pkt_timebase": str(self.time_base)}
        return decoder


@dataclass(frozen=True, eq=False)
class AudioPacket:
    """A packet as it was demuxed. Several sinks may share it, so none may change it."""

    track: AudioTrack
    packet: "av.Packet[AudioStream]"

    def copy(self) -> "av.Packet[AudioStream]":
        """A packet that the caller may retime and mux."""
        source = self.packet
        packet: av.Packet[Any] = av.Packet(source.size)
        packet.update(bytes(source))
        packet.time_base = self.track.time_base
        packet.pts, packet.dts, packet.duration = source.pts, source.dts, source.duration or 0
        packet.is_keyframe = source.is_keyframe
        for side_data in source.iter_sidedata():
            packet.set_sidedata(side_data)
        return packet
