"""The filter that takes the shake out of a video."""

from collections.abc import Generator, Iterable
from dataclasses import replace

from pelstream._base.checks import check_motions, check_switch
from pelstream._camera.display import Display
from pelstream._camera.kernels.patches import compare
from pelstream._camera.kernels.ransac import ransac
from pelstream._compute.loading import expect
from pelstream._core.builder import MotionBuilder
from pelstream._core.motion import Motion
from pelstream._filters.inputs import consuming, follows, looking_ahead, same_scene
from pelstream._filters.options import check_max_crop, check_smoothing
from pelstream._filters.stabilize.kernels.affine import resample, transform_field
from pelstream._filters.stabilize.kernels.downscale import downscale
from pelstream._filters.stabilize.kernels.fixed_point import resample_bytes
from pelstream._filters.stabilize.path import LockedPath, SmoothPath
from pelstream._filters.stabilize.reference import DriftFreeMeter
from pelstream._filters.stabilize.reframing import Reframing
from pelstream._filters.stabilize.shake import ShakeMeter, Step
from pelstream._media.frame import Frame

_LOOK_AHEAD = 15  # frames; each holds its picture, which is 3 MB at 1080p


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
    return _stabilize(motions, period, crop, lock)


def _stabilize(
    motions: Iterable[Motion], smoothing: float, max_crop: float, lock: bool
) -> Generator[Motion, None, None]:
    builder = MotionBuilder()
    before = None
    steps: list[Step] = []  # of the present frame, and of those after it in its scene
    last: Reframing | None = None
    with consuming(motions, "stabilize") as inputs:
        for window in looking_ahead(inputs, _LOOK_AHEAD):
            source, scene = window[0], same_scene(window)
            picture, display = source._frame.picture, Display.of(source._frame)
            if not follows(source, before):
                meter = DriftFreeMeter() if lock else ShakeMeter()
                path = (LockedPath if lock else SmoothPath)(display.extent, smoothing, max_crop)
                last = None
            steps += map(meter.push, scene[len(steps) :])
            view = path.advance(steps)
            del steps[0]
            this = Reframing(view, display, source._fields.threads)
            clip = source._frame.clip.stabilized
            frame = replace(source._frame, picture=this.picture(picture), clip=clip)
            yield _moved(builder, frame, source, last, this) if last else builder.cut(frame, source)
            before, last = source, this


def _moved(
    builder: MotionBuilder, frame: Frame, source: Motion, last: Reframing, this: Reframing
) -> Motion:
    fields = source._fields
    return builder.moved(
        frame,
        source,
        this.dvf(fields.rough, last),
        lambda: this.variances(fields.variances),
        lambda: last.field(fields.flow, this, 1),
        refined=True,
    )
