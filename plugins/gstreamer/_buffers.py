"""GStreamer's buffers, as the library takes and gives pictures."""

from collections.abc import Sequence

import av
import numpy as np

import pelstream

from .._frames import ColourTags, Family, Plane, av_frame, planar_format
from ._gi import Gst, GstVideo


def read_frame(buffer: Gst.Buffer, info: GstVideo.VideoInfo) -> av.VideoFrame:
    """A copy of a buffer's picture, with its colour tags."""
    form, tags = info.finfo, info.colorimetry
    family: Family = "grey" if form.n_components == 1 else "yuv"
    if form.flags & GstVideo.VideoFormatFlags.RGB:
        family = "rgb"
    pixel_format = planar_format(family, form.depth[0], (form.w_sub[1], form.h_sub[1]))
    assert pixel_format is not None
    colour = ColourTags(
        tags.range != GstVideo.VideoColorRange(2),  # 16..235, whose name is not an identifier
        GstVideo.video_color_matrix_to_iso(tags.matrix),
        GstVideo.video_color_primaries_to_iso(tags.primaries),
        GstVideo.video_transfer_function_to_iso(tags.transfer),
    )
    with buffer.map(Gst.MapFlags.READ) as mapped:
        planes = _components(buffer, mapped.data, info)
        if form.shift[0]:
            planes = [plane >> form.shift[0] for plane in planes]
        return av_frame(planes, pixel_format, colour)


def write_planes(buffer: Gst.Buffer, info: GstVideo.VideoInfo, planes: Sequence[Plane]) -> None:
    """Fill a buffer with a picture. Alpha is opaque, and padding holds nothing left over."""
    shift = info.finfo.shift[0]
    with buffer.map(Gst.MapFlags.WRITE) as mapped:
        np.frombuffer(mapped.data, np.uint8).fill(255)
        for target, plane in zip(_components(buffer, mapped.data, info), planes, strict=True):
            target[:] = plane << shift if shift else plane


def _components(buffer: Gst.Buffer, data: memoryview, info: GstVideo.VideoInfo) -> list[Plane]:
    """Views of Y; Y, U, V; or R, G, B, whether they are planar or interleaved."""
    form = info.finfo
    layout = GstVideo.buffer_get_video_meta(buffer) or info  # a buffer may have its own strides
    dtype = np.uint8 if form.depth[0] == 8 else np.uint16
    views: list[Plane] = []
    for index in range(min(form.n_components, 3)):
        plane = form.plane[index]
        shape = -(-info.height >> form.h_sub[index]), -(-info.width >> form.w_sub[index])
        within = form.poffset[index]
        if dtype is np.uint16:
            within += within % 2  # GStreamer 1.22 puts P010's V one byte in, rather than one word
        offset = layout.offset[plane] + within
        strides = layout.stride[plane], form.pixel_stride[index]
        try:
            views.append(np.ndarray(shape, dtype, data, offset, strides))
        except (TypeError, ValueError):
            raise pelstream.InputError(
                f"a buffer of {len(data)} bytes is too small for "
                f"{info.width}x{info.height} {form.name}"
            ) from None
    return views
