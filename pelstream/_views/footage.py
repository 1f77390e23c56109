"""Pictures of any layout, put on a canvas at any size."""

import numpy as np
from numpy.typing import NDArray

from pelstream._compute.jit import kernel
from pelstream._compute.planes import Size
from pelstream._media.avframes import av_from_picture, picture_from_av
from pelstream._media.picture import UNSPECIFIED, Layout, Picture
from pelstream._media.rgb import rgb_from_picture
from pelstream._views.canvas import Bytes, Canvas, OutBytes
from pelstream._views.export import block_sum, rgb_picture
from pelstream._views.tonemap import is_hdr, tone_map

_COMMON_MATRICES = (1, UNSPECIFIED, 5, 6, 9)  # BT.709, BT.601 and BT.2020


def canvas_from_picture(picture: Picture, size: Size) -> Canvas:
    """A new canvas that shows the picture, in SDR."""
    layout = picture.layout
    while layout.depth == 8 and _twice_as_large(picture.size, size):
        picture = Picture(tuple(map(_halved, picture.planes[:3])), layout)
    if not _suits_scaler(layout):
        picture = _in_rgb(picture)
    form = "gbrp16le" if is_hdr(layout) else "gbrp"
    frame = av_from_picture(picture).reformat(*size.xy, form, threads=1)
    planes = np.stack(picture_from_av(frame).planes)
    return tone_map(planes, layout) if is_hdr(layout) else planes


def resized(canvas: Canvas, size: Size) -> Canvas:
    """The canvas at another size; itself, if it has that size."""
    return canvas if Size.of(canvas) == size else canvas_from_picture(rgb_picture(canvas), size)


def _suits_scaler(layout: Layout) -> bool:
    """FFmpeg's scaler refuses the rarer matrices, and takes all grey to be full range."""
    return layout.matrix in _COMMON_MATRICES if layout.family == "yuv" else layout.full_range


def _in_rgb(picture: Picture) -> Picture:
    planes = np.ascontiguousarray(rgb_from_picture(picture).transpose(2, 0, 1))
    return Picture(tuple(planes), Layout("rgb", depth=8 * planes.itemsize))


def _twice_as_large(size: Size, target: Size) -> bool:
    half = size.halved()
    return half != size and half.width >= target.width and half.height >= target.height


def _halved(plane: NDArray[np.uint8]) -> NDArray[np.uint8]:
    """Means of 2 x 2 blocks: the grid's one reduction, at a fraction of the scaler's cost."""
    half = np.empty(Size.of(plane).halved(), np.uint8)
    _halve(plane, half)
    return half


@kernel
def _halve(plane: Bytes, half: OutBytes) -> None:
    height, width = plane.shape
    for y in range(len(half)):
        upper, lower, row = plane[2 * y], plane[min(2 * y + 1, height - 1)], half[y]
        for x in range(width // 2):
            row[x] = (block_sum(upper, lower, 2 * x, 2 * x + 1) + 2) >> 2
        if width % 2:
            row[-1] = (block_sum(upper, lower, width - 1, width - 1) + 2) >> 2
