"""A source in, Motions out."""

from collections.abc import Generator
from contextlib import closing
from dataclasses import replace
from fractions import Fraction
from threading import Event
from typing import TYPE_CHECKING, Unpack

from pelstream._base.checks import Channels, check_keywords
from pelstream._base.errors import OptionError
from pelstream._base.options import keywords_of
from pelstream._core.stoppable import Stoppable
from pelstream._estimation.options import EstimatorOptions, Options
from pelstream._filters.registry import filter_kinds
from pelstream._media.request import Request, taking
from pelstream._sources.options import SourceOptions

if TYPE_CHECKING:
    from pelstream._core.motion import Motion
    from pelstream._media.ignoring import Mask

Exact = float | Fraction | str  # a number, or its text such as "30000/1001"


class StreamOptions(EstimatorOptions, total=False):
    """The keywords of `stream`, for type checkers and editors. That function describes them."""

    start: Exact | None
    duration: Exact | None
    frames: int | None
    step: int
    crop: tuple[int, int, int, int] | str | None
    ignore: "Mask | None"
    scale: Exact | tuple[int, int] | None
    deinterlace: bool
    size: tuple[int, int] | str | None
    pix_fmt: str | None
    rate: Exact | None
    reconnect: float | None
    channels: Channels


def stream(source: object, **options: Unpack[StreamOptions]) -> "Generator[Motion, None, None]":
    """Read a video, and yield a `Motion` for each of its frames, the first one included.

        for motion in pelstream.stream("input.mp4", preset="fast"):
            print(motion.index, motion.dvf.shape)

    Nothing is opened until the first Motion is asked for. Closing the generator frees its files
    and threads. So does leaving the loop, if you keep no other reference to the generator. Any
    thread may close it, even while another waits for a frame; that one's loop then ends.

    Args:
        source: A path, URL, camera, image pattern, folder, or "-" for stdin; a `cv2.VideoCapture`;
            a PyAV container; or an iterable of arrays or PyAV frames.
        **options: Any option of `Estimator`, such as `preset` and `threads`, and these:
            start, duration: The part to read, in seconds or as text such as "1:30".
            frames: The most frames to read.
            step: Take every Nth frame, so that slow motion adds up. Times are kept.
            crop: The (x, y, width, height) of the part to work on, before any `scale`.
            ignore: A (height, width) array that is true where pixels are no evidence of motion, or
                the path of an image that is white there.
            scale: Resize by a factor, or to (width, height). A side of -1 keeps the proportions.
            deinterlace: Whether to deinterlace before estimating. False by default.
            size: The (width, height) of raw video, or the size to ask a camera for.
            pix_fmt: The pixel format of raw video, "yuv420p" by default.
            rate: Frames a second, for input with no timing of its own. 25 by default.
            reconnect: The seconds for which to try a live source that dropped. It may be `inf`.
            channels: The order of the colours in arrays, "rgb" (the default) or "bgr".

    Raises:
        OptionError: At once, if an option is unknown or out of range.
        InputError: During iteration, if the source cannot be read.
    """
    if misplaced := sorted(options.keys() & keywords_of(*filter_kinds())):
        raise OptionError(
            f"unknown option {misplaced[0]!r}; to filter a video, pass the stream to "
            "pelstream.interpolate, stabilize, denoise or blur"
        )
    check_keywords(options, keywords_of(SourceOptions, Options))
    request = Request(stop=(stop := Event()))
    reading = SourceOptions.among(options, request=request)
    motions = estimate_motions(source, reading, Options.among(options))
    return taking(request, Stoppable(motions, stop.set))


def estimate_motions(
    source: object, reading: SourceOptions, options: Options, *, cells_only: bool = False
) -> "Generator[Motion, None, None]":
    """`stream`, for options that are checked already. `cells_only` is for a built-in filter."""
    request = reading.request or Request()
    reading = replace(reading, threads=options.threads, request=request)
    return taking(request, _estimated(source, reading, options, cells_only))


def _estimated(
    source: object, reading: SourceOptions, options: Options, cells_only: bool
) -> "Generator[Motion, None, None]":
    # Imported late, so that a bad option is refused without the wait for NumPy and PyAV.
    from pelstream._compute.loading import load_kernels
    from pelstream._core.estimator import estimate_frames
    from pelstream._core.motion import expect_any_use
    from pelstream._sources.open import may_be_live, open_source

    with closing(open_source(source, reading)) as frames:
        motions = estimate_frames(
            frames, options, cells_only=cells_only, first=reading.first_number
        )
        if may_be_live(source):  # its frames would be lost while kernels are compiled
            expect_any_use()
            load_kernels()
        yield from motions
