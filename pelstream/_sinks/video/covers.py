"""Removing the empty track that FFmpeg writes for each cover in a fragmented MP4.

A cover belongs among an MP4's tags, and FFmpeg stores it there. When the file is written in
fragments, FFmpeg also gives the cover a video track with no frames, which players would list.
"""

import os
import struct
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import BinaryIO, NamedTuple

_HEADER = struct.Struct(">I4s")  # of a box: its size, which includes the header, and its type
_LONG = 1  # as a size, this means that the real one follows in 64 bits
_VIDEO_HANDLER = b"hdlr" + bytes(8) + b"vide"


class _Box(NamedTuple):
    start: int
    end: int


def hide_tracks(path: Path, indices: Collection[int]) -> None:
    """Turn some video tracks of a finished MP4 into `free` boxes, which every reader skips."""
    with path.open("r+b") as file:
        for movie in _boxes(file, b"moov", _Box(0, file.seek(0, os.SEEK_END))):
            tracks = _boxes(file, b"trak", _Box(movie.start + _HEADER.size, movie.end))
            for index, track in enumerate(tracks):
                if index in indices and _is_video(file, track):
                    file.seek(track.start + 4)
                    file.write(b"free")


def _is_video(file: BinaryIO, track: _Box) -> bool:
    """If FFmpeg ever stops writing the empty track, the chapters' track could take its index."""
    file.seek(track.start)
    return _VIDEO_HANDLER in file.read(track.end - track.start)


def _boxes(file: BinaryIO, wanted: bytes, within: _Box) -> Iterator[_Box]:
    """The boxes of one type in a part of the file. It does not look inside any box."""
    start = within.start
    while start + _HEADER.size <= within.end:
        file.seek(start)
        size, kind = _HEADER.unpack(file.read(_HEADER.size))
        if size == _LONG:
            size = int.from_bytes(file.read(8))
        if size < _HEADER.size:  # 0 means that the box runs to the end of the file
            return
        if kind == wanted:
            yield _Box(start, start + size)
        start += size
