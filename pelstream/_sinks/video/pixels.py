"""From a view's pictures to the frames that an encoder takes: format, colour and size."""

import logging
from collections.abc import Iterator
from dataclasses import replace

import av
import numpy as np
from av.codec.codec import find_best_pix_fmt_of_list
from av.video.codeccontext import VideoCodecContext
from av.video.reformatter import ColorRange, Colorspace, VideoReformatter

from pelstream._base.messages import compose
from pelstream._compute.planes import Size
from pelstream._media.avframes import (
    CAREFUL,
    av_from_picture,
    has_alpha,
    pixel_format,
    with_alpha_format,
)
from pelstream._media.inventory import Inventory
from pelstream._media.picture import FLOAT_DEPTH, UNSPECIFIED, Layout, Picture
from pelstream._sinks.video import advice
from pelstream._sinks.video.capacity import FIELD_ORDER, of_muxer
from pelstream._sinks.video.colour import BT601, BT709, RGB, choose_colour
from pelstream._sinks.video.containers import IMAGES
from pelstream._sinks.video.encoding import Encoding
from pelstream._sinks.video.graphs import filtered

logger = logging.getLogger(__name__)

_SWSCALE_MATRIX = {BT709: Colorspace.ITU709, BT601: Colorspace.ITU601}
_PLAYABLE_DEPTH = 10  # the most that hardware decoders take
_420, _444 = (1, 1), (0, 0)
_RGB_FOR = {"gif": "rgb24", "libwebp": "bgra"}  # these make their own palette, or their own YUV
_LOST_SOFT_ALPHA = "partial alpha (a GIF's pixels are either clear or opaque)"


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

    def __init__(self, first: Picture, encoding: Encoding, inventory: Inventory) -> None:
        self._encoding = encoding
        self._source = source = _without_limited_grey(first).layout
        self.format = av.VideoFormat(_choose_format(first, source, encoding))
        self.height, self.width = size = _choose_size(first, self.format, encoding)
        stored = inventory.stored_size or first.size
        colour = choose_colour(source, stored, size, self.format, encoding)
        self._source_matrix, self._matrix, self.full_range, _ = colour
        self._alpha = has_alpha(self.format)
        self._lost_alpha = compose("alpha (%s)", advice.for_alpha(encoding))
        self._by_field = inventory.field_order is not None
        self._reformatter = VideoReformatter()
        self.lost = [*self._lost_samples(first.layout), *colour.lost]
        self._warn_of_changes(first)

    @property
    def is_subsampled(self) -> bool:
        return _shift_of(self.format) != _444

    @property
    def keeps_siting(self) -> bool:
        """Whether the chroma samples go out where they were."""
        return _shift_of(self.format) == self._source.chroma_shift == _420

    @property
    def can_interlace(self) -> bool:
        if self._encoding.codec.name == "mjpeg":  # the tag would promise two JPEGs in each frame
            return False
        in_header = FIELD_ORDER in of_muxer(self._encoding.container.muxer).things
        return in_header or self._encoding.codes_fields(self.height)

    def note_alpha(self, picture: Picture) -> None:
        """Add to `lost` if a picture is see-through in a way that the output cannot show."""
        if not picture.layout.alpha or {self._lost_alpha, _LOST_SOFT_ALPHA} & {*self.lost}:
            return
        if not self._alpha:
            self.lost += [] if picture.is_opaque else [self._lost_alpha]
        elif (
            self._encoding.codec.name == "gif" and (picture.planes[-1] % picture.layout.peak).any()
        ):
            self.lost.append(_LOST_SOFT_ALPHA)

    def _lost_samples(self, source: Layout) -> Iterator[str]:
        if self._encoding.pix_fmt is not None:
            return
        kept = self.format.components[0].bits
        if kept < source.depth != FLOAT_DEPTH:
            yield compose(
                "the depth (%d-bit pictures are written with %d bits%s)",
                *(source.depth, kept, advice.for_depth(self._encoding)),
            )
        coarser = any(map(int.__gt__, _shift_of(self.format), source.chroma_shift))
        if source.family == "yuv" and coarser and self._encoding.container.muxer != IMAGES:
            yield f"the {':'.join(source.subsampling)} chroma (written as {self.format.name})"

    def _warn_of_changes(self, first: Picture) -> None:
        name, codec = self._encoding.name, self._encoding.codec.name
        if (self.width, self.height) != (first.width, first.height):
            logger.warning(
                "%s: %s cannot encode %dx%d; padded to %dx%d by repeating the edge",
                *(name, codec, first.width, first.height, self.width, self.height),
            )
        if self._source.matrix == UNSPECIFIED and self._source_matrix == BT709:
            logger.warning(
                "%s: the input names no colour matrix; taken as BT.709, as players do for HD", name
            )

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
            and self._source_matrix == self._matrix
            and (pixel_format(layout), layout.full_range) == (self.format.name, self.full_range)
            and (picture.width, picture.height) == (self.width, self.height)
        )

    def frame(self, image: Picture | av.VideoFrame) -> av.VideoFrame:
        """The encoder's frame for a picture, or for a frame of any size and format."""
        if isinstance(image, Picture):
            picture = _without_limited_grey(image.with_alpha(self._alpha and image.layout.alpha))
            image = av_from_picture(_padded(picture, self.width, self.height))
            if picture.layout.matrix == self._source.matrix:
                image.colorspace = self._source_matrix
            if self._by_field and _shift_of(image.format)[1] != _shift_of(self.format)[1]:
                image = _by_field(image, self.format)
        if image.format.is_rgb or image.format.has_palette:
            image.colorspace, image.color_range = RGB, ColorRange.JPEG
        elif image.colorspace == RGB or (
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
    if source.alpha and encoding.codec.name == "gif" and not encoding.pix_fmt:
        return "bgra"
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
    if source.alpha and encoding.alpha_formats:
        formats, name = encoding.alpha_formats, pixel_format(with_alpha_format(wanted))
    else:
        formats, name = encoding.formats, pixel_format(replace(wanted, alpha=False))
    if name in formats:
        return name
    best, _ = find_best_pix_fmt_of_list(formats, name)
    return formats[0] if best is None else best.name


def _shift_of(format: av.VideoFormat) -> tuple[int, int]:
    """log2 of its chroma's subsampling, across and down."""
    return 3 - format.chroma_width(4).bit_length(), 3 - format.chroma_height(4).bit_length()


def _by_field(frame: av.VideoFrame, target: av.VideoFormat) -> av.VideoFrame:
    """Interlaced YUV in other rows of chroma, with each field's kept apart from the other's."""
    if frame.format.is_rgb or target.is_rgb:
        return frame
    return filtered(frame, [("scale", "interl=1"), ("format", target.name)])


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
    planes = (luma, neutral, neutral, *picture.planes[1:])
    return Picture(planes, replace(layout, family="yuv", chroma_shift=_420))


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
