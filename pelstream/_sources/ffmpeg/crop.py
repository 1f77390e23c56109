"""The crop that a container asks for: MP4's clean aperture (`clap`), or Matroska's PixelCrop."""

import logging
import struct

import av
import numpy as np
from av.video.stream import VideoStream

from pelstream._media.avstructs import stream_side_data
from pelstream._media.picture import Picture

logger = logging.getLogger(__name__)


class Crop:
    """It is applied to the picture as stored, before any turn."""

    def __init__(self, video: VideoStream, name: str) -> None:
        self._name = name
        self._margins = struct.unpack_from(
            "<4I", stream_side_data(video).get("frame_cropping", bytes(16))
        )

    def apply(self, picture: Picture, format: av.VideoFormat) -> Picture:
        """As in ffmpeg, the corner and the size are rounded down to whole chroma samples."""
        if not any(self._margins):
            return picture
        top, bottom, left, right = self._margins
        x, width = _span(picture.width, left, right, 4 // format.chroma_width(4))
        y, height = _span(picture.height, top, bottom, 4 // format.chroma_height(4))
        if min(width, height) < 1:
            logger.warning("%s: its crop would leave no picture, so it is ignored", self._name)
            self._margins = (0, 0, 0, 0)
            return picture
        planes = []
        for index, plane in enumerate(picture.planes):
            across, down = picture.shift(index)
            part = plane[y >> down : (y + height) >> down, x >> across : (x + width) >> across]
            planes.append(np.ascontiguousarray(part))
        return Picture(tuple(planes), picture.layout)


def _span(length: int, before: int, after: int, step: int) -> tuple[int, int]:
    return before // step * step, (length - before - after) // step * step
