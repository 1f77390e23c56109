"""GStreamer's buffers, as the library takes and gives pictures."""

from typing import NamedTuple

import av
import numpy as np

import pelstream

from .._frames import ColourTags, Family, Plane, av_frame, planar_format
from .._views import UNDRAWN
from ._gi import Gst, GstVideo


class _Component(NamedTuple):
    shape: tuple[int, int]
    plane: int
    start: int  # bytes into the plane
    step: int  # bytes from one sample to the next


class Buffers:
    """Reads and writes the buffers of one set of caps. It copies the caps, as GObject is slow."""

    def __init__(self, info: GstVideo.VideoInfo) -> None:
        form, tags = info.finfo, info.colorimetry
        family: Family = "grey" if form.n_components == 1 else "yuv"
        if form.flags & GstVideo.VideoFormatFlags.RGB:
            family = "rgb"
        self._name, self._shift = f"{info.width}x{info.height} {form.name}", form.shift[0]
        self._is_packed_rgb = form.name == "RGB"
        self._dtype = np.dtype(np.uint8 if form.depth[0] == 8 else np.uint16)
        self._offsets, self._strides = info.offset, info.stride
        self._format = planar_format(family, form.depth[0], (form.w_sub[1], form.h_sub[1]))
        self._colour = ColourTags(
            tags.range != GstVideo.VideoColorRange(2),  # 16..235, whose name is not an identifier
            GstVideo.video_color_matrix_to_iso(tags.matrix),
            GstVideo.video_color_primaries_to_iso(tags.primaries),
            GstVideo.video_transfer_function_to_iso(tags.transfer),
        )
        self._components = [
            _Component(
                (-(-info.height >> form.h_sub[index]), -(-info.width >> form.w_sub[index])),
                form.plane[index],
                # GStreamer 1.22 puts P010's V one byte in, rather than one word.
                form.poffset[index] + form.poffset[index] % self._dtype.itemsize,
                form.pixel_stride[index],
            )
            for index in range(min(form.n_components, 3))
        ]

    def read(self, buffer: Gst.Buffer) -> av.VideoFrame:
        """A copy of a buffer's picture, with its colour tags."""
        assert self._format is not None
        with buffer.map(Gst.MapFlags.READ) as mapped:
            planes = self._views(buffer, mapped.data)
            if self._shift:
                planes = [plane >> self._shift for plane in planes]
            return av_frame(planes, self._format, self._colour)

    def write(self, buffer: Gst.Buffer, view: pelstream.View, motion: pelstream.Motion) -> None:
        """Fill a buffer with a view. Alpha is opaque, and padding holds nothing left over."""
        with buffer.map(Gst.MapFlags.WRITE) as mapped:
            targets = self._views(buffer, mapped.data)
            if sum(target.nbytes for target in targets) < len(mapped.data):
                np.frombuffer(mapped.data, np.uint8).fill(255)
            if self._is_packed_rgb and view.name not in UNDRAWN:  # one copy, in place of three
                red = targets[0]
                pixels = np.lib.stride_tricks.as_strided(red, (*red.shape, 3), (*red.strides, 1))
                pixels[:] = view.render(motion)
                return
            for target, plane in zip(targets, view.planes(motion), strict=True):
                target[:] = plane << self._shift if self._shift else plane

    def _views(self, buffer: Gst.Buffer, data: memoryview) -> list[Plane]:
        """An array view of each component (Y, or Y, U, V, or R, G, B), planar or interleaved."""
        own = GstVideo.buffer_get_video_meta(buffer)  # a buffer may have its own strides
        offsets, strides = (own.offset, own.stride) if own else (self._offsets, self._strides)
        try:
            return [
                np.ndarray(shape, self._dtype, data, offsets[plane] + start, (strides[plane], step))
                for shape, plane, start, step in self._components
            ]
        except (TypeError, ValueError):
            raise pelstream.InputError(
                f"a buffer of {len(data)} bytes is too small for {self._name}"
            ) from None
