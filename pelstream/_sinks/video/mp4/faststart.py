"""A copy of a finished MP4 with its index first, so that it can play while it downloads.

FFmpeg ends a file by putting one `mdat` box around all its fragments, and the index, `moov`, after
that. Its own `faststart` then shifts the data within the file, which a full disk or a signal would
leave unplayable.
"""

import os
from collections.abc import Callable, Collection
from fractions import Fraction
from typing import BinaryIO

import numpy as np
from numpy.typing import NDArray

from pelstream._sinks.video.mp4.boxes import Box, boxes, children, header
from pelstream._sinks.video.mp4.length import with_video_end

_Offsets = NDArray[np.int64]

_ABOVE_OFFSETS = (b"trak", b"mdia", b"minf", b"stbl")  # the boxes on the way down to them
_OFFSET_TYPES = {b"stco": ">u4", b"co64": ">u8"}
_TABLE_START = 8  # in those two, after the version and the count
_VIDEO_HANDLER = b"hdlr" + bytes(8) + b"vide"
_BLOCK_BYTES = 1 << 20


def copy_index_first(
    source: BinaryIO, target: BinaryIO, video_end: Fraction, covers: Collection[int]
) -> None:
    """Leaves out the fragments' own indexes, and the tracks at the indices in `covers`.

    A cover is stored among the tags. In a fragmented file, FFmpeg also gives it a video track with
    no frames, which players would list.
    """
    top = {box.kind: box for box in boxes(source, 0, source.seek(0, os.SEEK_END))}
    file_type, index = _read(source, top[b"ftyp"]), _read(source, top[b"moov"])
    pieces = _samples(source, top[b"mdat"])
    starts = np.array([piece.body for piece in pieces], np.int64)
    places = np.cumsum([0, *(piece.end - piece.body for piece in pieces)], dtype=np.int64)
    index = with_video_end(_without_tracks(index, covers), video_end)

    def front(length: int) -> bytes:
        """All that comes before the data, if that is `length` bytes."""

        def move(offsets: _Offsets) -> _Offsets:
            piece = np.searchsorted(starts, offsets, "right") - 1
            return offsets - starts[piece] + places[piece] + length

        moved = _box(b"moov", _with_offsets(index, move))
        return _box(b"ftyp", file_type) + moved + header(b"mdat", int(places[-1]))

    head = b""
    while len(longer := front(len(head))) != len(head):  # offsets may come to need 64 bits
        head = longer
    target.write(longer)
    for piece in pieces:
        source.seek(piece.body)
        for start in range(piece.body, piece.end, _BLOCK_BYTES):
            target.write(source.read(min(_BLOCK_BYTES, piece.end - start)))


def _samples(file: BinaryIO, data: Box) -> list[Box]:
    """The fragments' own `mdat` boxes, or the outer one if it is not made of fragments."""
    pieces = [box for box in boxes(file, data.body, data.end) if box.kind == b"mdat"]
    return pieces if pieces and pieces[-1].end == data.end else [data]


def _with_offsets(body: bytes, move: Callable[[_Offsets], _Offsets]) -> bytes:
    """A box's body, with the offset of each chunk of samples moved."""
    parts = []
    for kind, inner in children(body):
        if kind in _OFFSET_TYPES:
            old = np.frombuffer(inner, _OFFSET_TYPES[kind], offset=_TABLE_START)
            new = move(old.astype(np.int64))
            wide = b"co64" if (new >> 32).any() else b"stco"
            table = new.astype(_OFFSET_TYPES[wide]).tobytes()
            parts.append(_box(wide, inner[:_TABLE_START] + table))
        else:
            parts.append(
                _box(kind, _with_offsets(inner, move) if kind in _ABOVE_OFFSETS else inner)
            )
    return b"".join(parts)


def _without_tracks(index: bytes, covers: Collection[int]) -> bytes:
    """If FFmpeg ever stops writing a cover's track, the chapters' track could take its index."""
    parts, track = [], -1
    for kind, body in children(index):
        track += kind == b"trak"
        if not (kind == b"trak" and track in covers and _VIDEO_HANDLER in body):
            parts.append(_box(kind, body))
    return b"".join(parts)


def _read(file: BinaryIO, box: Box) -> bytes:
    file.seek(box.body)
    return file.read(box.end - box.body)


def _box(kind: bytes, body: bytes) -> bytes:
    return header(kind, len(body)) + body
