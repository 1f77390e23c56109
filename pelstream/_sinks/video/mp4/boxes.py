"""The boxes that an MP4 is made of, as ISO/IEC 14496-12 defines them."""

import io
import struct
from collections.abc import Iterator
from typing import BinaryIO, NamedTuple

_HEADER = struct.Struct(">I4s")  # a box's size, which includes the header, and its type
_LONG = 1  # as a size, this means that the real one follows in 64 bits
_MOST_32_BITS = 2**32 - 1


class Box(NamedTuple):
    kind: bytes
    start: int
    body: int  # where its header ends
    end: int


def boxes(file: BinaryIO, start: int, end: int) -> Iterator[Box]:
    """The boxes in a part of a file, up to the first thing that is not one."""
    while start + _HEADER.size <= end:
        file.seek(start)
        size, kind = _HEADER.unpack(file.read(_HEADER.size))
        if size == _LONG:
            size = int.from_bytes(file.read(8))
        if not _HEADER.size <= size <= end - start:
            return
        yield Box(kind, start, file.tell(), start + size)
        start += size


def children(body: bytes) -> Iterator[tuple[bytes, bytes]]:
    """The type and the body of each box inside a box."""
    for box in boxes(io.BytesIO(body), 0, len(body)):
        yield box.kind, body[box.body : box.end]


def header(kind: bytes, body_size: int) -> bytes:
    if body_size + _HEADER.size <= _MOST_32_BITS:
        return _HEADER.pack(body_size + _HEADER.size, kind)
    return _HEADER.pack(_LONG, kind) + (body_size + _HEADER.size + 8).to_bytes(8)
