"""Sound that travels with the frames, still encoded, from a source to a video sink."""

import copy
import weakref
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import av
from av.audio.codeccontext import AudioCodecContext
from av.audio.stream import AudioStream

from pelstream._media.avpackets import detached, packet_of
from pelstream._media.spool import Spool
from pelstream._media.time_map import TimeMap


class AudioTrack:
    """One audio stream of an input. It stays usable after the input is closed."""

    def __init__(self, stream: AudioStream) -> None:
        """The stream must have a `codec_context`, which it lacks if FFmpeg cannot decode it."""
        self.index = stream.index
        self.template = detached(stream)
        self.time_base = Fraction(stream.time_base or Fraction(1, stream.rate))
        # Packets before this time only prime the decoder, and are not heard.
        self.start = None if stream.start_time is None else stream.start_time * self.time_base
        self.time_map = TimeMap()  # from its packets' clock to the frames'
        self._spool: weakref.ref[Spool] | None = None

    def retimed(self, time_map: TimeMap) -> "AudioTrack":
        """This track with its sound moved to other times, at the same pitch.

        The packets stay as they are: a sink finds their track by `index`, and stretches them.
        """
        track = copy.copy(self)
        track.time_map = self.time_map.then(time_map)
        return track

    def decoder(self) -> AudioCodecContext:
        """A new decoder, so that each sink has its own."""
        decoder = detached(self.template).codec_context
        # Without this, a frame that loses its priming samples keeps the time of the first of them.
        decoder.options = {"pkt_timebase": str(self.time_base)}
        return decoder

    def rebuilt(self, contents: tuple[Any, ...]) -> "AudioPacket":
        """A new packet of this track, from another's `contents()`."""
        data, side_data, times, is_keyframe, is_discard = contents
        packet = packet_of(data, side_data)
        packet.time_base, packet.is_keyframe = self.time_base, is_keyframe
        packet.pts, packet.dts, packet.duration = times
        return AudioPacket(self, packet, is_discard)

    def spool(self) -> Spool:
        """Where its packets wait. They share a file, which lasts as long as any of them does."""
        spool = self._spool() if self._spool else None
        if spool is None or spool.is_full:
            spool = Spool()
            self._spool = weakref.ref(spool)
        return spool


@dataclass(frozen=True, eq=False)
class AudioPacket:
    """A packet as it was demuxed. Several sinks may share it, so none may change it."""

    track: AudioTrack
    packet: "av.Packet[AudioStream]"
    is_discard: bool = False  # it only primes the decoder; PyAV cannot set the packet's own flag

    @property
    def time(self) -> Fraction:
        """In seconds, and zero if the packet has none."""
        return (self.packet.pts or 0) * self.track.time_base

    @property
    def end(self) -> Fraction:
        return self.time + (self.packet.duration or 0) * self.track.time_base

    def copy(self) -> "av.Packet[AudioStream]":
        """A packet that the caller may retime and mux."""
        return self.track.rebuilt(self.contents()).packet

    def contents(self) -> tuple[Any, ...]:
        """All but the track, as plain values."""
        packet = self.packet
        side_data = [(each.data_type, bytes(each)) for each in packet.iter_sidedata()]
        times = packet.pts, packet.dts, packet.duration or 0
        return bytes(packet), side_data, times, packet.is_keyframe, self.is_discard
