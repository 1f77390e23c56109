"""One size and one layout for all of a clip's frames, cropped and scaled as was asked."""

import logging
from contextlib import closing
from dataclasses import replace
from fractions import Fraction

from pelstream._base.errors import InputError
from pelstream._base.messages import compose, named
from pelstream._compute.holes import Holes
from pelstream._compute.planes import Size
from pelstream._media.frame import Clip, Frame, Frames
from pelstream._media.ignoring import ignoring
from pelstream._media.picture import Layout, Picture, check_size
from pelstream._sources.options import KEEP_SHAPE, SourceOptions

logger = logging.getLogger(__name__)

_FINEST_ASPECT = 10_000  # codecs store each side of the ratio in 16 bits


def uniform(frames: Frames, options: SourceOptions) -> Frames:
    """Decoded frames are made like the first. Arrays that differ are the caller's mistake."""
    with closing(frames):
        normaliser = None
        for frame in frames:
            normaliser = normaliser or _Normaliser(frame, options)
            yield normaliser.apply(frame)


class _Normaliser:
    def __init__(self, first: Frame, options: SourceOptions) -> None:
        self._options = options
        self._start = first.time
        self._size = first.picture.size
        self._layout = first.picture.layout
        self._clip = replace(_scaled_clip(first.clip, self._size, options), origin=first.time)
        self._warned = False
        self._mask = self._fitted(options.ignore) if options.ignore else None

    def apply(self, frame: Frame) -> Frame:
        second = frame.second_field and self._picture(frame.second_field, frame)
        picture = self._picture(frame.picture, frame)
        return replace(frame, picture=picture, second_field=second, clip=self._clip)

    def _picture(self, picture: Picture, frame: Frame) -> Picture:
        size, layout = picture.size, picture.layout
        if not (layout.given or self._layout.given):
            if layout.alpha != self._layout.alpha and picture.is_opaque:
                picture = picture.with_alpha(self._layout.alpha)
                layout = picture.layout
            if (size, layout) != (self._size, self._layout):
                self._warn(frame, size)
            size, layout = self._size, self._layout
        if self._options.crop:
            picture = _made(picture, size, layout)
            picture = _cropped(picture, *self._box(size))
            size = picture.size
        size = Size.from_xy(self._options.scaled(*size.xy))
        check_size(*size.xy, f"{self._clip.name}, scaled")
        return ignoring(_made(picture, size, layout), self._mask, self._clip.name)

    def _box(self, size: Size) -> tuple[slice, slice]:
        """The rows and the columns that are kept."""
        x, y, width, height = self._options.crop or (0, 0, *size.xy)
        if x + width > size.width or y + height > size.height:
            fault = f"{width}x{height}+{x}+{y} reaches outside the {size.width}x{size.height} frame"
            raise InputError(compose("%s: %s %s", self._clip.name, named("crop"), fault))
        return slice(y, y + height), slice(x, x + width)

    def _fitted(self, mask: Holes) -> Holes:
        """A mask has the size of the input's frames, or else of the frames that are made."""
        made = _size_made(self._size, self._options)
        if mask.size == self._size:
            return Holes(mask.marks[self._box(self._size)]).resized(made)
        if mask.size != made:
            fault = "is {}x{}, but the frames are {}x{}".format(*mask.size.xy, *self._size.xy)
            raise InputError(compose("%s: %s %s", self._clip.name, named("ignore"), fault))
        return mask

    def _warn(self, frame: Frame, size: Size) -> None:
        if self._warned:
            return
        self._warned = True
        change = "the pixel format or its colour tags change"
        if size != self._size:
            change = "the size changes from {}x{} to {}x{}".format(*self._size.xy, *size.xy)
        logger.warning(
            "%s: %s at %.2f s; all frames are made like the first",
            self._clip.name,
            change,
            frame.time - self._start,
        )


def _made(picture: Picture, size: Size, layout: Layout) -> Picture:
    if (picture.size, picture.layout) == (size, layout):
        return picture
    from pelstream._media.avframes import converted, resized  # arrays alone never load PyAV

    ignored = picture.ignored and picture.ignored.resized(size)
    if picture.size != size:
        picture = resized(picture, *size.xy)
    picture = picture if picture.layout == layout else converted(picture, layout)
    return _with_holes(picture, ignored)


def _cropped(picture: Picture, rows: slice, columns: slice) -> Picture:
    """Chroma begins at the sample that holds the corner."""
    size, planes = Size.of(picture.planes[0][rows, columns]), []
    for index, plane in enumerate(picture.planes):
        across, down = picture.shift(index)
        rest = plane[rows.start >> down :, columns.start >> across :]
        planes.append(rest[: -(-size.height >> down), : -(-size.width >> across)].copy())
    ignored = picture.ignored and Holes.of(picture.ignored.marks[rows, columns])
    return _with_holes(Picture(tuple(planes), picture.layout), ignored)


def _with_holes(picture: Picture, ignored: Holes | None) -> Picture:
    """If nothing else is left, it is just a black picture."""
    return replace(picture, ignored=ignored) if ignored and not ignored.are_everywhere else picture


def _size_made(size: Size, options: SourceOptions) -> Size:
    return Size.from_xy(options.scaled(*(options.crop[2:] if options.crop else size.xy)))


def _scaled_clip(clip: Clip, size: Size, options: SourceOptions) -> Clip:
    """A size of another shape changes the pixel aspect, as in ffmpeg, so circles stay round."""
    if options.crop:
        clip = replace(clip, inventory=clip.inventory.reframed())
        size = Size.from_xy(options.crop[2:])
    if _size_made(size, options).height != size.height:
        clip = clip.resampled
    if not isinstance(options.scale, tuple) or KEEP_SHAPE in options.scale:
        return clip
    aspect = clip.pixel_aspect * Fraction(*size.xy) / Fraction(*options.scale)
    return replace(clip, pixel_aspect=aspect.limit_denominator(_FINEST_ASPECT) or Fraction(1))
