"""denseflow's pair of grey JPEGs, in which -bound..bound pixels become 0..255."""

import io
import re
import struct
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from pelstream._base.errors import InputError
from pelstream._field.dense import Field
from pelstream._sinks.fields.formats import DEFAULT_BOUND
from pelstream._sinks.fields.stills import decode_still

_COMMENT, _END = b"\xff\xfe", b"\xff\xd9"
_NOTED_BOUND = re.compile(rb"pelstream bound=(\d{1,17}(?:\.\d{1,24})?(?:e[-+]\d\d)?);")
_NOTE_WITHIN = 256  # bytes from the start
_QUALITY = 95  # OpenCV's, and so denseflow's


def encode(field: Field, bound: float) -> list[bytes]:
    """The x file and the y file. Each notes the bound, so that a reader need not be told."""
    note = f"pelstream bound={float(bound)};".encode()
    segment = _COMMENT + struct.pack(">H", len(note) + 2) + note
    files = []
    for axis in range(2):
        levels = (field[..., axis].astype(np.float64) + bound) * 255 / (2 * bound)
        jpeg = _grey_jpeg(np.rint(levels).clip(0, 255).astype(np.uint8))
        after_first_segment = 4 + int.from_bytes(jpeg[4:6])  # JFIF's has to stay first
        files.append(jpeg[:after_first_segment] + segment + jpeg[after_first_segment:])
    return files


def read(x_path: Path, y_path: Path, bound: float | None) -> Field:
    x, y = _read_axis(x_path, bound), _read_axis(y_path, bound)
    if x.shape != y.shape:
        raise InputError(f"{y_path}: its size is not that of {x_path}")
    return np.stack([x, y], axis=-1)


def _read_axis(path: Path, bound: float | None) -> NDArray[np.float32]:
    data = path.read_bytes()
    frame = decode_still(data, "mjpeg", str(path))
    if _END not in data:
        raise InputError(f"{path}: cut short: the picture has no end")
    if frame.format.name != "gray" and not frame.format.name.startswith("yuvj4"):
        raise InputError(f"{path}: not a denseflow field: it is {frame.format.name}, not grey")
    if bound is None:
        noted = _NOTED_BOUND.search(data, endpos=_NOTE_WITHIN)
        bound = float(noted[1]) if noted else DEFAULT_BOUND
    luma = frame.planes[0]
    levels = np.frombuffer(bytes(luma), np.uint8).reshape(-1, luma.line_size)[:, : frame.width]
    return np.linspace(-bound, bound, 256, dtype=np.float32)[levels]


def _grey_jpeg(levels: NDArray[np.uint8]) -> bytes:
    """By Pillow. FFmpeg cannot write one channel, and on macOS OpenCV's FFmpeg clashes with it."""
    from PIL import Image

    file = io.BytesIO()
    Image.fromarray(levels).save(file, "JPEG", quality=_QUALITY)
    return file.getvalue()
