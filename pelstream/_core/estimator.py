"""The estimator with state: frames in, Motions out."""

from collections.abc import Iterable, Iterator
from dataclasses import asdict, replace
from typing import Unpack

import numpy as np

from pelstream._base.checks import Channels, check_channels, check_count, check_switch
from pelstream._compute.holes import Holes
from pelstream._core.builder import MotionBuilder
from pelstream._core.motion import Motion
from pelstream._core.pair import Demands, EstimatedPair
from pelstream._estimation.options import EstimatorOptions, Options
from pelstream._estimation.pairs import PairSolver
from pelstream._estimation.tracker import Tracker
from pelstream._media.frame import Frame
from pelstream._media.given import frame_from_given
from pelstream._media.ignoring import Mask, ignoring, mask_from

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
            preset: "balanced" (the default); "fast" for speed; "accurate" for the least error;
                "predict" for the best prediction; or "paper" for the method as it was published.
            update: The rule that improves each vector: "em" (expectation-maximisation, the
                default), or "wiener", which the paper compares it with.
            masks: 9 (the default) lets each vector come from a window of pixels that is centred
                on it or lies to one side. 1 allows only the centred window.
            warm_start: Whether the search may start from the previous frame's vectors. True by
                default.
            cuts: Whether to look for scene cuts. With False, only the first frame is a cut.
            threads: From 1 to 256. The default is one for each core, up to 8. The results are the
                same for any number.
            docs/method.md describes the paper's own parameters, which are options too.

    Raises:
        OptionError: If an option is unknown, out of range, or conflicts with another.
    """

    _cells_only = False

    def __init__(self, *, channels: Channels = "rgb", **options: Unpack[EstimatorOptions]) -> None:
        check_channels(channels)
        self._channels = channels
        self._options = Options.from_keywords(options)
        self._tracker = Tracker(self._options)
        self._solver: PairSolver | None = None
        self._demands = Demands()
        self._mask: Holes | None = None
        self.reset()

    def push(
        self, frame: object, *, dropped: int = 0, run_up: bool = False, ignore: Mask | None = None
    ) -> Motion:
        """Take the next frame, and return its `Motion`.

        Args:
            frame: A PyAV frame, or an array of shape (height, width) or (height, width, channels)
                with 1, 3 or 4 channels. An array is uint8, uint16, or float from 0 to 1. The frame
                is copied, so you may reuse its buffer.
            dropped: How many frames you skipped since the last call. The search then starts from
                vectors that are longer in proportion.
            run_up: Whether the frame only prepares for later ones, as after a seek. That is
                quicker: it has no part in `running_imc`, and a built-in filter may pass its
                picture on unfiltered. The later frames come out the same.
            ignore: A (height, width) array that is true where this frame's pixels are no evidence
                of motion, or the path of an image that is white there. NaN and the masked values
                of a masked array mean the same.

        Raises:
            InputError: If the frame is not a picture, or differs from the earlier frames in size,
                depth, channels or chroma subsampling, or if `ignore` has another size. The
                estimator is then unchanged.
            OptionError: If `dropped` is not a whole number from 0 to 1000000, or `ignore` is not a
                mask or hides everything.
        """
        dropped = check_count("dropped", dropped, _MOST_DROPPED, least=0)
        check_switch("run_up", run_up)
        taken = frame_from_given(frame, self._builder.index, self._channels)
        if ignore is not None:
            mask, last = mask_from(ignore), self._mask
            # The last one has its sums ready.
            self._mask = last if last and np.array_equal(last.marks, mask.marks) else mask
            name = f"frame {self._builder.index}"
            taken = replace(taken, picture=ignoring(taken.picture, self._mask, name))
        return self._advance(replace(taken, dropped=dropped, is_run_up=run_up))

    def reset(self) -> None:
        """Start a new video: the next frame is frame 0, and may have another size or format."""
        self._builder = MotionBuilder(totals=not self._cells_only)
        self._tracker.reset()
        self._number = 0  # of the next frame that is not a second field

    def _advance(self, frame: Frame) -> Motion:
        self._builder.check(frame.picture)  # before the tracker takes it in
        before = self._builder.previous
        if before is not None and before.layout.alpha != frame.picture.layout.alpha:
            frame = replace(frame, picture=frame.picture.with_alpha(before.layout.alpha))
        picture, demands = frame.picture, self._demands
        if self._solver is None or self._solver.size != picture.size:
            self._solver = PairSolver(picture.size, self._options)
        # A sync frame takes longer, and no one can enter a live source in the middle.
        number = None if frame.is_second_field or frame.clip.live else self._number
        self._number += not frame.is_second_field
        estimate = self._tracker.advance(
            picture.evidence,
            1 + frame.dropped,
            number=number,
            cells_only=self._cells_only or frame.is_run_up,
            fields=self._solver.fields if demands.dvf.for_next_frame() else None,
            prediction=demands.prediction.for_next_frame(),
        )
        pair = EstimatedPair(before or picture, picture, estimate, self._solver, demands)
        if (
            self._cells_only
            and estimate.rule
            and pair.threads > 1
            and demands.fitted.for_next_frame()
        ):
            pair.fit_ahead()  # on this thread, while the filter's own is drawing
        return self._builder.add(frame, pair)


class CellEstimator(Estimator):
    """For Motions that only a built-in filter will see. They have no running IMC, so a frame's
    pixels are refined and scored only if the filter reads them."""

    _cells_only = True


def estimate_frames(
    frames: Iterable[Frame], options: Options, *, cells_only: bool = False, first: int = 0
) -> Iterator[Motion]:
    """A Motion for each frame, numbered from `first`. The kernels are declared at once."""
    estimator = (CellEstimator if cells_only else Estimator)(**asdict(options))
    estimator._number = estimator._builder.index = first
    return map(estimator._advance, frames)
