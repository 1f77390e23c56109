"""Listing all that a container has, and reading the packets that are neither video nor sound."""

import logging
import re
from collections.abc import Iterator
from fractions import Fraction
from typing import Any, cast

import av
from av.stream import Discard, Disposition, Stream
from av.video.stream import VideoStream

from pelstream._compute.planes import Size
from pelstream._media.avframes import exact
from pelstream._media.avpackets import detached
from pelstream._media.avsidedata import side_data_of
from pelstream._media.avstructs import can_read_header, chroma_location, stream_side_data
from pelstream._media.frame import Frame
from pelstream._media.inventory import (
    CAPTIONS,
    NO_CUE,
    SITINGS,
    Attachment,
    Chapter,
    Cue,
    Inventory,
    Track,
)
from pelstream._media.timecode import Timecode
from pelstream._sources.ffmpeg import side_data
from pelstream._sources.ffmpeg.container import Input
from pelstream._sources.ffmpeg.packets import Packets
from pelstream._sources.ffmpeg.tags import as_text, film_tags, find_tag, track_tags
from pelstream._sources.ffmpeg.webm_alpha import declares_alpha

logger = logging.getLogger(__name__)

_SITINGS = dict(enumerate(SITINGS, 1))
_TIMED_DATA = ("klv", "timed_id3", "gpmd")  # those that some muxer takes
_STILL_TYPES = {"mjpeg": "jpeg"}
_USUAL_HANDLER = re.compile(
    r"^$|handle|media|sound|audio|subtitle|text|aac|pcm|gpac|gopro|dji|ambarella|bento4|l-smash",
    re.I,
)
_LAYERS = "the video's other layers (a second view, as in spatial video)"


class Lister:
    """Made before any packet is read. `inventory` is called with the first frame."""

    def __init__(self, source: Input, video: VideoStream) -> None:
        self._container, self._video = source.container, video
        if not can_read_header(video):
            logger.warning(
                "%s: any crop, HDR data or chroma siting in its header is ignored, as pelstream "
                "does not know PyAV's FFmpeg (%s); upgrade PyAV or pelstream",
                source.name,
                av.ffmpeg_version_info,
            )
        self._siting = _SITINGS.get(chroma_location(video))
        self._tracks = {
            stream.index: _track(stream)
            for stream in self._container.streams
            if stream.index != video.index and _is_track(stream)
        }
        self._covers: dict[int, bytes] = {}
        self._cues: list[Cue] = []
        self._header = stream_side_data(video)
        self._others = list(dict.fromkeys(side_data.other_side_data(self._header)))

    @property
    def has_cues(self) -> bool:
        return any(track.template is not None for track in self._tracks.values())

    def sift(self, packets: Packets) -> Packets:
        """The same packets, with the cues and the cover art among them noted."""
        for packet in packets:
            if track := self._tracks.get(packet.stream.index):
                if track.template is not None:
                    self._cues += _cues(packet, track)
                elif "attached_pic" in track.flags:
                    self._covers[track.index] = bytes(packet)
            yield packet

    def see_frame(self, image: av.VideoFrame, time: Fraction, duration: Fraction) -> None:
        found = side_data_of(image)
        if side_data.A53_CC in found:
            self._cues.append(Cue(CAPTIONS, time, duration, bytes(found[side_data.A53_CC])))
        for words in side_data.other_side_data(found):
            if words not in self._others:
                self._others.append(words)

    def take_cues(self) -> tuple[Cue, ...]:
        cues, self._cues = tuple(self._cues), []
        return cues

    def inventory(self, image: av.VideoFrame, first: Frame) -> Inventory:
        container, video, layout = self._container, self._video, first.picture.layout
        if video.disposition & Disposition.multilayer and not layout.alpha:
            self._others.append(_LAYERS)
        if declares_alpha(video) and video.codec_context.pix_fmt != "yuv420p":
            self._others.append("alpha, which cannot be decoded")
        tags = film_tags(container.metadata)
        if date := film_tags(video.metadata).get("creation_time"):
            tags.setdefault("creation_time", date)
        places = video.metadata, container.metadata, *(s.metadata for s in container.streams.data)
        label = find_tag("timecode", *places) or _frame_timecode(image)
        timecode = Timecode.parse(label, first.clip.rate, first.time) if label else None
        if label and not timecode:
            self._others.append("a timecode that cannot be read")
        return Inventory(
            tags=tags,
            timecode=timecode,
            chapters=tuple(_chapters(container.chapters())),
            tracks=tuple(t for t in self._tracks.values() if t.index not in self._covers),
            attachments=tuple(self._attachments()),
            video_tags=track_tags(video.metadata),
            side_data=side_data.clip_side_data(self._header, image),
            field_order=side_data.field_order_of(image),
            chroma_siting=self._siting if layout.chroma_shift == (1, 1) else None,
            others=self._others,
            stored_size=Size(image.height, image.width),
        )

    def _attachments(self) -> Iterator[Attachment]:
        for stream in self._container.streams:
            name, mimetype = (
                as_text(find_tag(key, stream.metadata) or "") for key in ("filename", "mimetype")
            )
            if stream.type == "attachment":
                name = name or f"attachment{stream.index}"
                mimetype = mimetype or "application/octet-stream"
                yield Attachment(name, mimetype, cast(Any, stream).data)
            elif stream.index in self._covers and stream.codec_context is not None:
                context = cast(VideoStream, stream).codec_context
                kind = _STILL_TYPES.get(context.name, context.name)
                name = name or f"cover.{kind.replace('jpeg', 'jpg')}"
                size = Size(context.height, context.width)
                yield Attachment(name, f"image/{kind}", self._covers[stream.index], size)


def _frame_timecode(image: av.VideoFrame) -> str | None:
    """MPEG-2 always has a timecode, which starts at zero unless a camera or an editor set it."""
    try:
        label = image.metadata.get("timecode", "")
    except UnicodeDecodeError:  # PyAV 18's, for an image's text in another encoding
        return None
    return None if label.startswith("00:00:00") else label


def _is_track(stream: Stream) -> bool:
    """MP4 stores a timecode and the chapters' titles as data tracks, and FFmpeg has read those."""
    if stream.type == "data":
        return "timecode" not in stream.metadata and stream.discard != Discard.all
    return stream.type != "attachment"


def _track(stream: Stream) -> Track:
    context: Any = stream.codec_context
    codec = context.codec.canonical_name if context else stream.type == "data" and stream.name
    handler = as_text(stream.metadata.get("handler_name", "")).strip()
    if codec == "bin_data" and "GoPro MET" in handler:
        codec = "gpmd"
    carried = codec in _TIMED_DATA or (stream.type == "subtitle" and context is not None)
    flags = tuple(str(flag.name) for flag in Disposition if stream.disposition & flag)
    template = detached(stream) if carried else None
    tags = track_tags(stream.metadata)
    if stream.type in ("audio", "subtitle") and not _USUAL_HANDLER.search(handler):
        tags.setdefault("title", handler)  # where older programs put an MP4 track's title
    return Track(stream.index, stream.type, codec or handler or None, tags, flags, template)


def _cues(packet: "av.Packet[Any]", track: Track) -> Iterator[Cue]:
    tick, data = exact(packet.time_base), bytes(packet)
    is_filler = data == NO_CUE and track.codec in ("mov_text", "dvd_subtitle", "gpmd")
    if tick and packet.pts is not None and not is_filler:
        extra = tuple((each.data_type, bytes(each)) for each in packet.iter_sidedata())
        yield Cue(track.index, packet.pts * tick, max(packet.duration or 0, 0) * tick, data, extra)


def _chapters(chapters: list[Any]) -> Iterator[Chapter]:
    for each in chapters:
        if tick := exact(each["time_base"]):
            yield Chapter(each["start"] * tick, each["end"] * tick, film_tags(each["metadata"]))
