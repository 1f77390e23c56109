"""The crop that a container asks for: MP4's clean aperture (`clap`), or Matroska's PixelCrop."""

import ctypes
import logging
import struct
import sys
from itertools import pairwise

import av
import numpy as np
from av.packet import packet_sidedata_type_from_literal
from av.video.stream import VideoStream

from pelstream._media.picture import Picture

logger = logging.getLogger(__name__)


class Crop:
    """It is applied to the picture as stored, before any turn."""

    def __init__(self, video: VideoStream, name: str) -> None:
        self._name = name
        self._margins = struct.unpack_from("<4I", _side_data(video) or bytes(16))

    def apply(self, picture: Picture, format: av.VideoFormat) -> Picture:
        """As in ffmpeg, the corner and the size are rounded down to whole chroma samples."""
        if not any(self._margins):
            return picture
        top, bottom, left, right = self._margins
        x, width = _span(picture.width, left, right, 4 // format.chroma_width(4))
        y, height = _span(picture.height, top, bottom, 4 // format.chroma_height(4))
        if min(width, height) < 1:
            logger.warning("%s: its crop would leave no picture, so it is ignored", self._name)
            self._margins = (0, 0, 0, 0)
            return picture
        planes = []
        for index, plane in enumerate(picture.planes):
            across, down = picture.shift(index)
            part = plane[y >> down : (y + height) >> down, x >> across : (x + width) >> across]
            planes.append(np.ascontiguousarray(part))
        return Picture(tuple(planes), picture.layout)


def _span(length: int, before: int, after: int, step: int) -> tuple[int, int]:
    return before // step * step, (length - before - after) // step * step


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
    )


class _AVStream(ctypes.Structure):
    """Its start, from libavformat/avformat.h."""

    _fields_ = (
        ("av_class", ctypes.c_void_p),
        ("index", ctypes.c_int),
        ("id", ctypes.c_int),
        ("codecpar", ctypes.POINTER(_AVCodecParameters)),
    )


def _side_data(video: VideoStream) -> bytes | None:
    """The stream's crop. PyAV 18 has no way to ask, so there it is read from FFmpeg's structs."""
    listed: dict[str, bytes] | None = getattr(video.codec_context, "coded_side_data", None)
    if listed is not None:
        return listed.get("frame_cropping")
    if sys.implementation.name != "cpython":  # elsewhere, id() is not an address
        return None
    # In the object, the pointer to the AVStream comes just before the container (av/stream.pxd).
    fields = list((ctypes.c_size_t * 3).from_address(id(video) + object.__basicsize__))
    address = next((each for each, after in pairwise(fields) if after == id(video.container)), None)
    stream = _AVStream.from_address(address) if address else None
    if stream is None or (stream.index, stream.id) != (video.index, video.id):
        return None
    parameters, kind = stream.codecpar.contents, packet_sidedata_type_from_literal("frame_cropping")
    entries = parameters.coded_side_data[: parameters.nb_coded_side_data]
    return next((ctypes.string_at(e.data, e.size) for e in entries if e.type == kind), None)
