"""The filter that takes the shake out of a video."""

import logging
import math
from collections.abc import Generator, Iterable

from pelstream._analysis.camera.display import Display
from pelstream._analysis.camera.kernels.patches import compare
from pelstream._analysis.camera.kernels.ransac import ransac
from pelstream._base.checks import check_motions, check_switch
from pelstream._base.messages import named
from pelstream._compute.loading import expect
from pelstream._core.inputs import consuming, looking_ahead, same_scene
from pelstream._core.motion import Motion
from pelstream._core.reach import Reach
from pelstream._core.stoppable import stoppable
from pelstream._filters.options import check_max_crop, check_smoothing, check_zoom
from pelstream._filters.stabilize.kernels.affine import resample, transform_field
from pelstream._filters.stabilize.kernels.downscale import downscale
from pelstream._filters.stabilize.kernels.fixed_point import resample_bytes
from pelstream._filters.stabilize.path import Limits
from pelstream._filters.stabilize.planner import LOOK_AHEAD, Planner
from pelstream._filters.stabilize.reframing import Reframer
from pelstream._filters.stabilize.report import Report
from pelstream._media.request import request_to, taking

logger = logging.getLogger(__name__)

KERNELS = compare, ransac, downscale, resample, resample_bytes, transform_field
_SMOOTHING, _MAX_CROP = 1.5, 0.2


@Reach(behind=math.inf, ahead=LOOK_AHEAD)  # the path and the crop go on from the scene's start
def stabilize(
    motions: Iterable[Motion],
    *,
    smoothing: float = _SMOOTHING,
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
    limits = limits_of(smoothing, max_crop, zoom)
    check_switch("lock", lock)
    expect(*KERNELS)
    return taking(request_to(motions), stoppable(_stabilize(motions, limits, lock), motions))


def limits_of(
    smoothing: float = _SMOOTHING, max_crop: float = _MAX_CROP, zoom: float | None = None
) -> Limits:
    period, crop = check_smoothing("smoothing", smoothing), check_max_crop("max_crop", max_crop)
    if zoom is None:
        return Limits(period, crop, fixed_zoom=False)
    limits = Limits(period, 1 - 1 / check_zoom("zoom", zoom), fixed_zoom=True)
    if crop != _MAX_CROP:
        logger.warning("%s sets the crop, so %s has no effect", named("zoom"), named("max_crop"))
    return limits


def _stabilize(
    motions: Iterable[Motion], limits: Limits, lock: bool
) -> Generator[Motion, None, None]:
    reframer, report = Reframer(), Report()
    with consuming(motions, "stabilize") as inputs:
        for window in looking_ahead(inputs, LOOK_AHEAD):
            source = window[0]
            if not source.follows:
                planner = Planner(Display.of(source.frame), limits, lock)
            _, steps = planner.measure(same_scene(window)[planner.in_sight :])
            after_cut = source.motion.cut and source.motion.index > 0
            yield reframer.push(source, *planner.advance(steps, report, after_cut=after_cut))
    report.log()
