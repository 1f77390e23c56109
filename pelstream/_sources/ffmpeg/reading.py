"""An open container as frames: upright, timed, and with their sound."""

import logging
from collections.abc import Iterable, Iterator
from dataclasses import replace
from fractions import Fraction
from itertools import chain, islice
from threading import Event
from typing import Any, Protocol, TypeVar, cast

import av

from pelstream._base.errors import InputError
from pelstream._base.messages import named
from pelstream._media.audio import AudioPacket
from pelstream._media.audio_packets import NO_AUDIO, AudioPackets
from pelstream._media.avframes import exact, picture_from_av
from pelstream._media.frame import Clip, Frame, Frames
from pelstream._media.orientation import Orientation, orientation_of
from pelstream._media.picture import Picture
from pelstream._sources.address import Address
from pelstream._sources.ffmpeg.container import Input, cause, opened
from pelstream._sources.ffmpeg.crop import Crop
from pelstream._sources.ffmpeg.damage import Damage
from pelstream._sources.ffmpeg.decoder import Decoder
from pelstream._sources.ffmpeg.deinterlace import Fields, deinterlaced
from pelstream._sources.ffmpeg.inventory import Lister
from pelstream._sources.ffmpeg.packets import Packets, read_packets, seek, skip_to
from pelstream._sources.ffmpeg.streams import audio_tracks, choose_video, describe_clip
from pelstream._sources.ffmpeg.undecoded import FirstFrameDecoder, Undecoded
from pelstream._sources.live import Progress
from pelstream._sources.options import RUN_UP, SourceOptions
from pelstream._sources.timing import ARRIVAL_TICK, Stopwatch, Timer

logger = logging.getLogger(__name__)

_ALL_DECODED = Fraction(1, 2)  # seconds before `start`; deinterlacing looks at a few frames
_LONGEST_CUE = 60  # seconds; a subtitle that began this long before `start` is still found
# FFmpeg makes up times for these, at 25 a second, as it does for formats that it marks untimed.
_UNTIMED = ("mpjpeg", "_pipe", "image2", "image2pipe")
_ONLY_DECODING_TIMES = "avi"  # FFmpeg guesses the others, wrongly when frames are reordered

_Image = TypeVar("_Image", covariant=True)


class _Decodes(Protocol[_Image]):
    def pass_over(self, time: Fraction) -> None: ...
    def decode(self, packet: "av.Packet[Any]") -> Iterable[_Image]: ...
    def finish(self) -> Iterable[_Image]: ...


def read_address(
    address: Address, options: SourceOptions, stop: Event, progress: Progress | None = None
) -> Frames:
    with opened(address, options, stop, progress) as source:
        yield from read_input(source, options, stop)


def read_input(source: Input, options: SourceOptions, stop: Event) -> Frames:
    """The first frame, then all from somewhat before `options.start`."""
    try:
        yield from _Reading(source, options, stop).frames()
    except av.FFmpegError as error:
        raise InputError(f"{source.name}: {cause(error)}") from None


def _picture(image: av.VideoFrame, crop: Crop, orientation: Orientation, name: str) -> Picture:
    return orientation.apply(crop.apply(picture_from_av(image, name), image.format))


class _Reading:
    def __init__(self, source: Input, options: SourceOptions, stop: Event) -> None:
        self._source, self._options, self._stop = source, options, stop
        self._video = choose_video(source)
        self._tracks = audio_tracks(source)
        self._lister = Lister(source, self._video)
        self._damage = Damage(source, self._video)
        self._audio = NO_AUDIO
        self._failure: InputError | None = None
        self._skip_to: Fraction | None = None
        self._run_up = options.entry.run_up if options.entry else RUN_UP
        self._seek_back = _LONGEST_CUE if self._lister.has_cues and self._run_up == RUN_UP else 0
        format = source.container.format
        self._untimed = source.marked("no_timestamps") or format.name.endswith(_UNTIMED)
        self._by_decoding = format.name == _ONLY_DECODING_TIMES
        self._rate = options.rate if self._untimed else None
        self._stopwatch = Stopwatch() if self._untimed and source.live and not self._rate else None
        if options.rate and not (self._untimed or source.live or format.name == "rawvideo"):
            logger.warning(
                "%s: has its own timing, so %s has no effect; %s makes a new rate",
                source.name,
                named("rate"),
                named("fps"),
            )

    def frames(self) -> Frames:
        frames = self._timed()
        has_more = self._tracks or self._lister.has_cues
        yield from self._with_last_sound(frames) if has_more else frames
        if self._failure and not self._damage.has_whole_recording():
            raise self._damage.explain(self._failure)
        self._damage.see_end()

    def _with_last_sound(self, frames: Iterator[Frame]) -> Iterator[Frame]:
        """Stay a frame behind, so that the last can take the sound and cues stored after it."""
        if self._source.live:
            yield from frames
        elif held := next(frames, None):
            for frame in frames:
                yield held
                held = frame
            cues = held.cues + self._lister.take_cues()
            yield replace(held, audio=held.audio + self._audio, cues=cues)

    def _timed(self) -> Iterator[Frame]:
        undecoded = None
        if self._options.pictures:
            decoded = self._progressive(self._decoded(self._decoder()))
        elif self._untimed or self._by_decoding:  # only the decoder knows the times
            decoded = ((image, None) for image in self._decoded(self._decoder()))
        else:
            undecoded = self._decoded(FirstFrameDecoder(self._decoder()))
            decoded = ((cast(av.VideoFrame, image), None) for image in islice(undecoded, 1))
        first = next(decoded, None)
        if first is None:
            return
        orientation = orientation_of(first[0]) or Orientation()
        clip = self._clip(orientation)
        crop = Crop(self._video, clip.name)
        timer = Timer(clip.rate, clip.time_base)
        for index, (image, later) in enumerate(chain([first], decoded)):
            orientation = orientation_of(image) or orientation
            picture = _picture(image, crop, orientation, clip.name)
            times = timer.place(*self._times(image))
            self._lister.see_frame(image, *times)
            frame = Frame(picture, clip, *times, self._audio, cues=self._lister.take_cues())
            if index and self._options.entry and self._options.entry.to_key:
                frame = replace(frame, is_key=image.key_frame)
            if later is not None:
                frame = replace(frame, second_field=_picture(later, crop, orientation, clip.name))
            if not index:
                clip = self._with_inventory(image, frame, orientation)
                frame = replace(frame, clip=clip)
            self._audio = NO_AUDIO
            self._damage.see_frame(frame)
            if image.is_corrupt:
                self._damage.note()
            if not index and self._may_skip():
                self._skip_to = frame.time + self._options.start - self._run_up
            yield frame
        for each in cast(Iterator[Undecoded], undecoded or ()):
            yield self._repeated(frame, each, timer)

    def _may_skip(self) -> bool:
        seeks = self._options.entry is None or self._options.entry.seeks
        return (
            seeks
            and self._options.start > self._run_up
            and not (self._source.live or self._untimed)
        )

    def _repeated(self, first: Frame, own: Undecoded, timer: Timer) -> Frame:
        tick = first.clip.time_base
        times, cues = timer.place(own.pts * tick, own.duration * tick), self._lister.take_cues()
        frame = Frame(first.picture, first.clip, *times, self._audio, cues=cues, is_key=own.is_key)
        self._audio = NO_AUDIO
        self._damage.see_frame(frame)
        return frame

    def _decoder(self) -> Decoder:
        return Decoder(self._source, self._video, self._damage, self._options.threads)

    def _decoded(self, decoder: _Decodes[_Image]) -> Iterator[_Image]:
        source, video = self._source, self._video
        packets = self._packets()
        heard: dict[int, int] = {}  # each track's latest timestamp
        repeated: dict[int, int] = {}  # the same at a seek, which may go back before it
        try:
            while (packet := next(packets, None)) is not None:
                if track := self._tracks.get(packet.stream.index):
                    if packet.pts is not None:
                        if packet.pts <= repeated.get(track.index, packet.pts - 1):
                            continue
                        repeated.pop(track.index, None)
                        heard[track.index] = packet.pts
                    self._audio += AudioPackets([AudioPacket(track, packet, packet.is_discard)])
                elif packet.stream.index == video.index:
                    yield from decoder.decode(packet)
                if self._skip_to is not None:
                    far = self._options.start > self._run_up + self._seek_back
                    if far and seek(source, video, self._skip_to - self._seek_back):
                        packets, repeated = self._packets(), dict(heard)
                    if source.ours and not self._by_decoding:
                        decoder.pass_over(
                            self._skip_to + self._run_up - min(_ALL_DECODED, self._run_up)
                        )
                    packets, self._skip_to = skip_to(packets, video, self._skip_to), None
        except InputError as error:  # raised after the frames that are on their way
            self._failure = error
        yield from decoder.finish()

    def _packets(self) -> Packets:
        return self._lister.sift(read_packets(self._source, self._damage, self._stop))

    def _progressive(self, images: Iterator[av.VideoFrame]) -> Iterator[Fields]:
        if not self._options.deinterlace:
            return ((image, None) for image in self._warn_if_interlaced(images))
        both = self._options.keeps_fields(self._clip(Orientation()).rate)
        return deinterlaced(images, self._source.name, both=both)

    def _warn_if_interlaced(self, images: Iterator[av.VideoFrame]) -> Iterator[av.VideoFrame]:
        for image in images:
            yield image
            if image.interlaced_frame:
                logger.warning(
                    "%s: is interlaced, which gives wrong vectors; give %s",
                    self._source.name,
                    named("deinterlace", True),
                )
                break
        yield from images

    def _clip(self, orientation: Orientation) -> Clip:
        clip = describe_clip(self._source, self._video, self._tracks, self._rate)
        if orientation.swap:
            clip = replace(clip, pixel_aspect=1 / clip.pixel_aspect)
        if self._untimed:
            tick = ARRIVAL_TICK if self._stopwatch else 1 / clip.rate
            clip = replace(clip, time_base=tick, is_timed=False)
        return clip

    def _with_inventory(self, image: av.VideoFrame, first: Frame, turn: Orientation) -> Clip:
        inventory = self._lister.inventory(image, first)
        turned = turn != Orientation()
        return replace(first.clip, inventory=inventory.reframed() if turned else inventory)

    def _times(self, image: av.VideoFrame) -> tuple[Fraction | None, Fraction | None]:
        if self._stopwatch:
            return self._stopwatch.read(), None
        tick = exact(self._video.time_base)
        if self._untimed or tick is None:
            return None, None
        best = getattr(image, "best_effort_timestamp", None)  # PyAV 19.0 lacks it
        stamp = image.pts if best is None else best
        stamp = image.dts if self._by_decoding else stamp
        return None if stamp is None else stamp * tick, (image.duration or 0) * tick
