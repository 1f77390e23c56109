"""The filter that adds motion blur."""

from collections.abc import Generator, Iterable
from dataclasses import replace

from pelstream._base.checks import check_motions
from pelstream._compute.loading import expect
from pelstream._core.builder import MotionBuilder
from pelstream._core.inputs import consuming, same_scene
from pelstream._core.motion import Motion
from pelstream._core.reach import Reach
from pelstream._core.stoppable import stoppable
from pelstream._filters.blur.exposure import exposed
from pelstream._filters.options import DEFAULT_SHUTTER, check_shutter
from pelstream._filters.synthesis.jump_cuts import LOOK_BEHIND, with_jump_cuts
from pelstream._filters.synthesis.keyframe import keyframes
from pelstream._filters.synthesis.renderer import KERNELS, LOOK_AHEAD, Renderer


@Reach(behind=LOOK_BEHIND, ahead=LOOK_AHEAD)
def blur(
    motions: Iterable[Motion], shutter: float = DEFAULT_SHUTTER
) -> Generator[Motion, None, None]:
    """Add motion blur to a video, as a camera's open shutter does.

    Whatever stands still stays sharp. The filter reads two frames ahead.

    Args:
        motions: Motions, from `stream` or from another filter.
        shutter: The shutter angle, from 0 to 360 degrees. At 360 the shutter is open for the whole
            time from one frame to the next, and at 180 for half of it.

    Returns:
        A generator of the Motions of the blurred video. To save that video, pass them to `run`
        with `VideoSink(path, view="video")`.

    Raises:
        OptionError: If an option is out of range, or `motions` are not Motions.
    """
    check_motions(motions, "blur")
    share = check_shutter("shutter", shutter) / 360
    expect(*KERNELS)
    return stoppable(_blur(motions, share), motions)


def _blur(motions: Iterable[Motion], share: float) -> Generator[Motion, None, None]:
    builder = MotionBuilder()
    before = behind = None
    with consuming(motions, "blur") as inputs:
        for window in with_jump_cuts(keyframes(inputs), LOOK_AHEAD):
            own, scene = window[0], same_scene(window)
            frame, ahead = own.frame, None
            if share and scene[1:] and not (frame.is_run_up and scene[1].frame.is_run_up):
                ahead = Renderer(before if own.follows else None, scene)
            if not frame.is_run_up:
                frame = frame.filtered(exposed(own.picture, behind, ahead, share))
            frame = replace(frame, clip=frame.clip.resampled) if share else frame
            yield (builder.unmoved if own.follows else builder.cut)(frame, own.pair)
            before, behind = own, ahead
