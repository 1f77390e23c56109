"""denseflow's pair of grey JPEGs, in which -bound..bound pixels become 0..255."""

import re
import struct
from functools import cache
from pathlib import Path
from types import ModuleType

import numpy as np
from numpy.typing import NDArray

from pelstream._base.errors import InputError
from pelstream._media.field import Field
from pelstream._sinks.fields.formats import DEFAULT_BOUND
from pelstream._sinks.fields.stills import decode_still, encode_still

_COMMENT, _END = b"\xff\xfe", b"\xff\xd9"
_NOTED_BOUND = re.compile(rb"pelstream bound=(\d{1,17}(?:\.\d{1,24})?(?:e[-+]\d\d)?);")
_NOTE_WITHIN = 256  # bytes from the start
_FINEST = {"qmin": "1", "qmax": "1"}  # FFmpeg's nearest to OpenCV's quality of 95
_NO_COLOUR = 128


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
    """One channel through OpenCV, as denseflow does it; FFmpeg can only write three."""
    if cv2 := _opencv():
        return bytes(cv2.imencode(".jpg", levels)[1])
    import av

    chroma = np.full_like(levels, _NO_COLOUR)
    frame = av.VideoFrame.from_ndarray(np.stack([levels, chroma, chroma]), format="yuvj444p")
    return encode_still(frame, "mjpeg", _FINEST)


@cache
def _opencv() -> ModuleType | None:
    try:
        import cv2
    except ImportError:  # as on a server with no libGL
        return None
    return cv2
