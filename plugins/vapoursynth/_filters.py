"""The library's filters, as clips."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import replace
from fractions import Fraction
from functools import partial
from typing import Any

import av
import vapoursynth as vs

import pelstream

from ._chains import ChainSpec, chained
from ._estimating import Estimators
from ._formats import converted, frame_of, library_frame, workable

# In frames. The denoiser's memory takes about eight to build up, which only a long chain repays.
_DENOISING_CHAIN, _DENOISING_LEAD = 64, 10
_LOOK_AHEAD = 2  # frames, for each of the library's filters
_DEDUPING_CHAIN = 128
_FINEST = 10**6  # the largest denominator of a ratio of rates: timestamps must fit 32 bits


def denoise(clip: vs.VideoNode, strength: float = 1.0, **options: Any) -> vs.VideoNode:
    """The clip with its noise averaged away along the motion, as by `pelstream.denoise`.

    The other options are `pelstream.Estimator`'s.
    """
    stage = partial(pelstream.denoise, strength=strength)
    return _filtered(clip, stage, options, length=_DENOISING_CHAIN, lead=_DENOISING_LEAD)


def blur(clip: vs.VideoNode, shutter: float = 180, **options: Any) -> vs.VideoNode:
    """The clip with motion blur for a shutter angle, as by `pelstream.blur`.

    The other options are `pelstream.Estimator`'s.
    """
    return _filtered(clip, partial(pelstream.blur, shutter=shutter), options)


def interpolate(
    clip: vs.VideoNode,
    *,
    fps: float | Fraction | str | None = None,
    slow: float | Fraction | str = 1,
    dedupe: bool = False,
    **options: Any,
) -> vs.VideoNode:
    """The clip at the rate `fps`, and `slow` times as long, as by `pelstream.interpolate`.

    The other options are `pelstream.Estimator`'s.
    """
    source = workable(clip, floats=False)  # arrays have no timestamps
    pelstream.interpolate((), fps=fps, slow=slow, dedupe=dedupe)  # refuses a bad option
    if not clip.fps:
        raise pelstream.InputError("the clip's frame rate varies; give it one with AssumeFPS first")
    estimators = Estimators(clip, options)
    rate = clip.fps if fps is None else _exact(fps)
    ratio = (rate * _exact(slow) / clip.fps).limit_denominator(_FINEST)
    pace = max(round(clip.fps), 1) if dedupe else 1  # only a pause is told by its length in seconds

    def motions(frames: Iterator[vs.VideoFrame], first: int) -> Iterator[pelstream.Motion]:
        timed = estimators.motions(_timed(frames, first, ratio, pace), first)
        return pelstream.interpolate(timed, fps=ratio * pace, dedupe=dedupe)

    spec = ChainSpec(motions=motions, ratio=ratio, ahead=_LOOK_AHEAD)
    if dedupe:
        # A frame's time depends on 15 frames each way, and telling repeats takes a few holds more.
        hold = max(4, math.ceil(pace / 5))
        spec = replace(spec, length=_DEDUPING_CHAIN, lead=16 + 3 * hold, ahead=16 + 6 * hold)
    blank = source.std.BlankClip(length=math.ceil(len(clip) * ratio))
    result = chained(source, blank, spec, _retimed_picture)
    return converted(
        result.std.AssumeFPS(fpsnum=rate.numerator, fpsden=rate.denominator), clip.format
    )


def _filtered(
    clip: vs.VideoNode,
    stage: Callable[[Iterable[pelstream.Motion]], Iterator[pelstream.Motion]],
    options: Mapping[str, Any],
    *,
    length: int = ChainSpec.length,
    lead: int = ChainSpec.lead,
) -> vs.VideoNode:
    """The clip through a filter that gives one frame for each of its own."""
    source = workable(clip)
    stage(())  # refuses a bad setting
    estimators = Estimators(clip, options)

    def motions(frames: Iterator[vs.VideoFrame], first: int) -> Iterator[pelstream.Motion]:
        return stage(estimators.motions(map(library_frame, frames), first))

    spec = ChainSpec(motions=motions, length=length, lead=lead, ahead=_LOOK_AHEAD)
    return converted(chained(source, source.std.BlankClip(), spec, _picture), clip.format)


def _exact(number: object) -> Fraction:
    return Fraction(str(number)).limit_denominator(_FINEST)  # by way of text: 0.1 is a tenth


def _timed(
    frames: Iterator[vs.VideoFrame], first: int, ratio: Fraction, pace: int
) -> Iterator[av.VideoFrame]:
    """The frames, `pace` to a second, on a clock whose ticks also mark every output frame."""
    step, slot = ratio.numerator, ratio.denominator
    for index, frame in enumerate(map(library_frame, frames), first):
        assert isinstance(frame, av.VideoFrame)
        frame.time_base, frame.pts, frame.duration = Fraction(1, step * pace), index * step, step
        if index == first:
            # The library counts its slots from the first frame, so that one moves back onto a
            # slot of the whole clip. It is part of the lead, and is never shown.
            frame.pts -= frame.pts % slot
        yield frame


def _picture(motion: pelstream.Motion, own: vs.VideoFrame) -> vs.VideoFrame:
    return frame_of(pelstream.View("video").planes(motion), own.format.id, like=own)


def _retimed_picture(motion: pelstream.Motion, own: vs.VideoFrame) -> vs.VideoFrame:
    frame = _picture(motion, own)
    for name in ("_AbsoluteTime", "_SceneChangeNext"):  # true of the source's frame, not of this
        frame.props.pop(name, None)
    frame.props["_SceneChangePrev"] = int(motion.cut)
    return frame
