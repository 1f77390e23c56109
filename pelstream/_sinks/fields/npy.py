"""NumPy's format: one growing array for a clip, or an array for each frame."""

import io
import math
import os
import struct
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from numpy.lib import format as npy_format

from pelstream._base.errors import InputError
from pelstream._field.dense import Field
from pelstream._sinks.destination import Destination
from pelstream._sinks.fields.formats import Entry, check_shape

_HEADER_BYTES = 128  # room for any count, so that the header can be rewritten where it lies
_LONGEST_HEADER = 4096  # bytes read, whatever length the file claims


class StackWriter:
    """Appends a field and then counts it, so that the file is valid at every moment."""

    def __init__(self, destination: Destination) -> None:
        self._destination = destination
        self._count = 0

    def encode(self, field: Field, threads: int) -> list[memoryview]:
        return [_little_endian(field)]

    def begin(self, shape: tuple[int, ...], source: str | None) -> None:
        self._shape, self._file = shape, self._destination.open(source)
        self._destination.append(_header((0, *shape)))

    def write(self, entry: Entry) -> None:
        self._destination.append(*entry.blobs)
        self._count += 1
        with self._destination.errors():
            self._file.seek(0)
            self._file.write(_header((self._count, *self._shape)))
            self._file.seek(0, os.SEEK_END)

    def finish(self, error: BaseException | None) -> None:
        self._destination.finish(error)


def encode(field: Field) -> list[bytes]:
    return [_header(field.shape) + _little_endian(field)]


def read(path: Path) -> Iterator[Field]:
    """The fields of a stack, or a single one. Only floats are read, so nothing is unpickled."""
    with path.open("rb") as file:
        start = io.BytesIO(file.read(_LONGEST_HEADER))
        shape, dtype = _read_header(start, path)
        count, shape = (shape[0], shape[1:]) if len(shape) == 4 else (1, shape)
        check_shape(shape, str(path))
        values = math.prod(shape)
        held = (path.stat().st_size - file.seek(start.tell())) // (values * dtype.itemsize)
        for _ in range(min(count, held)):
            with np.errstate(all="ignore"):
                field = np.fromfile(file, dtype, values).astype(np.float32, copy=False)
            yield field.reshape(shape)
    if not 0 <= count <= held:
        raise InputError(f"{path}: cut short: it holds {held} whole fields of {count}")


def _read_header(start: io.BytesIO, path: Path) -> tuple[tuple[int, ...], np.dtype[Any]]:
    try:
        with warnings.catch_warnings(action="ignore"):
            if npy_format.read_magic(start) == (1, 0):
                shape, by_columns, dtype = npy_format.read_array_header_1_0(start)
            else:
                shape, by_columns, dtype = npy_format.read_array_header_2_0(start)
    except Exception as error:  # the header is Python text, whose parser fails in many ways
        raise InputError(f"{path}: not a .npy file, or its header is damaged") from error
    if dtype.kind != "f":
        raise InputError(f"{path}: not a field: it holds {dtype}, not floats")
    if by_columns:
        raise InputError(f"{path}: is in Fortran order; save it with np.ascontiguousarray")
    return tuple(map(int, shape)), dtype


def _header(shape: tuple[int, ...]) -> bytes:
    magic = npy_format.magic(1, 0)
    length = _HEADER_BYTES - len(magic) - 2
    text = repr({"descr": "<f4", "fortran_order": False, "shape": shape})
    return magic + struct.pack("<H", length) + text.encode().ljust(length - 1) + b"\n"


def _little_endian(field: Field) -> memoryview:
    return np.ascontiguousarray(field, "<f4").data
