"""The filter that takes the noise out of a video."""

import logging
from collections.abc import Generator, Iterable
from dataclasses import replace

import numpy as np

from pelstream._base.checks import check_motions
from pelstream._base.messages import named
from pelstream._compute.loading import expect
from pelstream._core.builder import MotionBuilder
from pelstream._core.inputs import consuming, looking_ahead, same_scene
from pelstream._core.motion import Motion
from pelstream._core.reach import Reach
from pelstream._filters.denoise.kernels.averaging import average
from pelstream._filters.denoise.kernels.compensation import follow
from pelstream._filters.denoise.kernels.shrinking import shrink_dct
from pelstream._filters.denoise.kernels.spectra import measure_tiles
from pelstream._filters.denoise.noise_level import NoiseLevel
from pelstream._filters.denoise.temporal import Averager
from pelstream._filters.options import DEFAULT_STRENGTH, MOST_STRENGTH, check_strength
from pelstream._media.contrast import contrast_of
from pelstream._media.request import request_to, taking

logger = logging.getLogger(__name__)

_SETTLING = 10  # frames: two for the warm start, and about eight for the running mean
_LOOK_AHEAD = 2  # frames; a third adds under 0.1 dB
# Sigma, in levels of 255 at the usual contrast. Pristine footage reads up to the first, and is left
# as it is; the filter fades in from there to the second, so that it never switches on with a jump.
_CLEAN, _NOISY = 2.0, 3.0


@Reach(behind=_SETTLING, ahead=_LOOK_AHEAD)
def denoise(
    motions: Iterable[Motion], strength: float = DEFAULT_STRENGTH
) -> Generator[Motion, None, None]:
    """Remove noise from a video, by averaging each frame with its neighbours along the motion.

    The noise level is measured in each scene. Video with little noise passes through unchanged.
    The filter reads two frames ahead.

    Args:
        motions: Motions, from `stream` or from another filter.
        strength: From 0 to 10. It multiplies the measured noise level, so a value under 1 keeps
            some grain, and a value over 1 removes more noise and more fine texture.

    Returns:
        A generator of the Motions of the denoised video. To save that video, pass them to `run`
        with `VideoSink(path, view="video")`.

    Raises:
        OptionError: If an option is out of range, or `motions` are not Motions.
    """
    check_motions(motions, "denoise")
    checked = check_strength("strength", strength)
    expect(follow, measure_tiles, average, shrink_dct)
    return taking(request_to(motions), _denoise(motions, checked))


def _denoise(motions: Iterable[Motion], strength: float) -> Generator[Motion, None, None]:
    builder = MotionBuilder()
    changed = False
    with consuming(motions, "denoise") as inputs:
        for window in looking_ahead(inputs, _LOOK_AHEAD):
            source, scene = window[0], same_scene(window)
            if not source.follows:
                level, averager = NoiseLevel(), Averager()
            frame, noise = source.frame, level.of(scene)
            gain = contrast_of(frame.picture).gain * 255 / frame.picture.layout.peak
            factor = strength * _fade(strength * noise.sigmas.max() * gain)
            if factor:
                frame = replace(frame, picture=averager.clean(scene, noise, factor, gain))
                changed = True
            else:
                averager = Averager()
            yield (builder.unmoved if source.follows else builder.cut)(frame, source.pair)
    if strength and builder.index and not changed:
        advice = "; try a higher strength" if strength < MOST_STRENGTH else ""
        logger.info("%s found too little noise to change any frame%s", named("denoise"), advice)


def _fade(levels: float) -> float:
    return float(np.interp(levels, (_CLEAN, _NOISY), (0, 1)))
