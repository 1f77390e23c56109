"""The pages of a TIFF or BigTIFF file. Each is an IFD (image file directory): a list of tags."""

import os
import struct
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import BinaryIO

from pelstream._sources.stacks.signatures import TIFF_MAGIC

SUBFILE_TYPE, WIDTH, HEIGHT, BITS, COMPRESSION, PHOTOMETRIC = 254, 256, 257, 258, 259, 262
DESCRIPTION, STRIP_OFFSETS, ORIENTATION, STRIP_BYTES = 270, 273, 274, 279
SAMPLES_PER_PIXEL, PLANAR, EXTRA_SAMPLES = 277, 284, 338
TILE_OFFSETS, TILE_BYTES, SAMPLE_FORMAT, DNG_VERSION = 324, 325, 339, 50706

_PREVIEW_OR_MASK = 0b101  # in the subfile type
_LONG, _LONG8 = 4, 16
_TYPE_BYTES = {1: 1, 2: 1, 3: 2, 4: 4, 5: 8, 6: 1, 7: 1, 8: 2, 9: 4, 10: 8, 11: 4, 12: 8, 16: 8}
_INTEGERS = {1: "B", 3: "H", _LONG: "I", _LONG8: "Q"}
# The tags that decoding needs. Among the others are pointers, which a copy would leave dangling.
_PICTURE_TAGS = {
    *(WIDTH, HEIGHT, BITS, COMPRESSION, PHOTOMETRIC, ORIENTATION, SAMPLE_FORMAT),
    *(STRIP_OFFSETS, STRIP_BYTES, TILE_OFFSETS, TILE_BYTES),
    *(SAMPLES_PER_PIXEL, PLANAR, EXTRA_SAMPLES),
    *(266, 278, 292, 293, 317, 320, 322, 323, 332, 347, 529, 530, 531, 532),
    *(282, 283, 296, 34675),  # the resolution, which gives the pixel aspect; the ICC profile
}
_READ_TAGS = _PICTURE_TAGS | {SUBFILE_TYPE, DESCRIPTION, DNG_VERSION}


class BrokenTiff(Exception):
    """The file points past its end or in a circle, or lacks a tag that it must have."""


@dataclass(frozen=True)
class Page:
    order: str  # of bytes, as `struct` writes it
    big: bool  # from a BigTIFF
    tags: dict[int, tuple[int, bytes]]  # each one's type and value

    def numbers(self, tag: int) -> tuple[int, ...]:
        kind, data = self.tags.get(tag, (_LONG, b""))
        if kind not in _INTEGERS:
            return ()
        return struct.unpack(f"{self.order}{len(data) // _TYPE_BYTES[kind]}{_INTEGERS[kind]}", data)

    def number(self, tag: int, default: int = 0) -> int:
        return next(iter(self.numbers(tag)), default)

    @property
    def description(self) -> str:
        return self.tags.get(DESCRIPTION, (0, b""))[1].decode("latin-1")

    def with_numbers(self, numbers: Mapping[int, Sequence[int]]) -> "Page":
        changed = {tag: self._packed(each, _LONG8) for tag, each in numbers.items()}
        return replace(self, tags=self.tags | changed)

    def moved(self, distance: int) -> "Page":
        """A page like this one, whose strips lie that many bytes further on."""
        offsets = [offset + distance for offset in self.numbers(STRIP_OFFSETS)]
        return self.with_numbers({STRIP_OFFSETS: offsets})

    def plane(self, index: int) -> "Page":
        """One colour of a page that stores them apart, as a grey page."""
        numbers: dict[int, Sequence[int]] = {SAMPLES_PER_PIXEL: [1], PLANAR: [1], PHOTOMETRIC: [1]}
        numbers |= {tag: [self.number(tag, 1)] for tag in (BITS, SAMPLE_FORMAT)}
        for tag in self._data_tags():
            share = len(self.numbers(tag)) // self.number(SAMPLES_PER_PIXEL, 1)
            numbers[tag] = self.numbers(tag)[index * share : (index + 1) * share]
        tags = {tag: value for tag, value in self.tags.items() if tag != EXTRA_SAMPLES}
        return replace(self, tags=tags).with_numbers(numbers)

    def as_file(self, file: BinaryIO) -> bytes:
        """A plain TIFF of this page alone."""
        where, lengths = self._data_tags()
        offsets, sizes = self.numbers(where), self.numbers(lengths)
        if not offsets or len(offsets) != len(sizes) or sum(sizes) > min(_size(file), 2**31):
            raise BrokenTiff
        body, places = bytearray(8), []
        for offset, size in zip(offsets, sizes, strict=True):
            places.append(len(body))
            body += _read(file, offset, size)
        tags = {tag: value for tag, value in self.tags.items() if tag in _PICTURE_TAGS}
        tags |= {where: self._packed(places, _LONG), lengths: self._packed(sizes, _LONG)}
        entries = []
        for tag, (kind, data) in sorted(tags.items()):
            if kind == _LONG8:
                kind, data = self._packed([each % 2**32 for each in self.numbers(tag)], _LONG)
            value = data if len(data) <= 4 else self._append(body, data)
            count = len(data) // _TYPE_BYTES[kind]
            entries.append(struct.pack(f"{self.order}HHI4s", tag, kind, count, value))
        directory = struct.pack(f"{self.order}H", len(entries)) + b"".join(entries) + bytes(4)
        body[:8] = TIFF_MAGIC[self.order == ">"] + self._append(body, directory)
        return bytes(body)

    def _data_tags(self) -> tuple[int, int]:
        tiled = TILE_OFFSETS in self.tags
        return (TILE_OFFSETS, TILE_BYTES) if tiled else (STRIP_OFFSETS, STRIP_BYTES)

    def _packed(self, numbers: Sequence[int], kind: int) -> tuple[int, bytes]:
        return kind, struct.pack(f"{self.order}{len(numbers)}{_INTEGERS[kind]}", *numbers)

    def _append(self, body: bytearray, data: bytes) -> bytes:
        """Add data at an even offset, and return that offset as it is written."""
        body += bytes(len(body) % 2) + data
        return struct.pack(f"{self.order}I", len(body) - len(data))


def pages(file: BinaryIO) -> Iterator[Page]:
    """Each page in turn, less previews and masks."""
    head = _read(file, 0, 8)
    order, big = "<" if head[:2] == b"II" else ">", b"+" in head[2:4]
    pointer = struct.Struct(order + ("Q" if big else "I"))
    counter = struct.Struct(order + ("Q" if big else "H"))
    entry = struct.Struct(order + ("HHQ8s" if big else "HHI4s"))
    link, seen = pointer.size, set()
    while offset := pointer.unpack(_read(file, link, pointer.size))[0]:
        if offset in seen:
            raise BrokenTiff
        seen.add(offset)
        table_bytes = counter.unpack(_read(file, offset, counter.size))[0] * entry.size
        table = _read(file, offset + counter.size, table_bytes)
        tags = {}
        for tag, kind, count, value in entry.iter_unpack(table):
            if tag in _READ_TAGS and kind in _TYPE_BYTES:
                size = count * _TYPE_BYTES[kind]
                inline = size <= len(value)
                tags[tag] = (
                    kind,
                    value[:size] if inline else _read(file, pointer.unpack(value)[0], size),
                )
        page = Page(order, big, tags)
        if not page.number(SUBFILE_TYPE) & _PREVIEW_OR_MASK:
            yield page
        link = offset + counter.size + table_bytes


def _size(file: BinaryIO) -> int:
    return file.seek(0, os.SEEK_END)


def _read(file: BinaryIO, offset: int, size: int) -> bytes:
    if offset + size > _size(file):
        raise BrokenTiff
    file.seek(offset)
    return file.read(size)
