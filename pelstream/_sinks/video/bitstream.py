"""What goes inside the encoded video: the encoder's settings for it, and marks on each frame."""

import struct
from collections.abc import Iterable, Mapping
from fractions import Fraction

import av
from av.codec.context import Flags
from av.video.codeccontext import VideoCodecContext

from pelstream._media.avpackets import add_side_data
from pelstream._media.avsidedata import side_data_of
from pelstream._media.frame import Frame
from pelstream._media.inventory import LIGHT_LEVEL, MASTERING, STEREO, Cue, Inventory
from pelstream._sinks.video import capacity
from pelstream._sinks.video.captions import CaptionQueue
from pelstream._sinks.video.encoding import Encoding
from pelstream._sinks.video.graphs import filtered

_FIELD_ORDERS = {"tff": 2, "bff": 3}  # FFmpeg's AVFieldOrder
_FRAME_PACKINGS = {1: 3, 2: 4}  # H.264's codes for side by side and top-bottom, by FFmpeg's
# The names of the mastering display and the light levels, among each encoder's own settings.
_HDR_SETTINGS = {
    "h264": ("mastering-display", "cll"),
    "hevc": ("master-display", "max-cll"),
    "av1": ("mastering-display", "content-light"),
}
_STILL_CODECS = ("png", "mjpeg")  # they read side data from each frame


def open_encoder(encoder: VideoCodecContext, encoding: Encoding, kept: Inventory) -> None:
    """Open an encoder whose picture has been described, with all that it is to keep."""
    codec, options = encoding.codec.canonical_name, {}
    if kept.chroma_siting:
        options["chroma_sample_location"] = kept.chroma_siting
    if kept.field_order:
        encoder.field_order = _FIELD_ORDERS[kept.field_order]
        if encoding.codes_fields(encoder.height) and codec != "ffv1":
            encoder.flags |= Flags.interlaced_dct | Flags.interlaced_me
    if codec == "hevc":
        options["a53cc"] = "1"
    settings = _hdr_settings(codec, kept.side_data) if codec in _HDR_SETTINGS else []
    if codec == "h264" and STEREO in kept.side_data:
        (packing,) = struct.unpack_from("i", kept.side_data[STEREO])
        settings.append(f"frame-packing={_FRAME_PACKINGS[packing]}")
    encoding.open(encoder, options, settings)


class FrameMarker:
    """Gives frames their captions, field order and profile, none of which PyAV can set."""

    def __init__(self, encoding: Encoding, kept: Inventory) -> None:
        things = capacity.of_encoder(encoding.codec.name).things
        still = encoding.codec.name in _STILL_CODECS
        self._constant = {k: v for k, v in kept.side_data.items() if still and k in things}
        self._holds_captions = capacity.CAPTIONS in things
        self._field_order = kept.field_order if capacity.FIELD_ORDER in things else None
        self._captions = CaptionQueue()

    def lost(self, left_over: Iterable[Cue]) -> list[str]:
        """At the end, given the cues that came with no frame."""
        self._captions.end(left_over)
        if self._captions.seen and not self._holds_captions:
            return ["the closed captions"]
        return ["the last of the closed captions"] if self._captions.is_behind else []

    def side_data(self, frame: Frame) -> dict[str, bytes]:
        """For the next frame of the output."""
        captions = self._captions.take(frame)
        return self._constant | ({"a53_cc": captions} if captions and self._holds_captions else {})

    def skip(self, frame: Frame) -> None:
        self._captions.skip(frame)

    def marks(self, side_data: Mapping[str, bytes]) -> bool:
        return bool(side_data or self._field_order)

    def marked(self, frame: av.VideoFrame, side_data: Mapping[str, bytes]) -> av.VideoFrame:
        """The frame itself, if it has its marks already."""
        if side_data and not {k.upper() for k in side_data} <= side_data_of(frame).keys():
            frame = _with_side_data(frame, side_data)
        if self._field_order and not frame.interlaced_frame:
            frame = filtered(frame, [("setfield", self._field_order)])
        return frame


def _with_side_data(frame: av.VideoFrame, side_data: Mapping[str, bytes]) -> av.VideoFrame:
    """A packet can be given side data, and a decoder passes it on to the frame."""
    encoder, decoder = (av.CodecContext.create("rawvideo", mode) for mode in ("w", "r"))
    for context in (encoder, decoder):
        context.width, context.height = frame.width, frame.height
        context.pix_fmt = frame.format.name
    encoder.time_base = frame.time_base or Fraction(1)
    (packet,) = encoder.encode(frame)
    add_side_data(packet, side_data.items())
    (result,) = decoder.decode(packet)
    for name in ("colorspace", "color_range", "color_primaries", "color_trc", "pict_type", "pts"):
        setattr(result, name, getattr(frame, name))
    result.time_base = encoder.time_base
    return result


def _hdr_settings(codec: str, side_data: Mapping[str, bytes]) -> list[str]:
    display, light = _HDR_SETTINGS[codec]
    settings = []
    if MASTERING in side_data:  # an AVMasteringDisplayMetadata: ten ratios, then two flags
        *parts, has_primaries, has_luminance = struct.unpack_from("22i", side_data[MASTERING])
        values = [top / (bottom or 1) for top, bottom in zip(parts[::2], parts[1::2], strict=True)]
        if codec == "av1":
            texts = [f"{value:.5f}" for value in values]
        else:
            units = zip(values, [50000] * 8 + [10000] * 2, strict=True)
            texts = [str(round(value * unit)) for value, unit in units]
        if has_primaries and has_luminance:
            form = "G({2},{3})B({4},{5})R({0},{1})WP({6},{7})L({9},{8})"
            settings.append(f"{display}={form.format(*texts)}")
    if LIGHT_LEVEL in side_data:
        brightest, average = struct.unpack_from("2I", side_data[LIGHT_LEVEL])
        settings.append(f"{light}={min(brightest, 65535)},{min(average, 65535)}")
    return settings
