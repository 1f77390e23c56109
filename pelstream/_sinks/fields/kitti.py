"""KITTI's 16-bit PNG: x in red, y in green, and 1 in blue where the vector is valid."""

from pathlib import Path

import numpy as np

from pelstream._base.errors import InputError
from pelstream._field.dense import Field
from pelstream._sinks.fields.stills import decode_still, encode_still

_STEPS_A_PIXEL = 64
_ZERO = 2**15
_OPTIONS = {"pred": "up", "compression_level": "2"}


def encode(field: Field) -> list[bytes]:
    import av

    # Rounded before the offset is added, which would cost float32 its low bits.
    steps = np.rint(field * _STEPS_A_PIXEL).clip(-_ZERO, _ZERO - 1)
    image = np.ones((*field.shape[:2], 3), np.uint16)
    image[..., :2] = steps + _ZERO
    return [encode_still(av.VideoFrame.from_ndarray(image, format="rgb48be"), "png", _OPTIONS)]


def read(path: Path) -> Field:
    frame = decode_still(path.read_bytes(), "png", str(path))
    if frame.format.name != "rgb48be":
        raise InputError(f"{path}: not a KITTI field: it is {frame.format.name}, not 16-bit RGB")
    image = frame.to_ndarray()
    field: Field = (image[..., :2].astype(np.float32) - _ZERO) / np.float32(_STEPS_A_PIXEL)
    field[image[..., 2] == 0] = np.nan
    return field
