"""What a source is like, with no estimation."""

from collections.abc import Iterator
from contextlib import closing
from dataclasses import dataclass
from fractions import Fraction

from pelstream._base.errors import InputError
from pelstream._sources.address import STDIN
from pelstream._sources.capture import capture_clip, capture_size
from pelstream._sources.open import is_a, open_source
from pelstream._sources.options import SourceOptions


@dataclass(frozen=True)
class Probe:
    """What `probe` found. The count and the duration are the header's, which can be wrong.

    Attributes:
        size: The (width, height) of the frames, once they are turned upright.
        rate: Frames a second. For input with no timing of its own, it is the `rate` option, or 25.
        frames: The number of frames, or None if it is unknown, as for a camera.
        duration: The length in seconds, or None if it is unknown.
    """

    size: tuple[int, int]
    rate: Fraction
    frames: int | None
    duration: float | None


def probe(
    source: object,
    *,
    size: tuple[int, int] | str | None = None,
    pix_fmt: str | None = None,
    rate: float | Fraction | str | None = None,
) -> Probe:
    """Return a source's size, rate and length. Only its first frames are read.

    Args:
        source: As for `stream`, except what can be read only once: stdin, an iterator or an open
            PyAV container.
        size, pix_fmt, rate: As for `stream`. Raw video needs them.

    Raises:
        InputError: If the source cannot be read, or would lose frames by it.
        OptionError: If an option is out of range.
    """
    options = SourceOptions.among({"size": size, "pix_fmt": pix_fmt, "rate": rate}, threads=1)
    is_stdin = isinstance(source, str) and source == STDIN
    if is_stdin or isinstance(source, Iterator) or is_a(source, "av.container", "InputContainer"):
        name = "stdin" if is_stdin else type(source).__name__
        raise InputError(f"{name}: can be read only once, so to probe it would lose frames")
    if is_a(source, "cv2", "VideoCapture"):
        clip, found = capture_clip(source, options), capture_size(source)
    else:
        with closing(open_source(source, options)) as frames:
            if (first := next(frames, None)) is None:
                raise InputError("the source has no frames")
        clip, found = first.clip, first.picture.size.xy
    if clip.live:
        return Probe(found, clip.rate, None, None)
    length = clip.length or (clip.count and clip.count / clip.rate)
    return Probe(found, clip.rate, clip.count or None, float(length) if length else None)
