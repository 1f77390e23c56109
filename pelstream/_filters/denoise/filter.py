"""The filter that takes the noise out of a video."""

from collections.abc import Generator, Iterable, Sequence
from dataclasses import replace

import numpy as np

from pelstream._base.checks import check_motions
from pelstream._compute.loading import expect
from pelstream._core.builder import MotionBuilder
from pelstream._core.inputs import Input, consuming, looking_ahead, same_scene
from pelstream._core.motion import Motion
from pelstream._core.reach import Reach
from pelstream._core.stoppable import stoppable
from pelstream._filters.denoise.kernels.averaging import average
from pelstream._filters.denoise.kernels.blotches import reduce, restore
from pelstream._filters.denoise.kernels.compensation import follow
from pelstream._filters.denoise.kernels.exposure import fit_exposures
from pelstream._filters.denoise.kernels.references import LOOK_AHEAD
from pelstream._filters.denoise.kernels.shrinking import shrink_dct
from pelstream._filters.denoise.kernels.spectra import measure_tiles
from pelstream._filters.denoise.measuring import NoiseMeter, rounding_of
from pelstream._filters.denoise.repeats import Renewals
from pelstream._filters.denoise.settings import Report, Settings
from pelstream._filters.denoise.temporal import Averager
from pelstream._filters.options import DEFAULT_STRENGTH, check_noise, check_strength
from pelstream._media.picture import FLOAT_DEPTH, Picture
from pelstream._media.request import request_to, taking

_SETTLING = 10  # frames: two for the warm start, and about eight for the running mean


@Reach(behind=_SETTLING, ahead=LOOK_AHEAD)
def denoise(
    motions: Iterable[Motion],
    strength: float = DEFAULT_STRENGTH,
    *,
    noise: float | None = None,
    chroma: float | None = None,
) -> Generator[Motion, None, None]:
    """Remove noise from a video, by averaging each frame with its neighbours along the motion.

    The noise is measured in each scene, for each plane, frequency and brightness, and is logged at
    the end. Video with no noise passes through unchanged. The filter reads three frames ahead.

    Args:
        motions: Motions, from `stream` or from another filter.
        strength: From 0 to 10. It multiplies the noise level, so a value under 1 keeps some grain,
            and a value over 1 removes more noise and more fine texture.
        noise: From 0 to 100. The noise's standard deviation on a scale of 255, in place of the
            measured one.
        chroma: From 0 to 10. A strength for colour, in place of `strength`.

    Returns:
        A generator of the Motions of the denoised video. To save that video, pass them to `run`
        with `VideoSink(path, view="video")`.

    Raises:
        OptionError: If an option is out of range, or `motions` are not Motions.
    """
    check_motions(motions, "denoise")
    checked = check_strength("strength", strength)
    settings = Settings(
        checked,
        checked if chroma is None else check_strength("chroma", chroma),
        None if noise is None else check_noise("noise", noise),
    )
    expect(follow, measure_tiles, fit_exposures, average, reduce, restore, shrink_dct)
    return taking(request_to(motions), stoppable(_denoise(motions, settings), motions))


def _denoise(motions: Iterable[Motion], settings: Settings) -> Generator[Motion, None, None]:
    builder, report = MotionBuilder(), Report(settings)
    with consuming(motions, "denoise") as inputs:
        for window in looking_ahead(inputs, LOOK_AHEAD):
            source = window[0]
            if not source.follows:
                cleaner = _Cleaner(settings, report)
            frame, picture = source.frame, cleaner.push(same_scene(window))
            if picture is not frame.picture:
                frame = frame.filtered(replace(picture, ignored=frame.picture.ignored))
            yield (builder.unmoved if source.follows else builder.cut)(frame, source.pair)
    report.log()


class _Cleaner:
    """Cleans the frames of one scene, in order."""

    def __init__(self, settings: Settings, report: Report) -> None:
        self._settings, self._report = settings, report
        self._renewals, self._meter = Renewals(), NoiseMeter()
        self._averager, self._for_colour = Averager(), Averager()

    def push(self, scene: Sequence[Input]) -> Picture:
        """The first of these frames. It is the very same picture if there is nothing to remove."""
        picture, settings = scene[0].picture, self._settings
        rounding = rounding_of(picture)
        renewed = self._renewals.push(scene, rounding)
        measured = self._meter.push(scene, renewed, rounding)
        cleaned = self._averager.clean(scene, renewed, settings.tasks(picture, measured, rounding))
        if picture.layout.family == "rgb" and settings.chroma != settings.strength:
            tasks = settings._replace(strength=settings.chroma).tasks(picture, measured, rounding)
            cleaned = _with_luma(self._for_colour.clean(scene, renewed, tasks), cleaned)
        self._report.add(picture, measured, rounding, changed=cleaned is not picture)
        return cleaned


def _with_luma(colours: Picture, other: Picture) -> Picture:
    """An RGB picture, made as bright as another."""
    if colours is other:
        return other
    change = other.luma.samples - colours.luma.samples
    change = change if colours.layout.depth == FLOAT_DEPTH else np.rint(change)
    planes = [
        np.clip(plane + change, *colours.limits(index)).astype(plane.dtype)
        for index, plane in enumerate(colours.colour)
    ]
    return Picture((*planes, *colours.planes[3:]), colours.layout)
