"""The filter that takes the shake out of a video."""

import math
from collections.abc import Generator, Iterable
from dataclasses import replace

from pelstream._analysis.camera.display import Display
from pelstream._analysis.camera.kernels.patches import compare
from pelstream._analysis.camera.kernels.ransac import ransac
from pelstream._base.checks import check_motions, check_switch
from pelstream._compute.loading import expect
from pelstream._core.builder import MotionBuilder
from pelstream._core.inputs import consuming, looking_ahead, same_scene
from pelstream._core.motion import Motion
from pelstream._core.reach import Reach
from pelstream._filters.options import check_max_crop, check_smoothing
from pelstream._filters.stabilize.kernels.affine import resample, transform_field
from pelstream._filters.stabilize.kernels.downscale import downscale
from pelstream._filters.stabilize.kernels.fixed_point import resample_bytes
from pelstream._filters.stabilize.path import LockedPath, SmoothPath
from pelstream._filters.stabilize.reference import DriftFreeMeter
from pelstream._filters.stabilize.reframing import ReframedPair, Reframing
from pelstream._filters.stabilize.shake import ShakeMeter, Step
from pelstream._media.request import request_to, taking

_LOOK_AHEAD = 15  # frames; each holds its picture, which is 3 MB at 1080p


@Reach(behind=math.inf, ahead=_LOOK_AHEAD)  # the path and the crop go on from the scene's start
def stabilize(
    motions: Iterable[Motion], *, smoothing: float = 1.5, max_crop: float = 0.2, lock: bool = False
) -> Generator[Motion, None, None]:
    """Remove camera shake from a video, and keep deliberate moves such as pans.

    The picture is enlarged so that no border shows. The filter reads 15 frames ahead.

    Args:
        motions: Motions, from `stream` or from another filter.
        smoothing: From 0 to 10 seconds. Sway with a shorter period than this is removed, and slower
            moves are kept.
        max_crop: From 0 to 0.5. The largest fraction of the width and the height that may be
            cropped away. Shake that needs more is removed only in part.
        lock: Whether to hold each scene still, as on a tripod, for as long as the crop can hide
            the camera's moves.

    Returns:
        A generator of the Motions of the steadied video. To save that video, pass them to `run`
        with `VideoSink(path, view="video")`.

    Raises:
        OptionError: If an option is out of range, or `motions` are not Motions.
    """
    check_motions(motions, "stabilize")
    period, crop = check_smoothing("smoothing", smoothing), check_max_crop("max_crop", max_crop)
    check_switch("lock", lock)
    expect(compare, ransac, downscale, resample, resample_bytes, transform_field)
    return taking(request_to(motions), _stabilize(motions, period, crop, lock))


def _stabilize(
    motions: Iterable[Motion], smoothing: float, max_crop: float, lock: bool
) -> Generator[Motion, None, None]:
    builder = MotionBuilder()
    steps: list[Step] = []  # of the present frame, and of those after it in its scene
    last: Reframing | None = None
    with consuming(motions, "stabilize") as inputs:
        for window in looking_ahead(inputs, _LOOK_AHEAD):
            source, scene = window[0], same_scene(window)
            picture, display = source.picture, Display.of(source.frame)
            if not source.follows:
                meter = DriftFreeMeter() if lock else ShakeMeter()
                path = (LockedPath if lock else SmoothPath)(display.extent, smoothing, max_crop)
                last = None
            steps += map(meter.push, scene[len(steps) :])
            view = path.advance(steps)
            del steps[0]
            this = Reframing(view, display, source.pair.threads)
            clip = source.frame.clip.stabilized
            frame = replace(source.frame, picture=this.picture(picture), clip=clip)
            if last and builder.previous:
                pair = ReframedPair(builder.previous, frame.picture, source.pair, last, this)
                yield builder.add(frame, pair)
            else:
                yield builder.cut(frame, source.pair)
            last = this
