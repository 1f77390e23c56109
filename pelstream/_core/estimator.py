"""The estimator with state: frames in, Motions out."""

from dataclasses import replace
from typing import Any

from pelstream._base.checks import check_channels, check_count
from pelstream._core.builder import MotionBuilder
from pelstream._core.motion import Motion
from pelstream._estimation.options import Options
from pelstream._estimation.tracker import Tracker
from pelstream._media.frame import Frame
from pelstream._sources.given import frame_from_given

_MOST_DROPPED = 1_000_000


class Estimator:
    """Estimates motion one frame at a time, for a program that has its own frame loop.

        estimator = pelstream.Estimator(channels="bgr")
        for frame in frames:
            motion = estimator.push(frame)

    Use one estimator for each video, and call it from one thread at a time.

    Args:
        channels: The order of the colours in arrays, "rgb" or "bgr".
        **options: The estimation options.
            preset: "balanced" (the default); "fast" for speed; "accurate" for the least error on
                clean frames; "predict" for the best prediction; or "paper" for the method as it
                was published.
            update: The rule that improves each vector: "em" (expectation-maximisation, the
                default), or "wiener", which the paper compares it with.
            masks: 9 (the default) lets each vector come from a window of pixels that is centred
                on it or lies to one side. 1 allows only the centred window.
            warm_start: Whether the search may start from the previous frame's vectors. True by
                default.
            threads: From 1 to 256. The default is one for each core, up to 8. The results are the
                same for any number.
            docs/method.md describes the paper's own parameters, which are options too.

    Raises:
        OptionError: If an option is unknown, out of range, or conflicts with another.
    """

    _rough = False

    def __init__(self, *, channels: str = "rgb", **options: Any) -> None:
        check_channels(channels)
        self._channels = channels
        self._tracker = Tracker(Options.from_keywords(options), rough=self._rough)
        self.reset()

    def push(self, frame: object, *, dropped: int = 0) -> Motion:
        """Take the next frame, and return its `Motion`.

        Args:
            frame: A PyAV frame, or an array of shape (height, width) or (height, width, channels)
                with 1, 3 or 4 channels. An array is uint8, uint16, or float from 0 to 1. The frame
                is copied, so you may reuse its buffer.
            dropped: How many frames you skipped since the last call. The search then starts from
                vectors that are longer in proportion.

        Raises:
            InputError: If the frame is not a picture, or differs from the earlier frames in size,
                depth, channels or chroma subsampling. The estimator is then unchanged.
            OptionError: If `dropped` is not a whole number from 0 to 1000000.
        """
        dropped = check_count("dropped", dropped, _MOST_DROPPED, least=0)
        taken = frame_from_given(frame, self._builder.index, self._channels)
        return self._advance(replace(taken, dropped=dropped) if dropped else taken)

    def reset(self) -> None:
        """Start a new video: the next frame is frame 0, and may have another size or format."""
        self._builder = MotionBuilder(totals=not self._rough)
        self._tracker.reset()

    def _advance(self, frame: Frame) -> Motion:
        self._builder.check(frame.picture)  # before the tracker takes it in
        before = self._builder.previous
        if before is not None and before.layout.alpha != frame.picture.layout.alpha:
            frame = replace(frame, picture=frame.picture.with_alpha(before.layout.alpha))
        fields, cut = self._tracker.advance(frame.picture.luma, frames=1 + frame.dropped)
        return self._builder.add(frame, fields, cut=cut)


class RoughEstimator(Estimator):
    """For Motions that only a filter will see. They have no running IMC, so a frame's pixels are
    refined and scored only if the filter reads them."""

    _rough = True
