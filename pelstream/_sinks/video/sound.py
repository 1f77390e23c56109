"""An input's audio track in the output: copied if it can be, else encoded again."""

import logging
from collections.abc import Iterator
from fractions import Fraction
from typing import Any, cast

import av
from av.audio.stream import AudioStream
from av.bitstream import BitStreamFilterContext
from av.container import OutputContainer
from av.filter import Graph

from pelstream._media.audio import AudioPacket, AudioTrack
from pelstream._sinks.video.containers import Container
from pelstream._sinks.video.graphs import GraphNode, chain, drain
from pelstream._sinks.video.timing import Unwrapper

logger = logging.getLogger(__name__)

Packets = Iterator["av.Packet[Any]"]

# For each count of channels, a layout that all our encoders take.
_LAYOUTS = {1: "mono", 2: "stereo", 3: "3.0", 4: "quad", 5: "5.0", 6: "5.1", 7: "6.1", 8: "7.1"}
_BITS_A_CHANNEL = 80_000  # a second; past where AAC and Opus are told from their source
_USUAL_RATE = 48000
_SLOWEST_TEMPO = Fraction(1, 2)  # of one atempo filter
_FASTEST_TEMPO = Fraction(2)  # beyond this it skips samples, rather than blending them
_PREROLL = Fraction(1, 10)  # seconds kept from before zero, for a decoder to settle on
_UNHEARD_SHIFT = Fraction(2, 1000)  # seconds; better to move a packet this far than to lose it
_DRIFT = 0.02  # seconds that sound may stray from its timestamps before it is padded or cut
_LONGEST_SILENCE = 60  # seconds; a longer gap stays a gap, since silence is made in memory


class CopiedSound:
    """The same packets, on the output's clock."""

    def __init__(self, output: OutputContainer, track: AudioTrack, origin: Fraction) -> None:
        self.stream = output.add_stream_from_template(track.template)
        self._time_base = track.time_base
        self._origin = origin
        self._unwrap = Unwrapper()
        self._next: int | None = None
        self._last: int | None = None
        # NUT has no times before zero: to keep such a packet, it would delay every frame.
        self._from_zero = output.format.name == "nut"
        self._earliest = -(_UNHEARD_SHIFT if self._from_zero else _PREROLL) / track.time_base
        # AAC from MPEG-TS has a header on each packet, which MP4 forbids. FFmpeg takes them off
        # by itself, but not for a file that is written in fragments.
        source = track.template.codec_context
        framed = source.codec.canonical_name == "aac" and not source.extradata
        strip = framed and output.format.name in ("mp4", "mov")
        self._filter = BitStreamFilterContext("aac_adtstoasc" if strip else "null", track.template)

    def packets(self, audio: AudioPacket) -> Packets:
        packet, tick = audio.copy(), self._time_base
        duration = packet.duration or 0
        stamp = self._next if packet.pts is None else packet.pts
        if stamp is None:
            return
        self._next = stamp + duration
        stamp = round((self._unwrap(stamp * tick, duration * tick) - self._origin) / tick)
        if stamp < self._earliest or (stamp >= 0 and audio.packet.is_discard):
            return
        if self._from_zero:
            stamp = max(stamp, 0)
        if self._last is not None:  # muxers refuse a time that repeats, in ticks of their own
            step = max(1, -(-Fraction(self.stream.time_base or tick) // tick))
            stamp = max(stamp, self._last + step)
        packet.pts = packet.dts = self._last = stamp
        for filtered in self._filtered(packet):
            filtered.stream, filtered.time_base = self.stream, tick
            yield filtered

    def _filtered(self, packet: "av.Packet[AudioStream]") -> "list[av.Packet[Any]]":
        try:
            return self._filter.filter(packet)
        except av.FFmpegError as error:
            logger.debug("a damaged audio packet is left out: %s", error)
            return []

    def flush(self) -> Packets:
        return iter(())


class EncodedSound:
    """Decoded, stretched if the video is slowed, and encoded. Gaps become silence."""

    def __init__(
        self, output: OutputContainer, track: AudioTrack, origin: Fraction, codec: str
    ) -> None:
        self._track = track
        self._decoder = track.decoder()
        self._origin = origin / track.stretch  # on the input's clock
        self._unwrap = Unwrapper()
        self._graph: Graph | None = None
        self._form: tuple[str, str, int] | None = None
        self._heard = Fraction(0)  # the end of the input so far, in seconds from the origin
        self._samples = 0  # the output's next timestamp
        rate, rates = self._decoder.sample_rate, av.Codec(codec, "w").audio_rates
        self._rate = rate if not rates or rate in rates else _USUAL_RATE
        self.stream = cast(AudioStream, output.add_stream(codec, self._rate))
        encoder = self.stream.codec_context
        encoder.layout = av.AudioLayout(_LAYOUTS.get(self._decoder.layout.nb_channels, "stereo"))
        encoder.bit_rate = _BITS_A_CHANNEL * encoder.layout.nb_channels
        encoder.time_base = Fraction(1, self._rate)

    def packets(self, audio: AudioPacket) -> Packets:
        return self._decode(audio.copy())

    def flush(self) -> Packets:
        yield from self._decode(None)
        yield from self._filter(None)
        yield from self.stream.encode(None)

    def _decode(self, packet: "av.Packet[AudioStream] | None") -> Packets:
        try:
            frames = self._decoder.decode(packet)
        except av.FFmpegError as error:
            logger.debug("a damaged audio packet becomes silence: %s", error)
            return
        for frame in frames:
            duration, time = Fraction(frame.samples, frame.sample_rate), self._heard
            if frame.pts is not None:
                time = self._unwrap(frame.pts * self._track.time_base, duration) - self._origin
            form = frame.format.name, frame.layout.name, frame.sample_rate
            long_gap = time - self._heard > _LONGEST_SILENCE
            if form != self._form or long_gap:
                yield from self._filter(None)
                if long_gap:
                    self._heard = time
                    self._samples = round(time * self._track.stretch * self._rate)
                self._form, self._graph = form, self._make_graph(*form)
            frame.time_base = Fraction(1, frame.sample_rate)
            frame.pts = round(time * frame.sample_rate)
            self._heard = max(self._heard, time + duration)
            yield from self._filter(frame)

    def _make_graph(self, format: str, layout: str, rate: int) -> Graph:
        encoder, graph = self.stream.codec_context, Graph()
        source = graph.add_abuffer(
            format=format, layout=layout, sample_rate=rate, time_base=Fraction(1, rate)
        )
        first = round(self._heard * rate)
        steps = [
            ("aresample", f"{rate}:async=1:min_hard_comp={_DRIFT}:first_pts={first}"),
            *_tempo_steps(1 / self._track.stretch),
            ("aformat", f"f={encoder.format.name}:r={self._rate}:cl={encoder.layout.name}"),
            ("abuffersink", ""),
        ]
        chain(graph, source, steps)
        return graph

    def _filter(self, frame: av.AudioFrame | None) -> Packets:
        if self._graph is None:
            return
        self._graph.push(frame)
        for sound in drain(self._graph):
            sound.time_base, sound.pts = Fraction(1, self._rate), self._samples
            self._samples += sound.samples
            yield from self.stream.encode(sound)


Sound = CopiedSound | EncodedSound


def add_sound(
    output: OutputContainer, container: Container, track: AudioTrack, origin: Fraction
) -> Sound:
    """Add a track to an output whose zero is `origin` on the frames' clock."""
    assert container.audio_codec is not None
    codec = track.template.codec_context.codec.canonical_name
    sound: Sound
    if track.stretch == 1 and codec.startswith(container.copies):
        sound = CopiedSound(output, track, origin)
    else:
        done = "encoded again" if track.stretch == 1 else "stretched and encoded again"
        logger.info("audio in %s is %s, as %s", codec, done, container.audio_codec)
        sound = EncodedSound(output, track, origin, container.audio_codec)
    kept = ("language", "title")  # the rest describe the old encoding
    sound.stream.metadata.update({k: v for k, v in track.metadata.items() if k.lower() in kept})
    sound.stream.disposition = av.stream.Disposition(track.disposition)
    return sound


def _tempo_steps(tempo: Fraction) -> Iterator[GraphNode]:
    while tempo != 1:
        step = min(max(tempo, _SLOWEST_TEMPO), _FASTEST_TEMPO)
        yield "atempo", str(float(step))
        tempo /= step
