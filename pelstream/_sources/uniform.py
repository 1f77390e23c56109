"""One size and one layout for all of a clip's frames, at the scale that was asked for."""

import logging
from contextlib import closing
from dataclasses import replace
from fractions import Fraction

from pelstream._compute.planes import Size
from pelstream._media.frame import Clip, Frame, Frames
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
        size = Size.from_xy(self._options.scaled(*size.xy))
        check_size(*size.xy, f"{self._clip.name}, scaled")
        return _made(picture, size, layout)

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

    if picture.size != size:
        picture = resized(picture, *size.xy)
    return picture if picture.layout == layout else converted(picture, layout)


def _scaled_clip(clip: Clip, size: Size, options: SourceOptions) -> Clip:
    """A size of another shape changes the pixel aspect, as in ffmpeg, so circles stay round."""
    if Size.from_xy(options.scaled(*size.xy)).height != size.height:
        clip = clip.resampled
    if not isinstance(options.scale, tuple) or KEEP_SHAPE in options.scale:
        return clip
    aspect = clip.pixel_aspect * Fraction(*size.xy) / Fraction(*options.scale)
    return replace(clip, pixel_aspect=aspect.limit_denominator(_FINEST_ASPECT) or Fraction(1))
