"""An input's audio track in the output: copied if it can be, else encoded again."""

import io
import logging
import math
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from fractions import Fraction
from itertools import islice
from typing import Any

import av
from av.audio.stream import AudioStream
from av.bitstream import BitStreamFilterContext
from av.container import OutputContainer
from av.filter import Graph
from numpy.typing import NDArray

from pelstream._media.audio import AudioPacket, AudioTrack
from pelstream._sinks.video.containers import Container
from pelstream._sinks.video.graphs import chain, drain
from pelstream._sinks.video.sound_plan import Loss, Plan, layout_loss, layout_phrases, plan_encoding
from pelstream._sinks.video.sound_trial import REFUSALS, in_memory, samples_of, stored_layout
from pelstream._sinks.video.speakers import channel_count, speakers
from pelstream._sinks.video.stretch import Stretcher
from pelstream._sinks.video.timing import Unwrapper

logger = logging.getLogger(__name__)

Packets = Iterator["av.Packet[Any]"]

_PREROLL = Fraction(1, 10)  # seconds kept from before zero, for a decoder to settle on
_UNHEARD_SHIFT = Fraction(2, 1000)  # seconds; better to move a packet this far than to lose it
_DRIFT = 0.02  # seconds that sound may stray from its timestamps before it is padded or cut
_LONGEST_SILENCE = 60  # seconds; a longer gap stays a gap, since silence is made in memory
_TRIAL_PACKETS = 100  # enough for a muxer to show whether it takes a copy


class CopiedSound:
    """The same packets, on the output's clock."""

    def __init__(self, output: OutputContainer, track: AudioTrack, origin: Fraction) -> None:
        self.stream = output.add_stream_from_template(track.template)
        self.losses: list[str] = []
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
        if stamp < self._earliest or (stamp >= 0 and audio.is_discard):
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

    def flush(self, end: Fraction) -> Packets:
        return iter(())


class EncodedSound:
    """Decoded, stretched if the video's speed is changed, and encoded. Gaps become silence."""

    def __init__(
        self, output: OutputContainer, track: AudioTrack, origin: Fraction, plan: Plan
    ) -> None:
        self._track = track
        self._decoder = track.decoder()
        self._zero = origin
        self._origin = track.time_map.to_input(origin)  # the same moment, on the input's clock
        self._unwrap = Unwrapper()
        self._failed = False
        self._graph: Graph | None = None
        self._form: tuple[str, str, int] | None = None
        self._heard = Fraction(0)  # the end of the input so far, in seconds from the origin
        self._latest = Fraction(0)  # where its latest frame begins
        self._samples = 0  # the output's next timestamp
        self._plan = plan
        self._rate = plan.format.rate
        self._layout = self._decoder.layout.name  # the plan's channels are this layout's
        self._stretcher = self._new_stretcher()
        packed = av.AudioFormat(plan.format.sample_format).packed.name
        self._packed = "dbl" if self._stretcher else packed
        self.stream = plan.format.add_stream(output)
        self.losses = _about(track, plan.phrases)

    def packets(self, audio: AudioPacket) -> Packets:
        return self._decode(audio.copy())

    def flush(self, end: Fraction) -> Packets:
        """`end` is the pictures', in seconds of the output."""
        yield from self._decode(None)
        yield from self._filter(None)
        # A last packet that outlasts the pictures by a moment would do so by seconds once slowed.
        place = self._to_input(float(end * self._rate))
        yield from self._end_stretch(place if place > self._latest * self._rate else math.inf)
        yield from self.stream.encode(None)
        if self._failed and self._form is None:
            self.losses = _about(self._track, ["the sound of {track} (it does not decode)"])

    def _decode(self, packet: "av.Packet[AudioStream] | None") -> Packets:
        try:
            frames = self._decoder.decode(packet)
        except av.FFmpegError as error:
            logger.debug("a damaged audio packet becomes silence: %s", error)
            self._failed = True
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
                    yield from self._end_stretch(math.inf)
                    self._heard = time
                    resumed = self._track.time_map.to_output(self._origin + time)
                    self._samples = round((resumed - self._zero) * self._rate)
                    self._stretcher = self._new_stretcher()
                self._form, self._graph = form, self._make_graph(*form)
                self._note_change(frame.layout.name, frame.sample_rate)
            frame.time_base = Fraction(1, frame.sample_rate)
            frame.pts = round(time * frame.sample_rate)
            self._heard, self._latest = max(self._heard, time + duration), time
            yield from self._filter(frame)

    def _note_change(self, layout: str, rate: int) -> None:
        """An encoder keeps its first form, while a broadcast may go from stereo to 5.1."""
        phrases = []
        more = channel_count(layout) > channel_count(self._layout)
        if more or not set(speakers(layout) or ()) <= {"FC", *(speakers(self._layout) or ())}:
            phrases.append(f"the later {layout} channels of {{track}} (mixed to {self._layout})")
        if rate > max(self._rate, self._track.template.codec_context.sample_rate):
            phrases.append(f"the later {rate} Hz rate of {{track}} (now {self._rate} Hz)")
        self.losses += [each for each in _about(self._track, phrases) if each not in self.losses]

    def _make_graph(self, format: str, layout: str, rate: int) -> Graph:
        graph = Graph()
        graph.threads = 1
        alike = channel_count(layout) == channel_count(self._layout) and not (
            speakers(layout) and speakers(self._layout) not in (None, speakers(layout))
        )
        source = graph.add_abuffer(
            format=format, layout=layout, sample_rate=rate, time_base=Fraction(1, rate)
        )
        first = round(self._heard * rate)
        steps = [
            ("aresample", f"{rate}:async=1:min_hard_comp={_DRIFT}:first_pts={first}"),
            ("aformat", f"f={self._packed}:r={self._rate}:cl={layout if alike else self._layout}"),
            ("abuffersink", ""),
        ]
        chain(graph, source, steps)
        return graph

    def _filter(self, frame: av.AudioFrame | None) -> Packets:
        if self._graph is None:
            return
        self._graph.push(frame)
        for sound in drain(self._graph):
            # Given the new layout by hand, since FFmpeg would mix the channels to suit it.
            samples = samples_of(sound)[:, self._plan.channels]
            if self._stretcher:
                self._stretcher.add(samples)
                yield from self._encode(self._stretcher.take(float(self._latest * self._rate)))
            else:
                yield from self._encode([samples])

    def _encode(self, blocks: Iterable[NDArray[Any]]) -> Packets:
        for samples in blocks:
            frame = self._plan.format.frame(samples, self._packed, self._samples)
            self._samples += len(samples)
            yield from self.stream.encode(frame)

    def _to_input(self, place: float) -> float:
        """From a sample of the output to one of the input, at the same rate and from the origin."""
        time = self._track.time_map.to_input(self._zero + Fraction(place) / self._rate)
        return float((time - self._origin) * self._rate)

    def _new_stretcher(self) -> Stretcher | None:
        if not self._track.time_map.changes_speed:
            return None
        return Stretcher(self._rate, len(self._plan.channels), self._to_input, self._samples)

    def _end_stretch(self, until: float) -> Packets:
        if self._stretcher:
            yield from self._encode(self._stretcher.finish(until))


Sound = CopiedSound | EncodedSound


def add_sound(
    output: OutputContainer,
    container: Container,
    track: AudioTrack,
    origin: Fraction,
    held: Iterable[AudioPacket] = (),
) -> Sound | None:
    """Add a track to an output whose zero is `origin` on the frames' clock. None if it cannot be.

    `held` is the packets read so far, of any track. They show whether the muxer takes a copy.
    """
    source = track.template.codec_context
    if not (source.sample_rate and source.channels):
        return None
    layout, codec = source.layout.name, source.codec.canonical_name
    packets = [*islice((each for each in held if each.track.index == track.index), _TRIAL_PACKETS)]
    stored = _try_copying(container, track, origin, packets)
    copy_loss = layout_loss(layout, stored or layout, range(source.channels))
    plan = None if stored and copy_loss == Loss() else plan_encoding(container, source)
    sound: Sound
    if stored and not (plan and plan.loss < copy_loss):
        sound = CopiedSound(output, track, origin)
        sound.losses = _about(track, layout_phrases(layout, stored, copy_loss))
    elif plan:
        done = "stretched and encoded again" if track.time_map.changes_speed else "encoded again"
        logger.info("audio in %s is %s, as %s", codec, done, plan.format.encoder)
        sound = EncodedSound(output, track, origin, plan)
    else:
        return None
    return sound


def sound_losses(tracks: Iterable[AudioTrack], sounds: Mapping[int, Sound]) -> list[str]:
    """What the output lacks of the input's sound, as phrases such as "audio track 2".

    `sounds` holds the tracks that were added, by index. The list is whole once they are flushed.
    """
    losses = []
    for track in tracks:
        sound = sounds.get(track.index)
        losses += sound.losses if sound else _about(track, ["{track}"])
    return losses


def _try_copying(
    container: Container, track: AudioTrack, origin: Fraction, packets: Sequence[AudioPacket]
) -> str | None:
    """The layout that a copy would have, or None if the track is not to be copied."""
    source = track.template.codec_context
    codec = source.codec.canonical_name
    names = {codec, re.sub("[lb]e$", "", codec)}
    if track.time_map.changes_speed or names.isdisjoint(container.copies):
        return None
    file = io.BytesIO()
    stored, written = None, []
    with suppress(*REFUSALS), in_memory(container, file) as output:
        sound = CopiedSound(output, track, origin)
        output.start_encoding()
        written = [packet for audio in packets for packet in sound.packets(audio)]
        output.mux(written)
        if written:  # with no packets, some muxers fail to end a file that they would take
            output.close()
        stored = source.layout.name
    if stored and written and source.channels > 2:
        try:
            stored = stored_layout(container, file)
        except REFUSALS:
            return None
    return stored if stored and channel_count(stored) == source.channels else None


def _about(track: AudioTrack, phrases: Iterable[str]) -> list[str]:
    return [phrase.format(track=f"audio track {track.index}") for phrase in phrases]
