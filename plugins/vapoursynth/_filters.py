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
from ._formats import as_av_frame, converted, frame_of, library_frame, workable

# In frames. A chain with a long lead is long too, so that the lead stays a small share of the work.
_DENOISING_CHAIN, _DEDUPING_CHAIN = 64, 128
_FINEST = 10**6  # the largest denominator of a ratio of rates: timestamps must fit 32 bits


def denoise(
    clip: vs.VideoNode,
    strength: float = 1.0,
    *,
    noise: float | None = None,
    chroma: float | None = None,
    **options: Any,
) -> vs.VideoNode:
    """Return the clip with its noise averaged away along the motion, in the same format.

    The filter measures the noise level itself. `strength`, from 0 to 10, multiplies that level.
    `noise` replaces the measured level, on a scale of 255, and `chroma` is a strength for colour.
    The other keywords are the options of `pelstream.Estimator`, such as `preset="fast"`.

    Raises `pelstream.OptionError` for a bad option, and `pelstream.InputError` for a clip whose
    format is not supported, or whose size or format varies.
    """
    stage = partial(pelstream.denoise, strength=strength, noise=noise, chroma=chroma)
    return _filtered(clip, stage, options, length=_DENOISING_CHAIN)


def blur(clip: vs.VideoNode, shutter: float = 180, **options: Any) -> vs.VideoNode:
    """Return the clip with motion blur added to whatever moves, in the same format.

    `shutter` is the shutter angle, from 0 to 360 degrees. At 180, the shutter is open for half of
    each frame's time.
    The other keywords are the options of `pelstream.Estimator`, such as `preset="fast"`.

    Raises `pelstream.OptionError` for a bad option, and `pelstream.InputError` for a clip whose
    format is not supported, or whose size or format varies.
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
    """Return the clip at a new frame rate or speed, with in-between frames, in the same format.

    `fps` is the new rate in frames per second, as a number or a fraction such as "60000/1001". By
    default the rate does not change. `slow` is how many times longer the result lasts. With
    `dedupe`, the result moves evenly through repeated frames, such as those of animation.
    The other keywords are the options of `pelstream.Estimator`, such as `preset="fast"`.

    Raises `pelstream.OptionError` for a bad option, and `pelstream.InputError` for a clip whose
    format is not supported, or whose size, format or frame rate varies.
    """
    source = workable(clip)
    pelstream.interpolate((), fps=fps, slow=slow, dedupe=dedupe)  # refuses a bad option
    if not clip.fps:
        raise pelstream.InputError("the clip's frame rate varies; give it one with AssumeFPS first")
    estimators = Estimators(clip, options)
    rate = clip.fps if fps is None else _exact(fps)
    ratio = (rate * _exact(slow) / clip.fps).limit_denominator(_FINEST)
    # The frame rate that the library is told. Only `dedupe` needs a realistic one, because it
    # recognises a pause by its length in seconds.
    pace = max(round(clip.fps), 1) if dedupe else 1
    stage = partial(pelstream.interpolate, fps=ratio * pace, dedupe=dedupe)

    def motions(frames: Iterator[vs.VideoFrame], first: int) -> Iterator[pelstream.Motion]:
        return stage(estimators.motions(_timed(frames, first, ratio, pace), first))

    length = _DEDUPING_CHAIN if dedupe else ChainSpec.length
    spec = ChainSpec(motions=motions, length=length, ratio=ratio, marks_scenes=True)
    blank = source.std.BlankClip(length=math.ceil(len(clip) * ratio))
    result = chained(source, blank, _reaching(spec, stage, pace), _retimed_picture)
    return converted(
        result.std.AssumeFPS(fpsnum=rate.numerator, fpsden=rate.denominator), clip.format
    )


def _filtered(
    clip: vs.VideoNode,
    stage: Callable[[Iterable[pelstream.Motion]], Iterator[pelstream.Motion]],
    options: Mapping[str, Any],
    *,
    length: int = ChainSpec.length,
) -> vs.VideoNode:
    """The clip through a filter that gives one frame for each of its own."""
    source = workable(clip)
    stage(())  # refuses a bad setting
    estimators = Estimators(clip, options)

    def motions(frames: Iterator[vs.VideoFrame], first: int) -> Iterator[pelstream.Motion]:
        return stage(estimators.motions(map(library_frame, frames), first))

    spec = _reaching(ChainSpec(motions=motions, length=length), stage)
    return converted(chained(source, source.std.BlankClip(), spec, _picture), clip.format)


def _reaching(spec: ChainSpec, stage: Callable[..., object], rate: int = 1) -> ChainSpec:
    """With the frames on each side that the filter says it needs."""
    behind, ahead = pelstream.Reach.of(stage, rate) or (0, 0)
    return replace(spec, lead=max(spec.lead, int(behind)), ahead=int(ahead))


def _exact(number: object) -> Fraction:
    return Fraction(str(number)).limit_denominator(_FINEST)  # via text, so 0.1 is exactly 1/10


def _timed(
    frames: Iterator[vs.VideoFrame], first: int, ratio: Fraction, pace: int
) -> Iterator[av.VideoFrame]:
    """The frames, `pace` to a second, on a clock whose ticks also mark every output frame."""
    step, slot = ratio.numerator, ratio.denominator
    for index, frame in enumerate(map(as_av_frame, frames), first):
        frame.time_base, frame.pts, frame.duration = Fraction(1, step * pace), index * step, step
        if index == first:
            # The library spaces its output frames from the first timestamp. Move that back to
            # the time of an output frame of the whole clip. This frame is in the discarded lead.
            frame.pts -= frame.pts % slot
        yield frame


def _picture(motion: pelstream.Motion, own: vs.VideoFrame) -> vs.VideoFrame:
    return frame_of(pelstream.View("video").planes(motion), own.format.id, like=own)


def _retimed_picture(motion: pelstream.Motion, own: vs.VideoFrame) -> vs.VideoFrame:
    frame = _picture(motion, own)
    frame.props.pop("_AbsoluteTime", None)  # true of the source's frame, not of this
    return frame
