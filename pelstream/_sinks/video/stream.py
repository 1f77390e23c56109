"""A container's video stream, with its encoder."""

from fractions import Fraction
from typing import Any, cast

import av
from av.container import OutputContainer
from av.video.frame import PictureType
from av.video.stream import VideoStream

from pelstream._media.avstructs import add_stream_with_side_data, set_stream_aspect
from pelstream._media.frame import Clip
from pelstream._sinks.video.bitstream import open_encoder
from pelstream._sinks.video.encoding import Encoding
from pelstream._sinks.video.graphs import with_palette
from pelstream._sinks.video.keeping import Keeping
from pelstream._sinks.video.pixels import Converter
from pelstream._sinks.video.timing import Timeline

_READ_STREAM_ASPECT = ("matroska", "webm", "nut")  # these muxers ignore the encoder's


def add_video(
    output: OutputContainer,
    encoding: Encoding,
    converter: Converter,
    clip: Clip,
    keeping: Keeping,
    time_base: Fraction,
) -> VideoStream:
    muxer, rate = encoding.container.muxer, 1 / time_base if encoding.fixed_rate else clip.rate
    stream = _new_stream(output, encoding.codec.name, rate, time_base, keeping)
    encoder = stream.codec_context
    converter.describe(encoder)
    encoder.sample_aspect_ratio = clip.pixel_aspect
    if muxer == "gif":
        encoder.pix_fmt = "pal8"
    if encoding.codec.canonical_name == "hevc" and muxer in ("mp4", "mov"):
        encoder.codec_tag = "hvc1"  # Apple's players refuse FFmpeg's default, hev1
    needs_aspect = clip.pixel_aspect != 1 and muxer in _READ_STREAM_ASPECT
    if needs_aspect and not set_stream_aspect(stream, clip.pixel_aspect):
        keeping.lost.append("the pixel aspect (.mp4 keeps it)")
    open_encoder(encoder, encoding, keeping.kept)
    return stream


def encode(
    stream: VideoStream, picture: av.VideoFrame, stamp: int, timeline: Timeline
) -> "list[av.Packet[Any]]":
    """Give the encoder the frame that the timeline has just placed."""
    picture.time_base, picture.pts = timeline.time_base, stamp
    if timeline.after_long_gap:  # so that no frames are reordered across it
        picture.pict_type = PictureType.I
    return stream.encode(with_palette(picture) if stream.codec_context.name == "gif" else picture)


def _new_stream(
    output: OutputContainer, codec: str, rate: Fraction, time_base: Fraction, keeping: Keeping
) -> VideoStream:
    if side_data := keeping.kept.side_data:
        stream = add_stream_with_side_data(output, codec, rate, time_base, side_data)
        if stream is not None:
            return stream
        keeping.lost.append("the side data in the container's header")
    return cast(VideoStream, output.add_stream(codec, rate, time_base=time_base))
