"""Middlebury's .flo."""

import struct
from pathlib import Path

import numpy as np

from pelstream._base.errors import InputError
from pelstream._field.dense import Field
from pelstream._sinks.fields.formats import check_shape

_MAGIC = b"PIEH"
_HEADER = struct.Struct("<4sii")
_PAIR_BYTES = 8


def encode(field: Field) -> list[bytes]:
    height, width, _ = field.shape
    return [_HEADER.pack(_MAGIC, width, height) + np.ascontiguousarray(field, "<f4").data]


def read(path: Path) -> Field:
    with path.open("rb") as file:
        header = file.read(_HEADER.size)
        if len(header) < _HEADER.size or not header.startswith(_MAGIC):
            raise InputError(f"{path}: not a .flo file: it has no PIEH header")
        _, width, height = _HEADER.unpack(header)
        check_shape((height, width, 2), str(path))
        size, expected = path.stat().st_size, _HEADER.size + width * height * _PAIR_BYTES
        if size != expected:
            raise InputError(
                f"{path}: damaged: {width}x{height} takes {expected} bytes, not {size}"
            )
        return np.fromfile(file, "<f4").astype(np.float32, copy=False).reshape(height, width, 2)
