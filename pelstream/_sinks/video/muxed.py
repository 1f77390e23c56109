"""Encoded video with its sound and subtitles, in one container."""

import logging
import math
from collections.abc import Sequence
from fractions import Fraction
from functools import partial
from itertools import chain
from typing import IO, Any, cast

import av

from pelstream._base.records import Record
from pelstream._media.audio import AudioTrack
from pelstream._media.audio_packets import NO_AUDIO
from pelstream._media.frame import Frame
from pelstream._media.inventory import Cue
from pelstream._media.packet_log import SoundAndCues
from pelstream._sinks.destination import Destination
from pelstream._sinks.video.encoding import Encoding
from pelstream._sinks.video.header import label_track, muxer_options, write_header
from pelstream._sinks.video.keeping import Keeping
from pelstream._sinks.video.mp4.durations import ExactDurations
from pelstream._sinks.video.mp4.faststart import copy_index_first
from pelstream._sinks.video.outlet import Outlet
from pelstream._sinks.video.pixels import Converter
from pelstream._sinks.video.segments import PacketJoiner
from pelstream._sinks.video.sound import Packets, Sound, add_sound, sound_losses
from pelstream._sinks.video.sound_gaps import GapFiller
from pelstream._sinks.video.sound_pacing import PacedSound
from pelstream._sinks.video.stream import add_video, encode
from pelstream._sinks.video.subtitles import CueWriter, add_cues, is_text
from pelstream._sinks.video.timing import Timeline
from pelstream._sinks.video.writer import Image, VideoWriter

logger = logging.getLogger(__name__)

_SOUND_LAG = 1  # seconds that the header waits for each track's first packet
_LONG_LEAD = 10  # seconds of sound before the first picture
_PICTURES_FIRST = 3  # packets; `ExactDurations` and FFmpeg's interleaver each hold one back
_BUFFER_BYTES = 1 << 20  # a raw frame leaves in a few writes, rather than a hundred


class MuxedWriter(VideoWriter):
    """The output's clock starts with the first picture, sound or subtitle, whichever is earliest.

    That is not known until each track has been heard from, so until then packets are held.
    """

    def __init__(
        self,
        destination: Destination,
        encoding: Encoding,
        converter: Converter,
        first: Frame,
        keeping: Keeping,
    ) -> None:
        self._destination = destination
        self._encoding = encoding
        self._container = encoding.container
        self._capacity = encoding.capacity
        self._converter = converter
        self._keeping = keeping
        self._first: Frame | None = first  # until the header is written
        self._timeline = Timeline(first, encoding)
        self._start = first.time
        self._tracks = first.clip.audio if self._container.audio_codec else ()
        self._sounds: dict[int, Sound] = {}
        self._paced = PacedSound()
        self._video_reached = Fraction(0)  # the latest packet's decoding time, in the output
        self._pictures_first = 0  # how many are still to go ahead of the sound
        self._video_end = 0  # in the timeline's ticks
        self._cue_writers: dict[int, CueWriter] = {}
        self._cover_tracks: list[int] = []
        self._shift: int | None = None  # the output's zero, in the timeline's ticks
        self._held_video: list[av.Packet[Any]] = []
        self._held_audio = NO_AUDIO
        self._held_cues: list[Cue] = []
        self._durations: dict[int, int] = {}  # by timestamp, as not all encoders pass them on
        self._filler = GapFiller(encoding.name, self._container.muxer)
        self._exact = ExactDurations(encoding.name) if self._container.is_mp4 else None
        self._outlet = Outlet(destination)
        options = muxer_options(encoding, keeping.kept, is_stream=destination.is_stream)
        self._output = av.open(
            cast(IO[bytes], self._outlet),
            "w",
            format=self._container.muxer,
            container_options=options,
            buffer_size=_BUFFER_BYTES,
        )
        tick = self._timeline.time_base
        self._video = add_video(self._output, encoding, converter, first.clip, keeping, tick)
        self._joiner = PacketJoiner(self._video, encoding.name, tick)
        self._outlet.open(first.clip.path)

    def write(self, image: Image, frame: Frame) -> None:
        picture, stamp = self._converter.frame(image), self._place(frame)
        self._held_video += encode(self._video, picture, stamp, self._timeline)
        self._go_on(frame, stamp)

    def write_encoded(self, records: Sequence[Record], frame: Frame) -> None:
        stamp = self._place(frame)
        self._held_video += self._joiner.packets(records, stamp)
        self._go_on(frame, stamp)

    def _place(self, frame: Frame) -> int:
        stamp, self._durations[stamp] = self._timeline.place(frame)
        self._video_end = stamp + self._durations[stamp]
        return stamp

    def _go_on(self, frame: Frame, stamp: int) -> None:
        self.add(SoundAndCues.of(frame))
        if self._shift is None:
            heard = {audio.track.index for audio in self._held_audio}
            waiting = any(track.index not in heard for track in self._tracks)
            if waiting and stamp * self._timeline.time_base < self._start + _SOUND_LAG:
                return
            self._begin(self._tracks)
        self._mux_held(stamp * self._timeline.time_base)

    def add(self, packets: SoundAndCues) -> None:
        self._held_audio += packets.audio
        self._held_cues += packets.cues

    def close(self) -> None:
        try:
            self._outlet.settle()
            self._held_video += self._encoding.flush(self._video) + self._joiner.rest()
            if self._shift is None:
                heard = {audio.track.index for audio in self._held_audio}
                self._begin(tuple(track for track in self._tracks if track.index in heard))
            self._mux_held(math.inf)
            end = (self._video_end - (self._shift or 0)) * self._timeline.time_base
            if self._exact:  # else an only picture would keep all the sound waiting in the muxer
                self._write(self._exact.flush(self._video.index))
            self._mux(self._paced.rest(end))
            if self._exact:
                self._write(self._exact.flush())
            self._keeping.lost += sound_losses(self._tracks, self._sounds)
            for writer in self._cue_writers.values():
                self._keeping.lost += writer.lost
        finally:
            self._output.close()
        self._outlet.settle()
        if self._container.is_mp4 and not self._destination.is_stream:
            self._move_index(end)

    def _move_index(self, end: Fraction) -> None:
        copy = partial(copy_index_first, video_end=end, covers=self._cover_tracks)
        try:
            self._destination.rewrite(copy)
        except OSError as error:
            logger.warning(
                "%s: is whole, but its index is at the end, so it plays only once it has all been "
                "downloaded; moving the index takes a second copy, which failed: %s",
                *(self._destination.name, error.strerror or error),
            )

    def _begin(self, tracks: tuple[AudioTrack, ...]) -> None:
        kept = self._keeping.kept
        texts = {track.index for track in kept.tracks if is_text(track)}
        cues = (kept.time_map.to_output(cue.time) for cue in self._held_cues if cue.track in texts)
        origin = min([self._start, *map(self._start_of, tracks), *cues])
        tick = self._timeline.time_base
        lead = round((self._start - origin) / tick)
        self._shift = round(self._start / tick) - lead
        zero = self._start - lead * tick
        if self._container.is_mp4 and lead * tick > _LONG_LEAD:
            # Its muxer keeps all the sound in memory until it has a picture, so send one early.
            self._output.container_options["max_interleave_delta"] = "1"
            self._pictures_first = _PICTURES_FIRST
        for track in tracks:
            if sound := add_sound(self._output, self._container, track, zero, self._held_audio):
                self._sounds[track.index] = sound
                self._paced.add_track(track.index, sound)
        self._add_the_rest(zero)

    def _add_the_rest(self, zero: Fraction) -> None:
        kept, first, self._first = self._keeping.kept, self._first, None
        assert first is not None
        for track in kept.tracks:
            if sound := self._sounds.get(track.index):
                label_track(sound.stream, track)
            elif track.template is not None:
                writer = add_cues(self._output, self._capacity, track, kept, zero)
                label_track(writer.stream, track)
                self._cue_writers[track.index] = writer
        covers = write_header(self._output, self._video, kept, first, zero)
        self._cover_tracks = [packet.stream.index for packet in covers]
        self._output.start_encoding()
        self._write(iter(covers))
        for writer in self._cue_writers.values():
            self._write(writer.begin())

    def _start_of(self, track: AudioTrack) -> Fraction:
        """When a track is first heard, if that is by a whole packet before the first picture."""
        held = (audio.packet for audio in self._held_audio if audio.track.index == track.index)
        first = next(held, None)
        if first is None or first.pts is None:
            return self._start
        time = first.pts * track.time_base
        if track.start is not None:
            time = max(time, track.start)
        if track.time_map.to_output(time + (first.duration or 0) * track.time_base) > self._start:
            return self._start
        return track.time_map.to_output(time)

    def _mux_held(self, time: Fraction | float) -> None:
        """`time` is that of the latest frame."""
        video, self._held_video = self._held_video, []
        audio, self._held_audio = self._held_audio, NO_AUDIO
        cues, self._held_cues = self._held_cues, []
        for cue in cues:
            if writer := self._cue_writers.get(cue.track):
                self._mux(writer.packets(cue))
        for writer in self._cue_writers.values():
            (self._write if writer.is_exact else self._mux)(writer.advance(time))
        self._paced.add(audio)
        self._mux(self._paced.until(self._video_reached))
        for packet in map(self._retimed, video):
            self._pictures_first -= 1
            if self._pictures_first <= 0:
                self._video_reached = (packet.dts or 0) * self._timeline.time_base
            self._mux(chain([packet], self._paced.until(self._video_reached)))

    def _retimed(self, packet: "av.Packet[Any]") -> "av.Packet[Any]":
        assert self._shift is not None
        if packet.dts is not None:
            packet.dts = self._timeline.decoding_time(packet.dts, self._durations) - self._shift
        if packet.pts is not None:
            packet.duration = self._durations.pop(packet.pts, 0)
            packet.pts -= self._shift
        return packet

    def _mux(self, packets: Packets) -> None:
        for packet in chain.from_iterable(map(self._filler.packets, packets)):
            self._write(self._exact.packets(packet) if self._exact else iter([packet]))

    def _write(self, packets: Packets) -> None:
        for packet in packets:
            self._output.mux(packet)
            self._outlet.settle()
