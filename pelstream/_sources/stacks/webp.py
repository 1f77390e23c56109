"""Animated WebP, by Pillow.

Pillow refuses a file that is cut short, stops at a damaged frame, and tells a frame's delay only
once it is decoded. So the file's chunks are listed first, and it is given those that are whole.
"""

import io
import logging
import os
import struct
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction
from itertools import accumulate
from typing import BinaryIO

import numpy as np
from PIL.WebPImagePlugin import WebPImageFile

from pelstream._base.errors import InputError
from pelstream._base.messages import named
from pelstream._media.frame import Clip, Frame, Frames
from pelstream._media.inventory import ICC, Inventory
from pelstream._media.picture import Layout, Picture, check_size
from pelstream._sources.address import Address
from pelstream._sources.options import SourceOptions
from pelstream._sources.stacks.signatures import WEBP_HEAD_BYTES

logger = logging.getLogger(__name__)

_HAS_ALPHA, _ANIMATED = 0x10, 0x02  # flags of the file
_ANIM = b"ANIM\6" + bytes(9)  # the background colour and the loop count, which are not used
_TICK = Fraction(1, 1000)
_SHORTEST_DELAY, _DEFAULT_DELAY = 11, 100  # ms; browsers and FFmpeg replace shorter ones


def webp_frames(file: BinaryIO, address: Address, options: SourceOptions) -> Frames:
    name = address.name
    file.seek(0)
    head = file.read(WEBP_HEAD_BYTES)
    check_size(_number(head[24:27]) + 1, _number(head[27:30]) + 1, name)
    stated, size = 8 + _number(head[4:8]), file.seek(0, os.SEEK_END)
    found = list(_chunks(file, min(stated, size)))
    chunks = [chunk for chunk in found if chunk.startswith(b"ANMF")]
    if not chunks:
        raise InputError(f"{name}: this animated WebP is cut short before its first frame")
    if options.rate:
        logger.warning(
            "%s: has its own timing, so %s has no effect; %s makes a new rate",
            name,
            named("rate"),
            named("fps"),
        )
    delays = [_number(chunk[20:23]) for chunk in chunks]
    durations = [(each if each >= _SHORTEST_DELAY else _DEFAULT_DELAY) * _TICK for each in delays]
    times = list(accumulate(durations, initial=Fraction(0)))
    usual = Counter(durations).most_common(1)[0][0]
    clip = Clip(name, 1 / usual, _TICK, count=len(chunks), path=address.path)
    if profile := next((chunk for chunk in found if chunk.startswith(b"ICCP")), None):
        side_data = {ICC: profile[8 : 8 + _number(profile[4:8])]}
        clip = replace(clip, inventory=Inventory(side_data=side_data))
    shown = 0
    for picture in _pictures(head, chunks):
        yield Frame(picture, clip, times[shown], durations[shown])
        shown += 1
    if shown < len(chunks):
        good = [index for index, chunk in enumerate(chunks) if any(_pictures(head, [chunk]))]
        if not good:
            raise InputError(f"{name}: no frame decodes; it is damaged")
        first = min(set(range(len(chunks))).difference(good), default=shown)
        logger.warning(
            "%s: damaged near %.2f s; every frame that decodes is kept", name, times[first]
        )
        for index, picture in zip(good, _pictures(head, [chunks[i] for i in good]), strict=False):
            if index >= shown:
                yield Frame(picture, clip, times[index], durations[index])
    if size < stated:
        logger.warning("%s: cut short at %.2f s", name, times[-1])


def _number(data: bytes) -> int:
    return int.from_bytes(data, "little")


def _chunks(file: BinaryIO, end: int) -> Iterator[bytes]:
    offset = WEBP_HEAD_BYTES
    while offset + 8 <= end:
        file.seek(offset)
        header = file.read(8)
        size = _number(header[4:])
        if header[:4] in (b"ANMF", b"ICCP") and offset + 8 + size <= end:
            yield header + file.read(size) + bytes(size % 2)
        offset += 8 + size + size % 2


def _pictures(head: bytes, chunks: Sequence[bytes]) -> Iterator[Picture]:
    """The canvas after each of these frames, up to the first that fails."""
    alpha = head[20] & _HAS_ALPHA
    parts = [b"WEBPVP8X", struct.pack("<II", 10, _ANIMATED | alpha), head[24:], _ANIM, *chunks]
    size = struct.pack("<I", sum(map(len, parts)))
    with suppress(OSError, EOFError):
        image = WebPImageFile(io.BytesIO(b"".join([b"RIFF", size, *parts])))
        for index in range(len(chunks)):
            image.seek(index)
            planes = tuple(map(np.asarray, image.split()))
            yield Picture(planes, Layout("rgb", alpha=len(planes) == 4))
