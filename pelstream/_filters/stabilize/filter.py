"""The filter that takes the shake out of a video."""

import logging
import math
from collections.abc import Generator, Iterable, Sequence
from dataclasses import replace

from pelstream._analysis.camera.display import Display
from pelstream._analysis.camera.kernels.patches import compare
from pelstream._analysis.camera.kernels.ransac import ransac
from pelstream._base.checks import check_motions, check_switch
from pelstream._base.messages import named
from pelstream._compute.loading import expect
from pelstream._core.builder import MotionBuilder
from pelstream._core.inputs import Input, consuming, looking_ahead, same_scene
from pelstream._core.motion import Motion
from pelstream._core.reach import Reach
from pelstream._filters.options import check_max_crop, check_smoothing, check_zoom
from pelstream._filters.stabilize.kernels.affine import resample, transform_field
from pelstream._filters.stabilize.kernels.downscale import downscale
from pelstream._filters.stabilize.kernels.fixed_point import resample_bytes
from pelstream._filters.stabilize.meter import Meter
from pelstream._filters.stabilize.path import Limits, LockedPath, SmoothPath
from pelstream._filters.stabilize.reference import DriftFreeMeter
from pelstream._filters.stabilize.reframing import ReframedPair, Reframing
from pelstream._filters.stabilize.report import Report
from pelstream._filters.stabilize.shake import ShakeMeter, Step
from pelstream._filters.stabilize.shutter import Shutter
from pelstream._media.request import request_to, taking

logger = logging.getLogger(__name__)

_MAX_CROP = 0.2
_LOOK_AHEAD = 15  # frames; each holds its picture, which is 3 MB at 1080p


@Reach(behind=math.inf, ahead=_LOOK_AHEAD)  # the path and the crop go on from the scene's start
def stabilize(
    motions: Iterable[Motion],
    *,
    smoothing: float = 1.5,
    max_crop: float = _MAX_CROP,
    lock: bool = False,
    zoom: float | None = None,
) -> Generator[Motion, None, None]:
    """Remove camera shake from a video, and keep deliberate moves such as pans.

    The skew and wobble of a rolling shutter go too. The picture is enlarged so that no border
    shows, and the largest zoom is logged at the end. The filter reads 15 frames ahead.

    Args:
        motions: Motions, from `stream` or from another filter.
        smoothing: From 0 to 10 seconds. Sway with a shorter period than this is removed, and slower
            moves are kept.
        max_crop: From 0 to 0.5. The largest fraction of the width and the height that may be
            cropped away. Shake that needs more is removed only in part.
        lock: Whether to hold each scene still, as on a tripod, for as long as the crop can hide
            the camera's moves.
        zoom: From 1 to 2. One zoom for the whole video, in place of one that follows the shake
            up to `max_crop`. Shake that needs more is removed only in part.

    Returns:
        A generator of the Motions of the steadied video. To save that video, pass them to `run`
        with `VideoSink(path, view="video")`.

    Raises:
        OptionError: If an option is out of range, or `motions` are not Motions.
    """
    check_motions(motions, "stabilize")
    period, crop = check_smoothing("smoothing", smoothing), check_max_crop("max_crop", max_crop)
    check_switch("lock", lock)
    limits = Limits(period, crop, fixed_zoom=False)
    if zoom is not None:
        limits = Limits(period, 1 - 1 / check_zoom("zoom", zoom), fixed_zoom=True)
        if crop != _MAX_CROP:
            logger.warning(
                "%s sets the crop, so %s has no effect", named("zoom"), named("max_crop")
            )
    expect(compare, ransac, downscale, resample, resample_bytes, transform_field)
    return taking(request_to(motions), _stabilize(motions, limits, lock))


def _stabilize(
    motions: Iterable[Motion], limits: Limits, lock: bool
) -> Generator[Motion, None, None]:
    builder, report = MotionBuilder(), Report()
    last: Reframing | None = None
    with consuming(motions, "stabilize") as inputs:
        for window in looking_ahead(inputs, _LOOK_AHEAD):
            source = window[0]
            if not source.follows:
                planner, last = _Planner(Display.of(source.frame), limits, lock, report), None
            this = planner.push(same_scene(window))
            clip = source.frame.clip.stabilized
            frame = replace(source.frame, picture=this.picture(source.picture), clip=clip)
            if last and builder.previous:
                pair = ReframedPair(builder.previous, frame.picture, source.pair, last, this)
                yield builder.add(frame, pair)
            else:
                yield builder.cut(frame, source.pair)
            last = this
    report.log()


class _Planner:
    """Reframes the frames of one scene, in order."""

    def __init__(self, display: Display, limits: Limits, lock: bool, report: Report) -> None:
        self._meter = Meter(DriftFreeMeter if lock else ShakeMeter)
        self._shutter = Shutter(display, limits.most_crop)
        self._path = (LockedPath if lock else SmoothPath)(display.extent, limits)
        self._steps: list[Step] = []  # of the present frame, and of those after it
        self._report = report

    def push(self, scene: Sequence[Input]) -> Reframing:
        """For the first of these frames."""
        steps, display = self._steps, Display.of(scene[0].frame)
        readout = self._shutter.look(scene[len(steps) :])
        new = [self._meter.push(each, readout) for each in scene[len(steps) :]]
        steps += new
        bend, margins = self._shutter.advance(new, len(steps))
        view = self._path.advance(steps, margins)
        alone = len(scene) == 1 and scene[0].motion.cut and scene[0].motion.index > 0
        trust = steps.pop(0).trust * (not alone)  # heavy noise can make every frame a cut
        self._report.add(1 / abs(view.rotzoom), trust, straightened=bool(bend))
        return Reframing(view, display, scene[0].pair.threads, bend)
