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
    """Estimates motion frame by frame, for programs that own their frame loop.

    `channels` is the order of colour arrays, "rgb" or "bgr". The other keywords are the
    estimation options: `preset`, `update`, `masks`, `warm_start`, `threads` and the paper's.
    Use one estimator for each video, and from one thread at a time.
    """

    _rough = False

    def __init__(self, *, channels: str = "rgb", **options: Any) -> None:
        check_channels(channels)
        self._channels = channels
        self._tracker = Tracker(Options.from_keywords(options), rough=self._rough)
        self.reset()

    def push(self, frame: object, *, dropped: int = 0) -> Motion:
        """Take the next frame, an array or a PyAV frame, and return its motion.

        `dropped` is the number of frames that were left out since the last one. The search then
        starts from that much longer a step.
        """
        dropped = check_count("dropped", dropped, _MOST_DROPPED, least=0)
        taken = frame_from_given(frame, self._builder.index, self._channels)
        return self._advance(replace(taken, dropped=dropped) if dropped else taken)

    def reset(self) -> None:
        """Forget the past: the next frame is frame 0, and may have another size or layout."""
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
