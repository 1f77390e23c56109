"""The few fields of a stream that PyAV 18 and 19 offer no way to reach.

They are reached through FFmpeg's public structs, but only in versions of FFmpeg whose layout is
known, and only after a trial stream has confirmed it. Otherwise nothing is read or written.
"""

import ctypes
import sys
from collections.abc import Mapping
from fractions import Fraction
from functools import cache
from typing import Any, cast, get_args

import av
from av.container import OutputContainer
from av.packet import PktSideDataT, packet_sidedata_type_from_literal
from av.stream import Stream
from av.video.stream import VideoStream

# Major versions of libavformat and libavcodec. Within one, FFmpeg only adds to a struct's end.
_KNOWN_VERSIONS = {(62, 62), (63, 63)}
_LOWEST_ADDRESS = 2**16  # no system maps memory below it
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
    if struct is None:
        return False
    struct.sample_aspect_ratio[:] = aspect.as_integer_ratio()
    return True


def hide_codec(stream: Stream) -> bool:
    """Make a muxer that has written its header take a stream's packets as they are."""
    struct = _struct_of(stream)
    if struct is None:
        return False
    struct.codecpar.contents.codec_id = 0
    return True


def can_read_header(stream: VideoStream) -> bool:
    """If not, `chroma_location` and `stream_side_data` find nothing."""
    return hasattr(stream.codec_context, "coded_side_data") or _pointer_offset() is not None


def chroma_location(stream: VideoStream) -> int:
    """FFmpeg's code for where a stream's chroma samples sit; 0 if that is unknown."""
    own: int | None = getattr(stream.codec_context, "chroma_sample_location", None)  # PyAV 19
    if own is not None:
        return int(own)
    struct = _struct_of(stream)
    return 0 if struct is None else int(struct.codecpar.contents.chroma_location)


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

    The data is lent to a template, from which FFmpeg makes a copy of its own. The result is
    None if the structs' layout is unknown.
    """
    entries = (_AVPacketSideData * len(side_data))()
    for entry, (kind, data) in zip(entries, side_data.items(), strict=True):
        entry.data, entry.size = ctypes.cast(ctypes.c_char_p(data), ctypes.c_void_p), len(data)
        entry.type = packet_sidedata_type_from_literal(cast(Any, kind))
    with av.open("template", "w", format="null") as holder:
        template = cast(VideoStream, holder.add_stream(codec, rate, time_base=time_base))
        if (model := _struct_of(template)) is None:
            return None
        parameters = model.codecpar.contents
        parameters.coded_side_data = entries
        parameters.nb_coded_side_data = len(entries)
        try:
            stream = output.add_stream_from_template(template, opaque=True)
        finally:
            parameters.coded_side_data, parameters.nb_coded_side_data = None, 0
    if struct := _struct_of(stream):
        struct.avg_frame_rate[:] = rate.as_integer_ratio()
    return stream


def _struct_of(stream: Stream) -> _AVStream | None:
    offset = _pointer_offset()
    return None if offset is None else _AVStream.from_address(_word_of(stream, offset))


@cache
def _pointer_offset() -> int | None:
    """Where a stream's object keeps the pointer to its AVStream. None if any layout is unknown.

    The pointer comes just before the container (av/stream.pxd), at a place that varies with PyAV.
    """
    versions = tuple(av.library_versions[name][0] for name in ("libavformat", "libavcodec"))
    # Outside CPython, id() is not an address.
    if versions not in _KNOWN_VERSIONS or sys.implementation.name != "cpython":
        return None
    with av.open("trial", "w", format="null") as holder:
        trial = holder.add_stream("rawvideo", Fraction(_MARK))
        trial.id, trial.time_base = _MARK, Fraction(1, _MARK)
        word = ctypes.sizeof(ctypes.c_size_t)
        for offset in range(object.__basicsize__, type(trial).__basicsize__ - word, word):
            if _word_of(trial, offset + word) == id(holder):
                return offset if _describes(_word_of(trial, offset), trial) else None
    return None


def _describes(address: int, trial: VideoStream) -> bool:
    """Whether the structs there have the trial's values, on both sides of the fields that we use.

    No pointer is followed until the fields around it have been found right.
    """
    if address < _LOWEST_ADDRESS:
        return False
    struct, context = _AVStream.from_address(address), trial.codec_context
    found = struct.id, *struct.time_base, *struct.sample_aspect_ratio, *struct.avg_frame_rate
    if found != (_MARK, 1, _MARK, 0, 1, _MARK, 1):
        return False
    parameters = struct.codecpar.contents
    found = parameters.codec_id, parameters.nb_coded_side_data, *parameters.size
    return found == (context.codec.id, 0, context.width, context.height)


def _word_of(stream: Stream, offset: int) -> int:
    return ctypes.c_size_t.from_address(id(stream) + offset).value
