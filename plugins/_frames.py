"""Wraps a host's planes in a PyAV frame, which tells the library their format and colour tags."""

from collections.abc import Iterable
from functools import cache
from typing import Any, Literal, NamedTuple

import av
import numpy as np
from av.video.reformatter import ColorRange
from numpy.typing import NDArray

Plane = NDArray[Any]
Family = Literal["grey", "yuv", "rgb"]

UNSPECIFIED = 2
_SUBSAMPLING = {(0, 0): "444", (1, 0): "422", (1, 1): "420", (0, 1): "440", (2, 0): "411"}


class ColourTags(NamedTuple):
    """A frame's colour tags. The codes are those of ITU-T H.273."""

    full_range: bool
    matrix: int
    primaries: int
    transfer: int


@cache
def planar_format(family: Family, depth: int, chroma_shift: tuple[int, int]) -> str | None:
    """FFmpeg's name for planes of whole numbers, or None if it has no such format."""
    base = {"grey": "gray", "rgb": "gbrp", "yuv": f"yuv{_SUBSAMPLING.get(chroma_shift)}p"}[family]
    name = base if depth == 8 else f"{base}{depth}le"
    return name if name in av.video.format.names else None


def av_frame(planes: Iterable[Plane], pixel_format: str, colour: ColourTags) -> av.VideoFrame:
    """A copy of Y; of Y, U, V; or of R, G, B. The planes may have any strides."""
    planes = list(planes)
    height, width = planes[0].shape
    frame = av.VideoFrame(width, height, pixel_format)
    if frame.format.is_rgb:
        planes = [*planes[1:], planes[0]]  # FFmpeg stores green first
    for source, target in zip(planes, frame.planes, strict=True):
        strides = target.line_size, source.itemsize
        np.ndarray(source.shape, source.dtype, memoryview(target), 0, strides)[:] = source
    frame.color_range = ColorRange.JPEG if colour.full_range else ColorRange.MPEG
    frame.colorspace = colour.matrix
    frame.color_primaries = colour.primaries
    frame.color_trc = colour.transfer
    return frame
