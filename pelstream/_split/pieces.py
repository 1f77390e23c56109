"""The files that hold records. docs/split.md describes their format."""

import json
import os
import struct
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from pelstream._base.errors import OutputError
from pelstream._base.records import Record
from pelstream._sinks.destination import reported

UNFINISHED = ".partial"
_MAGIC = b"pelstream piece 1\n"
_HEAD = struct.Struct("<IQI")  # the bytes of a record's JSON and of its blobs, and their CRC-32
_END = _HEAD.pack(0, 0, 0) + _MAGIC


class PieceWriter:
    def __init__(self, file: BinaryIO, output: str) -> None:
        self._file, self._output = file, output

    def write(self, kind: str, record: Record) -> None:
        blobs = [memoryview(each).cast("B") for each in record.blobs]
        text = json.dumps([kind, record.values, list(map(len, blobs))]).encode()
        checksum = zlib.crc32(text)
        for blob in blobs:
            checksum = zlib.crc32(blob, checksum)
        head = _HEAD.pack(len(text), sum(map(len, blobs)), checksum)
        with reported(self._output):
            self._file.writelines([head, text, *blobs])


@contextmanager
def whole_or_nothing(path: Path) -> Iterator[BinaryIO]:
    """A file that gets its name only when all of it is on the disk."""
    draft = path.with_name(f"{path.name}.{os.urandom(8).hex()}{UNFINISHED}")
    try:
        with draft.open("wb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


@contextmanager
def writing(path: Path, output: str) -> Iterator[PieceWriter]:
    """An error names the output that the piece is for."""
    with reported(output), whole_or_nothing(path) as file:
        file.write(_MAGIC)
        yield PieceWriter(file, output)
        file.write(_END)


def is_whole(path: Path) -> bool:
    """Whether a piece is there and has its end. Only reading it finds damage inside."""
    with suppress(OSError), path.open("rb") as file:
        file.seek(-len(_END), os.SEEK_END)
        return file.read() == _END
    return False


def read(path: Path) -> Iterator[tuple[str, Record]]:
    """Each record, with its kind. A damaged piece is removed, so that it is made again."""
    with path.open("rb") as file:
        end = os.fstat(file.fileno()).st_size - len(_END)
        is_sound = file.read(len(_MAGIC)) == _MAGIC
        while is_sound and file.tell() < end:
            length, more, checksum = _HEAD.unpack(file.read(_HEAD.size))
            data = memoryview(file.read(max(min(length + more, end - file.tell()), 0)))
            if is_sound := bool(length) and zlib.crc32(data) == checksum:
                yield _parsed(data[:length], data[length:])
    if not is_sound:
        path.unlink(missing_ok=True)
        raise OutputError(f"{path}: was damaged, so it is removed, and has to be made again")


def _parsed(text: memoryview, rest: memoryview) -> tuple[str, Record]:
    kind, values, sizes = json.loads(bytes(text))
    blobs = []
    for size in sizes:
        blobs.append(rest[:size])
        rest = rest[size:]
    return kind, Record(values, blobs)
