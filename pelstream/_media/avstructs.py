"""The few fields of a stream that PyAV 18 and 19 offer no way to reach.

They are reached through FFmpeg's public structs, after checking that the objects are laid out as
expected. Each function says when that check fails, and then changes nothing.
"""

import ctypes
import sys
from collections.abc import Mapping
from fractions import Fraction
from itertools import pairwise
from typing import Any, cast, get_args

import av
from av.container import OutputContainer
from av.packet import PktSideDataT, packet_sidedata_type_from_literal
from av.video.stream import VideoStream

_MARK = 0x70656C73  # any number that is unlikely to be there by chance
_Ratio = ctypes.c_int * 2


class _AVPacketSideData(ctypes.Structure):
    """From libavcodec/packet.h."""

    _fields_ = (("data", ctypes.c_void_p), ("size", ctypes.c_size_t), ("type", ctypes.c_int))


class _AVCodecParameters(ctypes.Structure):
    """Its start, from libavcodec/codec_par.h."""

    _fields_ = (
        ("codec_type", ctypes.c_int),
        ("codec_id", ctypes.c_int),
        ("codec_tag", ctypes.c_uint32),
        ("extradata", ctypes.c_void_p),
        ("extradata_size", ctypes.c_int),
        ("coded_side_data", ctypes.POINTER(_AVPacketSideData)),
        ("nb_coded_side_data", ctypes.c_int),
        ("format", ctypes.c_int),
        ("bit_rate", ctypes.c_int64),
        ("bits_per_sample", ctypes.c_int * 2),
        ("profile_and_level", ctypes.c_int * 2),
        ("size", ctypes.c_int * 2),
        ("sample_aspect_ratio", _Ratio),
        ("framerate", _Ratio),
        ("field_order", ctypes.c_int),
        ("colour_tags", ctypes.c_int * 4),
        ("chroma_location", ctypes.c_int),
    )


class _AVStream(ctypes.Structure):
    """Its start, from libavformat/avformat.h."""

    _fields_ = (
        ("av_class", ctypes.c_void_p),
        ("index", ctypes.c_int),
        ("id", ctypes.c_int),
        ("codecpar", ctypes.POINTER(_AVCodecParameters)),
        ("priv_data", ctypes.c_void_p),
        ("time_base", _Ratio),
        ("start_time", ctypes.c_int64),
        ("duration", ctypes.c_int64),
        ("nb_frames", ctypes.c_int64),
        ("disposition", ctypes.c_int),
        ("discard", ctypes.c_int),
        ("sample_aspect_ratio", _Ratio),
        ("metadata", ctypes.c_void_p),
        ("avg_frame_rate", _Ratio),
    )


def set_stream_aspect(stream: VideoStream, aspect: Fraction) -> bool:
    """Set the stream's pixel aspect, as apart from its encoder's (PyAV-Org/PyAV#764)."""
    struct = _struct_of(stream)
    if struct is None or tuple(struct.sample_aspect_ratio) != (0, 1):
        return False
    struct.sample_aspect_ratio[:] = aspect.as_integer_ratio()
    return True


def chroma_location(stream: VideoStream) -> int:
    """FFmpeg's code for where a stream's chroma samples sit; 0 if that is unknown."""
    own: int | None = getattr(stream.codec_context, "chroma_sample_location", None)  # PyAV 19
    if own is not None:
        return int(own)
    parameters = _parameters_of(stream)
    return 0 if parameters is None else int(parameters.chroma_location)


def stream_side_data(stream: VideoStream) -> dict[str, bytes]:
    """What a stream's header has, by PyAV's names for a packet's side data."""
    own: dict[str, bytes] | None = getattr(stream.codec_context, "coded_side_data", None)  # PyAV 19
    if own is not None:
        return own
    struct = _struct_of(stream)
    if struct is None:
        return {}
    parameters, names = struct.codecpar.contents, dict(enumerate(get_args(PktSideDataT)))
    return {
        names.get(each.type, f"type {each.type}"): ctypes.string_at(each.data, each.size)
        for each in parameters.coded_side_data[: parameters.nb_coded_side_data]
    }


def add_stream_with_side_data(
    output: OutputContainer,
    codec: str,
    rate: Fraction,
    time_base: Fraction,
    side_data: Mapping[str, bytes],
) -> VideoStream | None:
    """A stream to encode, whose header has side data, given by PyAV's names for a packet's.

    The data is lent to a template, from which FFmpeg makes a copy of its own.
    """
    entries = (_AVPacketSideData * len(side_data))()
    for entry, (kind, data) in zip(entries, side_data.items(), strict=True):
        entry.data, entry.size = ctypes.cast(ctypes.c_char_p(data), ctypes.c_void_p), len(data)
        entry.type = packet_sidedata_type_from_literal(cast(Any, kind))
    with av.open("template", "w", format="null") as holder:
        template = cast(VideoStream, holder.add_stream(codec, rate, time_base=time_base))
        model, parameters = _struct_of(template), _parameters_of(template)
        if model is None or parameters is None or parameters.nb_coded_side_data:
            return None
        if tuple(model.avg_frame_rate) != rate.as_integer_ratio():
            return None
        parameters.coded_side_data = entries
        parameters.nb_coded_side_data = len(entries)
        try:
            stream = output.add_stream_from_template(template, opaque=True)
        finally:
            parameters.coded_side_data, parameters.nb_coded_side_data = None, 0
    if struct := _struct_of(stream):
        struct.avg_frame_rate[:] = rate.as_integer_ratio()
    return stream


def _parameters_of(stream: VideoStream) -> _AVCodecParameters | None:
    struct, context = _struct_of(stream), stream.codec_context
    if struct is None:
        return None
    found: _AVCodecParameters = struct.codecpar.contents
    known = found.codec_id == context.codec.id and found.size[0] > 0
    return found if known and tuple(found.size) == (context.width, context.height) else None


def _struct_of(stream: VideoStream) -> _AVStream | None:
    """A stream's AVStream, if its object has a layout that is known.

    The object's fields start with that pointer and then the container (av/stream.pxd). Before
    PyAV 19.1, a table of methods comes ahead of the two.
    """
    if sys.implementation.name != "cpython":  # elsewhere, id() is not an address
        return None
    fields = list((ctypes.c_size_t * 3).from_address(id(stream) + object.__basicsize__))
    container = id(stream.container)
    address = next((field for field, after in pairwise(fields) if after == container), None)
    if address is None:
        return None
    struct = _AVStream.from_address(address)
    own_id, stream.id = stream.id, _MARK
    found = struct.id == _MARK
    stream.id = own_id
    return struct if found else None
