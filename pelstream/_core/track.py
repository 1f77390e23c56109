"""Points in, their positions in each frame out."""

from collections.abc import Generator, Iterable

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pelstream._analysis.points.alignment import Matching, Turns, align, take_templates
from pelstream._analysis.points.noise import dfd_variance
from pelstream._analysis.points.prediction import Slopes, predict
from pelstream._analysis.points.state import GROUP, TEMPLATE, VISIBLE, X, Y, new_points
from pelstream._analysis.sampling import sample_places
from pelstream._base.checks import check_motions
from pelstream._base.errors import InputError
from pelstream._compute.loading import expect
from pelstream._compute.planes import Size
from pelstream._compute.samples import source
from pelstream._compute.scheduler import Program
from pelstream._core.inputs import Input, consuming
from pelstream._core.motion import Motion
from pelstream._core.stoppable import stoppable
from pelstream._field.sampling import cells_of
from pelstream._media.contrast import normalised_luma
from pelstream._media.luma import Brightness

Positions = NDArray[np.float32]
Tracked = tuple[Motion, Positions, NDArray[np.bool_]]

MATCHING, SLOPES = Matching(), Slopes()
# More points than this take turns to be aligned, and each waits for at most so many frames.
_MOST_ALIGNED, _LONGEST_PERIOD = 2500, 4
_STRIP = 32  # px; points are taken strip by strip, so that neighbours share the cache


def track(motions: Iterable[Motion], points: ArrayLike) -> Generator[Tracked, None, None]:
    """Follow points of the first frame through a video.

    A point is lost when it leaves the frame, is covered, or can no longer be recognised, and at a
    scene cut. It then stays lost, at the position where it was last seen.

    Args:
        motions: Consecutive Motions of one video, from `stream` or from a filter.
        points: The (x, y) of each point in the first frame, in pixels, with shape (n, 2) or
            OpenCV's (n, 1, 2). (0, 0) is the middle of the top left pixel.

    Yields:
        `(motion, positions, visible)` for each frame, the first one included. `positions` is a
        float32 (n, 2) array in the order of `points`. `visible` is a boolean (n,) array that is
        false for lost points. Both arrays are new for each frame.

    Raises:
        InputError: If `points` has another shape, a point is not finite or is outside the first
            frame, or a Motion is missing from `motions`.
        OptionError: If `motions` are not Motions.
    """
    check_motions(motions, "track")
    places = _checked(points)
    expect(take_templates, predict, align, sample_places)
    return stoppable(_tracked(motions, places), motions)


def _tracked(
    motions: Iterable[Motion], places: NDArray[np.float64]
) -> Generator[Tracked, None, None]:
    with consuming(motions, "track") as stream:
        tracker = None
        for each in stream:
            if tracker is None:
                tracker = _PointTracker(each, places)
            else:
                tracker.advance(each)
            yield each.motion, *tracker.result()


class _PointTracker:
    def __init__(self, first: Input, places: NDArray[np.float64]) -> None:
        _check_inside(places, first.picture.size)
        order = np.lexsort((places[:, 0], places[:, 1] // _STRIP))
        self._columns = np.argsort(order)  # of the table, for each point as it was given
        self._points = new_points(places[order].astype(np.float32))
        self._size = Size(self._points.groups, GROUP * TEMPLATE**2)  # as many samples as the work
        self._index, self._luma = first.motion.index, normalised_luma(first.picture)
        if len(places):
            step = take_templates(self._brightness(), MATCHING, self._points)
            Program([(self._size, step)], first.pair.threads).run()

    def advance(self, each: Input) -> None:
        motion, table = each.motion, self._points.table
        last, self._index = self._index, motion.index
        if motion.cut:
            table[VISIBLE] = 0
        elif not each.follows:
            raise InputError(
                f"track needs every Motion of one stream, in order, but frame {motion.index} "
                f"does not follow from frame {last}"
            )
        following = int(np.count_nonzero(table[VISIBLE] > 0))
        if not following:
            return
        previous, self._luma = self._luma, normalised_luma(each.picture)
        dvf = cells_of(each.pair.unrefined, dense_shift=2)
        noise = dfd_variance(previous, self._luma, dvf)
        period = min(-(-following // _MOST_ALIGNED), _LONGEST_PERIOD)
        turns = Turns(period, motion.index % period)
        rule = MATCHING._replace(prior=MATCHING.prior * period)  # the dvf has drifted for longer
        steps = (
            predict(dvf, SLOPES, table),
            align(self._brightness(), noise, turns, rule, self._points),
        )
        Program([(self._size, step) for step in steps], each.pair.threads).run()

    def result(self) -> tuple[Positions, NDArray[np.bool_]]:
        x, y, visible = (self._points.table[row].take(self._columns) for row in (X, Y, VISIBLE))
        return np.stack([x, y], axis=1), visible > 0

    def _brightness(self) -> Brightness:
        return Brightness(source(self._luma.samples), self._luma.black, self._luma.gain)


def _checked(points: ArrayLike) -> NDArray[np.float64]:
    try:
        given = np.asarray(points)
    except ValueError:
        raise InputError("points: every point must be a pair of numbers, (x, y)") from None
    if given.dtype.kind not in "fiu":
        raise InputError(f"points: expected an array of real numbers, not {given.dtype}")
    if given.shape[1:] not in ((2,), (1, 2)) and given.shape != (0,):
        raise InputError(f"points: shape {given.shape} is not (n, 2), an (x, y) for each point")
    places = given.astype(np.float64).reshape(-1, 2)
    if (bad := np.flatnonzero(~np.isfinite(places).all(axis=1))).size:
        raise InputError(f"points: {_in_words(places, bad[0])}; every point must be finite")
    return places


def _check_inside(places: NDArray[np.float64], size: Size) -> None:
    outside = (places < -0.5) | (places > np.subtract(size.xy, 0.5))
    if (bad := np.flatnonzero(outside.any(axis=1))).size:
        raise InputError(
            f"points: {_in_words(places, bad[0])}, which is off the {size.width}x{size.height} "
            "frame; points are (x, y), in pixels"
        )


def _in_words(places: NDArray[np.float64], index: int) -> str:
    return f"point {index} is ({places[index, 0]:g}, {places[index, 1]:g})"
