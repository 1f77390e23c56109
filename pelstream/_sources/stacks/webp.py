"""Animated WebP, for an FFmpeg that decodes only still WebP, as those before 9 do.

Each frame is a still picture, drawn on a part of a canvas.
"""

import logging
import os
import struct
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction
from typing import BinaryIO

import av
import numpy as np

from pelstream._base.errors import InputError
from pelstream._media.avframes import CAREFUL, picture_from_av
from pelstream._media.frame import Clip, Frame, Frames
from pelstream._media.picture import Array, check_size
from pelstream._sources.address import Address
from pelstream._sources.ffmpeg.container import PIXEL_LIMIT
from pelstream._sources.options import SourceOptions
from pelstream._sources.stacks.signatures import WEBP_HEAD_BYTES

logger = logging.getLogger(__name__)

_HAS_ALPHA = 0x10  # a flag of the file
_DISPOSE, _NO_BLENDING = 0x01, 0x02  # flags of a frame
_FRAME_HEAD_BYTES = 16
_TICK = Fraction(1, 1000)
_SHORTEST_DELAY, _DEFAULT_DELAY = 11, 100  # ms; browsers and FFmpeg replace shorter ones


@dataclass(frozen=True)
class _Patch:
    """An ANMF chunk."""

    x: int
    y: int
    width: int
    height: int
    duration: Fraction
    flags: int
    offset: int  # of its picture's chunks
    size: int


def webp_frames(file: BinaryIO, address: Address, options: SourceOptions) -> Frames:
    name = address.name
    file.seek(0)
    head = file.read(WEBP_HEAD_BYTES)
    width, height = (side + 1 for side in _numbers(head[24:30]))
    check_size(width, height, name)
    stated, size = 8 + int.from_bytes(head[4:8], "little"), file.seek(0, os.SEEK_END)
    patches = list(_patches(file, min(stated, size)))
    if not patches:
        raise InputError(f"{name}: this animated WebP is cut short before its first frame")
    if options.rate:
        logger.warning(
            "%s: has its own timing, so `rate` has no effect; `fps` makes a new rate", name
        )
    usual = Counter(patch.duration for patch in patches).most_common(1)[0][0]
    clip = Clip(name, 1 / usual, _TICK, count=len(patches), path=address.path)
    canvas = np.zeros((height, width, 4), np.uint8)
    time, faults = Fraction(0), 0
    for patch in patches:
        area = canvas[patch.y : patch.y + patch.height, patch.x : patch.x + patch.width]
        pixels = _decoded(file, patch) if area.shape[:2] == (patch.height, patch.width) else None
        if pixels is not None and pixels.shape == area.shape:
            area[:] = pixels if patch.flags & _NO_BLENDING else _over(pixels, area)
            shown = (canvas, "rgba") if head[20] & _HAS_ALPHA else (canvas[..., :3], "rgb24")
            picture = picture_from_av(av.VideoFrame.from_ndarray(*shown), name, copy=True)
            yield Frame(picture, clip, time, patch.duration)
        elif (faults := faults + 1) == len(patches):
            raise InputError(f"{name}: no frame decodes; it is damaged")
        elif faults == 1:
            logger.warning("%s: damaged near %.2f s; every frame that decodes is kept", name, time)
        if patch.flags & _DISPOSE:
            area[:] = 0
        time += patch.duration
    if size < stated:
        logger.warning("%s: cut short at %.2f s", name, time)


def _numbers(data: bytes) -> list[int]:
    """Of 24 bits each."""
    return [int.from_bytes(data[at : at + 3], "little") for at in range(0, len(data), 3)]


def _patches(file: BinaryIO, end: int) -> Iterator[_Patch]:
    offset = WEBP_HEAD_BYTES
    while offset + 8 <= end:
        file.seek(offset)
        kind, size = struct.unpack("<4sI", file.read(8))
        offset += 8
        if kind == b"ANMF" and size >= _FRAME_HEAD_BYTES and offset + size <= end:
            x, y, width, height, delay, flags = _numbers(file.read(_FRAME_HEAD_BYTES))
            duration = (delay if delay >= _SHORTEST_DELAY else _DEFAULT_DELAY) * _TICK
            place = offset + _FRAME_HEAD_BYTES, size - _FRAME_HEAD_BYTES
            yield _Patch(2 * x, 2 * y, width + 1, height + 1, duration, flags, *place)
        offset += size + size % 2


def _decoded(file: BinaryIO, patch: _Patch) -> Array | None:
    """The patch in RGBA, by way of a still WebP made of its chunks."""
    file.seek(patch.offset)
    sides = b"".join((side - 1).to_bytes(3, "little") for side in (patch.width, patch.height))
    body = b"WEBPVP8X" + struct.pack("<II", 10, _HAS_ALPHA) + sides + file.read(patch.size)
    decoder = av.CodecContext.create("webp", "r")
    decoder.options, decoder.thread_count = dict(PIXEL_LIMIT), 1
    try:
        frames = decoder.decode(av.Packet(b"RIFF" + struct.pack("<I", len(body)) + body))
    except av.FFmpegError:
        return None
    if not frames:
        return None
    return frames[0].reformat(format="rgba", interpolation=CAREFUL, threads=1).to_ndarray()


def _over(top: Array, bottom: Array) -> Array:
    """Alpha blending, of colours that are not premultiplied."""
    if top[..., 3].min() == 255:
        return top
    above = top[..., 3:].astype(np.float32)
    below = bottom[..., 3:] * (1 - above / 255)
    alpha = above + below
    colour = (top[..., :3] * above + bottom[..., :3] * below) / np.maximum(alpha, 1)
    blended: Array = np.rint(np.concatenate([colour, alpha], axis=2)).astype(np.uint8)
    return blended
