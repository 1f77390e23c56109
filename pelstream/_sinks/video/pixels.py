"""From a view's pictures to the frames that an encoder takes: format, colour and size."""

import logging
from dataclasses import replace

import av
import numpy as np
from av.codec.codec import find_best_pix_fmt_of_list
from av.video.codeccontext import VideoCodecContext
from av.video.reformatter import ColorRange, Colorspace, VideoReformatter

from pelstream._compute.planes import Size
from pelstream._media.avframes import CAREFUL, av_from_picture, pixel_format
from pelstream._media.picture import FLOAT_DEPTH, UNSPECIFIED, Layout, Picture
from pelstream._sinks.video.containers import IMAGES, Y4M
from pelstream._sinks.video.encoding import Encoding

logger = logging.getLogger(__name__)

# FFmpeg's codes for matrices, and for the transfer curves of HDR.
_RGB, _BT709, _BT601 = 0, 1, 6
_HDR_CURVES = (16, 18)
_SWSCALE_MATRIX = {_BT709: Colorspace.ITU709, _BT601: Colorspace.ITU601}
_PLAYABLE_DEPTH = 10  # the most that hardware decoders take
_420, _444 = (1, 1), (0, 0)
_RGB_FOR = {"gif": "rgb24", "libwebp": "bgra"}  # these make their own palette, or their own YUV


def tags_colour(encoding: Encoding) -> bool:
    """Whether the output can state its matrix. If not, FFmpeg will read it as BT.601."""
    return encoding.container.colour_tags or encoding.traits.colour_tags


def takes_subsampled(encoding: Encoding) -> bool:
    """Whether drawn views will end as limited-range 4:2:0, and so may be drawn in it."""
    return (
        not encoding.exact
        and "yuv420p" in encoding.formats
        and encoding.pix_fmt in (None, "yuv420p")
        and encoding.codec.name not in ("mjpeg", *_RGB_FOR)
    )


class Converter:
    """Settles on the encoder's kind of frame from the first picture, then makes such frames."""

    def __init__(self, first: Picture, encoding: Encoding) -> None:
        self._source = _without_limited_grey(first).layout
        self.format = av.VideoFormat(_choose_format(first, self._source, encoding))
        self._matrix, self.full_range = _choose_colour(self._source, self.format, encoding)
        self.height, self.width = _choose_size(first, self.format, encoding)
        self._reformatter = VideoReformatter()
        self._warn_of_changes(first, encoding)

    def _warn_of_changes(self, first: Picture, encoding: Encoding) -> None:
        name, depth, kept = encoding.name, first.layout.depth, self.format.components[0].bits
        if kept < depth != FLOAT_DEPTH and encoding.pix_fmt is None:
            logger.warning(
                "%s: %d-bit pictures are written with %d bits; --codec ffv1 in .mkv keeps them all",
                *(name, depth, kept),
            )
        if (self.width, self.height) != (first.width, first.height):
            logger.warning(
                "%s: %s cannot encode %dx%d; padded to %dx%d by repeating the edge",
                *(name, encoding.codec.name, first.width, first.height, self.width, self.height),
            )
        if self._source.transfer in _HDR_CURVES and not tags_colour(encoding):
            logger.warning("%s: this format has no HDR tags; .mkv and .mp4 keep them", name)

    def describe(self, encoder: VideoCodecContext) -> None:
        """Tell an encoder what it will be given."""
        encoder.width, encoder.height = self.width, self.height
        encoder.pix_fmt = self.format.name
        self._tag(encoder)

    def fits(self, picture: Picture) -> bool:
        """Whether a picture's planes can go out as they are."""
        layout = picture.layout
        return (
            layout.depth != FLOAT_DEPTH
            and (pixel_format(layout), layout.full_range) == (self.format.name, self.full_range)
            and (picture.width, picture.height) == (self.width, self.height)
        )

    def frame(self, image: Picture | av.VideoFrame) -> av.VideoFrame:
        """The encoder's frame for a picture, or for a frame of any size and format."""
        if isinstance(image, Picture):
            image = av_from_picture(_padded(_without_limited_grey(image), self.width, self.height))
        if image.format.is_rgb or image.format.has_palette:
            image.colorspace, image.color_range = _RGB, ColorRange.JPEG
        elif image.colorspace == _RGB or (
            image.colorspace == UNSPECIFIED and image.format.name == self.format.name
        ):
            image.colorspace = UNSPECIFIED if self.format.is_rgb else self._matrix
        frame = self._reformatter.reformat(
            image,
            self.width,
            self.height,
            self.format.name,
            dst_colorspace=_SWSCALE_MATRIX.get(self._matrix),
            dst_color_range=self._range,
            interpolation=CAREFUL,
            threads=1,  # the estimator has the cores
        )
        self._tag(frame)
        return frame

    @property
    def _range(self) -> ColorRange:
        return ColorRange.JPEG if self.full_range else ColorRange.MPEG

    def _tag(self, target: av.VideoFrame | VideoCodecContext) -> None:
        target.color_range = self._range
        target.colorspace = self._matrix
        target.color_primaries = self._source.primaries
        target.color_trc = self._source.transfer


def _choose_format(first: Picture, source: Layout, encoding: Encoding) -> str:
    if forced := encoding.pix_fmt or _RGB_FOR.get(encoding.codec.name):
        return forced
    wanted = source
    if encoding.exact and encoding.container.muxer == IMAGES and source.family == "yuv":
        wanted = replace(source, family="rgb", chroma_shift=_444)  # few programs read YUV in TIFF
    elif not encoding.exact:
        wanted = replace(source, depth=8 if source.depth == FLOAT_DEPTH else source.depth)
        as_420 = replace(wanted, family="yuv", chroma_shift=_420)
        if encoding.raw:
            wanted = as_420 if source.family == "rgb" else wanted
            # H.264 encoders down the pipe refuse odd sizes in anything subsampled.
            if wanted.family == "yuv" and (first.width % 2 or first.height % 2):
                wanted = replace(wanted, chroma_shift=_444)
        elif "yuv420p" in encoding.formats:
            wanted = replace(as_420, depth=min(wanted.depth, _PLAYABLE_DEPTH))
    name = pixel_format(wanted)
    if name in encoding.formats:
        return name
    best, _ = find_best_pix_fmt_of_list(encoding.formats, name)
    return encoding.formats[0] if best is None else best.name


def _choose_colour(source: Layout, target: av.VideoFormat, encoding: Encoding) -> tuple[int, bool]:
    """The matrix, and whether the range is full."""
    if target.is_rgb or target.has_palette:
        return _RGB, True
    if len(target.components) < 3:
        return UNSPECIFIED, True
    if encoding.codec.name == "mjpeg":
        return _BT601, True
    if source.family == "rgb":
        return _BT709 if tags_colour(encoding) else _BT601, target.name.startswith("yuvj")
    # Full range would be misread where nothing can say that it is full.
    states_range = tags_colour(encoding) or encoding.container.muxer == Y4M
    keeps_range = encoding.exact or (states_range and source.family == "yuv")
    full_range = (source.full_range and keeps_range) or target.name.startswith("yuvj")
    return UNSPECIFIED if source.matrix == _RGB else source.matrix, full_range


def _choose_size(first: Picture, target: av.VideoFormat, encoding: Encoding) -> Size:
    traits = encoding.traits
    width, height = max(first.width, traits.min_side), max(first.height, traits.min_side)
    if traits.odd_sizes:
        return Size(height, width)
    across, down = 4 // target.chroma_width(4), 4 // target.chroma_height(4)
    return Size(height + -height % down, width + -width % across)


def _without_limited_grey(picture: Picture) -> Picture:
    """FFmpeg takes all grey as full range, so limited grey becomes YUV with no colour."""
    layout, luma = picture.layout, picture.planes[0]
    if layout.family != "grey" or layout.full_range:
        return picture
    neutral = np.full_like(luma[::2, ::2], 1 << (layout.depth - 1))
    return Picture((luma, neutral, neutral), replace(layout, family="yuv", chroma_shift=_420))


def _padded(picture: Picture, width: int, height: int) -> Picture:
    """Grown at the right and bottom by repeating the edge, which costs fewer bits than black."""
    if (picture.width, picture.height) == (width, height):
        return picture
    planes = []
    for index, plane in enumerate(picture.planes):
        across, down = picture.shift(index)
        rows, columns = -(-height >> down), -(-width >> across)
        planes.append(
            np.pad(plane, ((0, rows - len(plane)), (0, columns - plane.shape[1])), "edge")
        )
    return Picture(tuple(planes), picture.layout)
