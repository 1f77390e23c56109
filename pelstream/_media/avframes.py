"""PyAV frames to pictures and back, with no copy where the formats allow."""

import re
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction
from typing import Any, cast

import av
import numpy as np
from av.video.plane import VideoPlane
from av.video.reformatter import ColorRange, Interpolation

from pelstream._base.errors import InputError
from pelstream._compute.planes import Size
from pelstream._media.floats import float_picture, in_16_bits, in_floats, resized_plane
from pelstream._media.picture import (
    CHROMA_SHIFTS,
    FLOAT_DEPTH,
    MAX_PIXELS,
    MAX_SIDE,
    UNSPECIFIED,
    Array,
    Layout,
    Picture,
    check_size,
)

# Decoders check this before they allocate. They count their padding, so it is a little over.
PIXEL_LIMIT = {"max_pixels": str(MAX_PIXELS + 128 * MAX_SIDE)}
_PLANAR = re.compile(r"(?:yuv[ja]?(4(?:44|22|20|40|11))p|(gbra?p)|gray|ya)(?:8|(9|10|12|14|16)le)?")
_FLOATS = re.compile(r"(gbra?p|gray|rgba?|ya)f(16|32)(le|be)")
_DEPTHS = (8, 9, 10, 12, 14, 16)
_GBR_TO_RGB = (2, 0, 1, 3)
# The depths at which FFmpeg has a format with alpha, by the start of its name.
_ALPHA_DEPTHS = {
    "ya": (8, 16),
    "gbrap": (8, 10, 12, 14, 16),
    "yuva420p": (8, 9, 10, 16),
    "yuva422p": (8, 9, 10, 12, 16),
    "yuva444p": (8, 9, 10, 12, 16),
}
_RESERVED = (0, 3)  # codes that mean nothing as a tag, and that FFmpeg's scaler refuses
_SCALER_MATRICES = (1, 4, 5, 6, 7, 9)  # the only ones that it accepts
# Without these, swscale's RGB is a level or two dark, and its chroma is in blocks.
CAREFUL = int(Interpolation.BICUBIC | Interpolation.ACCURATE_RND | Interpolation.FULL_CHR_H_INT)


def exact(ratio: Any) -> Fraction | None:
    """One of PyAV's ratios, or None if it is unset: PyAV 18 gives None then, and 19 gives 0/0."""
    if ratio is None or ratio.numerator <= 0 or ratio.denominator <= 0:
        return None
    return Fraction(ratio.numerator, ratio.denominator)


def picture_from_av(frame: av.VideoFrame, name: str = "frame", *, copy: bool = False) -> Picture:
    """A frame's planes, first converted to the nearest planar format if they are not in one."""
    check_size(frame.width, frame.height, name)
    if parts := _FLOATS.fullmatch(frame.format.name):
        return _float_picture(frame, *parts.groups())
    frame = planar(frame, name)
    layout = _layout_of(frame)
    views = _plane_views(frame, layout)
    return Picture(tuple(np.array(view, order="C", copy=copy or None) for view in views), layout)


def av_from_picture(picture: Picture) -> av.VideoFrame:
    """A new frame with the picture's samples and colour tags. Floats become 16 bit."""
    picture = in_16_bits(picture)
    if picture.layout.alpha and (nearest := with_alpha_format(picture.layout)) != picture.layout:
        picture = converted(picture, nearest)
    layout, planes = picture.layout, picture.planes
    frame = av.VideoFrame(picture.width, picture.height, pixel_format(layout))
    for view, plane in zip(_plane_views(frame, layout), planes, strict=True):
        view[:] = plane
    frame.color_range = _range_of(layout)
    frame.colorspace = layout.matrix
    frame.color_primaries = layout.primaries
    frame.color_trc = layout.transfer
    return frame


def planar(frame: av.VideoFrame, name: str) -> av.VideoFrame:
    """The frame itself if it is planes of whole numbers; else the nearest such."""
    if _PLANAR.fullmatch(frame.format.name):
        return frame
    format = frame.format
    # A hardware format has no components, and FFmpeg's scaler aborts the process on yaf32.
    if format.components and not format.name.startswith("yaf32"):
        with suppress(av.FFmpegError):
            if re.match("(rgb|bgr)5[56]5", format.name):  # directly, white would become 248
                frame = frame.reformat(format="rgb24", threads=1)
            nearest = _nearest_planar(frame.format, _may_be_transparent(frame))
            return frame.reformat(format=nearest, threads=1)
    raise InputError(f"{name}: FFmpeg cannot convert its pixel format, {format.name}")


def converted(picture: Picture, layout: Layout) -> Picture:
    """A decoded picture in another layout. Primaries and transfer curve are only relabelled."""
    if picture.layout.alpha or layout.alpha:
        result = converted(picture.with_alpha(False), replace(layout, alpha=False))
        if not (picture.layout.alpha and layout.alpha):
            return result.with_alpha(layout.alpha)
        alpha = picture.planes[-1] * np.float32(layout.peak / picture.layout.peak)
        if layout.depth != FLOAT_DEPTH:
            alpha = np.rint(alpha.clip(0, layout.peak)).astype(result.planes[0].dtype)
        return Picture((*result.planes, alpha), layout)
    if layout.depth == FLOAT_DEPTH:
        if picture.layout.depth != FLOAT_DEPTH:
            picture = converted(picture, replace(layout, depth=16))
        return in_floats(picture, layout)
    frame = av_from_picture(picture)
    frame.colorspace = _scaler_matrix(picture.layout)
    frame = frame.reformat(
        format=pixel_format(layout),
        dst_colorspace=_scaler_matrix(layout),
        dst_color_range=_range_of(layout),
        interpolation=CAREFUL,
        threads=1,
    )
    return replace(picture_from_av(frame), layout=layout)


def resized(picture: Picture, width: int, height: int) -> Picture:
    """The picture at another size. Each plane goes alone, so every layout stays as it is."""
    if picture.layout.depth == FLOAT_DEPTH:
        size = Size(height, width)
        return Picture(tuple(resized_plane(each, size) for each in picture.planes), picture.layout)
    grey = Layout("grey", picture.layout.depth)
    planes: list[Array] = []
    for index, plane in enumerate(picture.planes):
        across, down = picture.shift(index)
        frame = av_from_picture(Picture((plane,), grey)).reformat(
            -(-width >> across), -(-height >> down), interpolation=CAREFUL, threads=1
        )
        planes += picture_from_av(frame).planes
    return Picture(tuple(planes), picture.layout)


def pixel_format(layout: Layout) -> str:
    """FFmpeg's name for a layout."""
    base = _base_name(layout)
    if layout.depth == 8:
        return "ya8" if base == "ya" else base
    return f"{base}{min(layout.depth, 16)}le"


def with_alpha_format(layout: Layout) -> Layout:
    """The nearest layout with alpha that FFmpeg has a format for, and that loses nothing."""
    layout = replace(layout, alpha=True)
    if _base_name(layout) not in _ALPHA_DEPTHS:
        layout = replace(layout, chroma_shift=(0, 0))
    depths = _ALPHA_DEPTHS[_base_name(layout)]
    return replace(layout, depth=next((each for each in depths if each >= layout.depth), 16))


def _base_name(layout: Layout) -> str:
    if layout.family == "grey":
        return "ya" if layout.alpha else "gray"
    alpha = "a" if layout.alpha else ""
    return f"gbr{alpha}p" if layout.family == "rgb" else f"yuv{alpha}{layout.subsampling}p"


def has_alpha(format: av.VideoFormat) -> bool:
    return any(component.is_alpha for component in format.components)


def _may_be_transparent(frame: av.VideoFrame) -> bool:
    if frame.format.has_palette:
        return bool(np.frombuffer(cast(Any, frame.planes[1]), np.uint32).min() >> 24 < 255)
    return has_alpha(frame.format)


def _float_picture(frame: av.VideoFrame, channels: str, bits: str, order: str) -> Picture:
    """From the three parts of a float format's name."""
    dtype = np.dtype(f"{'<' if order == 'le' else '>'}f{int(bits) // 8}")
    count = len(frame.format.components)
    if channels.startswith("gbr"):
        views = [_view(frame.planes[index], dtype) for index in _GBR_TO_RGB[:count]]
    else:
        packed = _view(frame.planes[0], dtype, count)
        views = [packed[:, index::count] for index in range(count)]
    _, primaries, transfer = _tags(frame)
    layout = Layout("grey", FLOAT_DEPTH, primaries=primaries, transfer=transfer)
    layout = replace(layout, family="rgb" if count >= 3 else "grey", alpha=count in (2, 4))
    return float_picture(views, layout)


def _tags(frame: av.VideoFrame) -> list[int]:
    """The codes of the matrix, the primaries and the transfer curve."""
    codes = frame.colorspace, frame.color_primaries, frame.color_trc
    return [UNSPECIFIED if code in _RESERVED else int(code) for code in codes]


def _layout_of(frame: av.VideoFrame) -> Layout:
    parts = _PLANAR.fullmatch(frame.format.name)
    assert parts is not None
    subsampling, rgb, bits = parts.groups()
    matrix, primaries, transfer = _tags(frame)
    alpha = len(frame.format.components) in (2, 4)
    layout = Layout("grey", int(bits or 8), primaries=primaries, transfer=transfer, alpha=alpha)
    if rgb:
        return replace(layout, family="rgb")
    # With no range stated, FFmpeg takes grey to be full and YUV to be limited.
    if not subsampling:
        return replace(layout, full_range=frame.color_range != ColorRange.MPEG)
    full = frame.color_range == ColorRange.JPEG or frame.format.name.startswith("yuvj")
    shift = CHROMA_SHIFTS[subsampling]
    return replace(layout, family="yuv", chroma_shift=shift, full_range=full, matrix=matrix)


def _range_of(layout: Layout) -> ColorRange:
    return ColorRange.JPEG if layout.full_range else ColorRange.MPEG


def _scaler_matrix(layout: Layout) -> int:
    """A code that means the same to a frame and to the scaler; 5 is BT.601 to both."""
    return layout.matrix if layout.matrix in _SCALER_MATRICES and layout.matrix != 6 else 5


def _nearest_planar(source: av.VideoFormat, alpha: bool) -> str:
    colours = [component for component in source.components if not component.is_alpha]
    bits = max(component.bits for component in colours)
    if source.is_bayer:  # its components share one sample's bits
        bits = source.bits_per_pixel
    depth = next((depth for depth in _DEPTHS if depth >= bits), _DEPTHS[-1])
    if source.is_rgb or source.has_palette or source.name.startswith("xyz"):
        layout = Layout("rgb", depth)
    elif len(colours) < 3:
        layout = Layout("grey", depth)
    else:
        shift = int(source.chroma_width(4) < 4), int(source.chroma_height(4) < 4)
        layout = Layout("yuv", depth, (max(shift), shift[1]))
    return pixel_format(with_alpha_format(layout) if alpha else layout)


def _plane_views(frame: av.VideoFrame, layout: Layout) -> list[Array]:
    dtype = np.dtype(np.uint8 if layout.depth == 8 else np.uint16)
    if layout.family == "grey" and layout.alpha:  # FFmpeg has it only packed
        packed = _view(frame.planes[0], dtype, 2)
        return [packed[:, ::2], packed[:, 1::2]]
    views = [_view(plane, dtype) for plane in frame.planes]
    if layout.family == "rgb":
        return [views[index] for index in _GBR_TO_RGB[: len(views)]]
    return views


def _view(plane: VideoPlane, dtype: np.dtype[Any], channels: int = 1) -> Array:
    shape, strides = (plane.height, plane.width * channels), (abs(plane.line_size), dtype.itemsize)
    rows: Array = np.ndarray(shape, dtype, cast(Any, plane), 0, strides)
    return rows if plane.line_size > 0 else rows[::-1]  # some are stored bottom up
