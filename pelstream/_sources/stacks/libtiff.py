"""The pages that FFmpeg does not decode, by OpenCV's libtiff: tiles, JPEG, floats and signs."""

from typing import Any, BinaryIO

import av
import numpy as np

from pelstream._base.errors import InputError
from pelstream._media.avframes import picture_from_av
from pelstream._media.picture import Array, Picture
from pelstream._sources.stacks import ifd
from pelstream._sources.stacks.ifd import Page

_WHITE_IS_ZERO, _BLACK_IS_ZERO, _RGB = 0, 1, 2  # photometric interpretations
_UNSIGNED, _SIGNED, _FLOAT = 1, 2, 3  # sample formats
# Samples that some OpenCV refuses, by format and bits: the format to call them, and their own type.
_RELABELLED = {(_FLOAT, 16): (_UNSIGNED, "float16"), (_UNSIGNED, 32): (_SIGNED, "uint32")}
_SEPARATE_PLANES = 2
# By the type of the samples, and then their count. PyAV takes all of these in RGB order.
_PIXEL_FORMATS = {
    "uint8": {1: "gray", 3: "rgb24", 4: "rgba"},
    "uint16": {1: "gray16le", 3: "rgb48le", 4: "rgba64le"},
    "float32": {1: "grayf32le", 3: "gbrpf32le", 4: "gbrapf32le"},
}


def decode_page(page: Page, file: BinaryIO, name: str) -> Picture:
    samples = _samples(page, file)
    if samples is not None:
        formats = _PIXEL_FORMATS[samples.dtype.name]
        if format := formats.get(np.atleast_3d(samples).shape[2]):
            frame = av.VideoFrame.from_ndarray(np.ascontiguousarray(samples), format)
            return picture_from_av(frame, name, copy=True)
    raise InputError(
        f"{name}: neither FFmpeg nor OpenCV decodes this TIFF, of {page.number(ifd.BITS, 1)}-bit "
        f"samples with compression {page.number(ifd.COMPRESSION, 1)}"
    )


def _samples(page: Page, file: BinaryIO) -> Array | None:
    """Over 8 bits, OpenCV misreads separate planes and inverted grey."""
    count, colours = page.number(ifd.SAMPLES_PER_PIXEL, 1), page.number(ifd.PHOTOMETRIC, 1)
    if count > 1 and page.number(ifd.PLANAR) == _SEPARATE_PLANES and colours <= _RGB:
        wanted = min(count, 4) if colours == _RGB else 1
        planes = [_samples(page.plane(index), file) for index in range(wanted)]
        found = [plane for plane in planes if plane is not None]
        return None if len(found) < wanted else np.dstack(found) if wanted > 1 else found[0]
    kind = page.number(ifd.SAMPLE_FORMAT, _UNSIGNED), page.number(ifd.BITS)
    label, own_type = _RELABELLED.get(kind, (None, None))
    if label:
        page = page.with_numbers({ifd.SAMPLE_FORMAT: [label] * len(page.numbers(ifd.BITS))})
    if colours == _WHITE_IS_ZERO:
        page = page.with_numbers({ifd.PHOTOMETRIC: [_BLACK_IS_ZERO]})
    samples = _by_opencv(page.as_file(file))
    if samples is None:
        return None
    samples = _in_usual_type(samples.view(own_type) if own_type else samples)
    if colours == _WHITE_IS_ZERO:
        return 1 - samples if samples.dtype.kind == "f" else ~samples
    return samples


def _by_opencv(data: bytes) -> Array | None:
    """Grey, RGB or RGBA."""
    import cv2  # slow to import, and seldom needed

    log: Any = getattr(cv2.utils, "logging", cv2)  # older versions have its functions at the top
    level = log.setLogLevel(0)  # silent
    try:
        samples = cv2.imdecode(np.frombuffer(data, np.uint8), cv2.IMREAD_UNCHANGED)
    except cv2.error:
        return None
    finally:
        log.setLogLevel(level)
    if samples is not None and samples.ndim == 3 and samples.shape[2] >= 3:
        return samples[..., [2, 1, 0, 3][: samples.shape[2]]]
    return samples


def _in_usual_type(samples: Array) -> Array:
    """Signed samples are moved up by half their range. Wide integers have white at 65535."""
    kind, size = samples.dtype.kind, samples.dtype.itemsize
    if kind == "f" or size > 2:
        with np.errstate(over="ignore"):
            return (samples if kind == "f" else samples / 65535).astype(np.float32)
    if kind == "i":
        shifted: Array = samples.view(f"u{size}") ^ (1 << 8 * size - 1)
        return shifted
    return samples
