"""The library's filters, as clips."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import replace
from fractions import Fraction
from functools import partial
from itertools import count
from typing import Any, Unpack

import av
import vapoursynth as vs

import pelstream

from ._chains import ChainSpec, Entry, chained
from ._estimating import Estimators
from ._formats import as_av_frame, converted, frame_of, library_frame, workable

_Filter = Callable[[Iterable[pelstream.Motion]], Iterable[pelstream.Motion]]
_Frames = Iterator[vs.VideoFrame]

_STEADYING_LEAD = 1.3  # times the smoothing period
# In frames: as long as a seek at 1080p allows, so that the lead is a small share of the work.
_DENOISING_CHAIN, _DEDUPING_CHAIN = 24, 128
_FINEST = 10**6  # the largest denominator of a ratio of rates: timestamps must fit 32 bits


def denoise(
    clip: vs.VideoNode,
    strength: float = 1.0,
    *,
    noise: float | None = None,
    chroma: float | None = None,
    **options: Unpack[pelstream.EstimatorOptions],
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


def blur(
    clip: vs.VideoNode, shutter: float = 180, **options: Unpack[pelstream.EstimatorOptions]
) -> vs.VideoNode:
    """Return the clip with motion blur added to whatever moves, in the same format.

    `shutter` is the shutter angle, from 0 to 360 degrees. At 180, the shutter is open for half of
    each frame's time.
    The other keywords are the options of `pelstream.Estimator`, such as `preset="fast"`.

    Raises `pelstream.OptionError` for a bad option, and `pelstream.InputError` for a clip whose
    format is not supported, or whose size or format varies.
    """
    return _filtered(clip, partial(pelstream.blur, shutter=shutter), options, starts_anywhere=True)


def stabilize(
    clip: vs.VideoNode,
    *,
    smoothing: float = 1.5,
    zoom: float = 1.1,
    **options: Unpack[pelstream.EstimatorOptions],
) -> vs.VideoNode:
    """Return the clip with its camera shake removed, in the same format.

    Sway whose period is shorter than `smoothing`, from 0 to 10 seconds, is removed. The whole clip
    is enlarged by `zoom`, from 1 to 2, and shake that needs more is removed only in part.
    The other keywords are the options of `pelstream.Estimator`. Here `preset` is "fast" by default,
    since a seek has to measure some seconds of the clip.

    Raises `pelstream.OptionError` for a bad option, and `pelstream.InputError` for a clip whose
    format is not supported, or whose size, format or frame rate varies.
    """
    stage = partial(pelstream.stabilize, smoothing=smoothing, zoom=1.1 if zoom is None else zoom)
    workable(clip), stage(())  # which refuse a bad clip or setting
    # With one zoom, the path forgets how it began within about its own period.
    lead = math.ceil(_STEADYING_LEAD * max(float(smoothing), 1) * _rate_of(clip))
    return _filtered(clip, stage, {"preset": "fast"} | options, length=lead, lead=lead)


def apply(
    clip: vs.VideoNode, function: _Filter, **options: Unpack[pelstream.EstimatorOptions]
) -> vs.VideoNode:
    """Return the clip through a filter of your own, in the same format.

    `function` takes Motions, and yields one for each. It must declare its `pelstream.Reach`, in
    whole frames. The other keywords are the options of `pelstream.Estimator`.

    Raises `pelstream.OptionError` for a bad option or filter, and `pelstream.InputError` for a clip
    whose format is not supported, or whose size or format varies.
    """
    workable(clip)
    reach = pelstream.Reach.of(function, float(clip.fps or 25)) if callable(function) else None
    if reach is None or math.inf in reach:
        raise pelstream.OptionError(
            f"the filter {getattr(function, '__name__', function)} must say how many frames it "
            "needs, as in @pelstream.Reach(behind=8), since a clip can be entered anywhere"
        )

    @pelstream.Reach(behind=reach[0], ahead=reach[1])
    def checked(motions: Iterable[pelstream.Motion]) -> Iterator[pelstream.Motion]:
        results = iter(function(motions))
        for index in count():
            motion = next(results, None)
            if not isinstance(motion, pelstream.Motion) or motion.index != index:
                raise pelstream.OptionError("a clip's filter must yield one Motion for each")
            yield motion

    # It may wrap a built-in filter, and then needs that one's pictures of the lead too.
    length = max(ChainSpec.length, 2 * int(reach[0]))
    return _filtered(clip, checked, options, length=length, runs_up=False)


def interpolate(
    clip: vs.VideoNode,
    *,
    fps: float | Fraction | str | None = None,
    slow: float | Fraction | str = 1,
    dedupe: bool = False,
    **options: Unpack[pelstream.EstimatorOptions],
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
    _rate_of(clip)
    estimators = Estimators(clip, options)
    rate = clip.fps if fps is None else _exact(fps)
    ratio = (rate * _exact(slow) / clip.fps).limit_denominator(_FINEST)
    # The frame rate that the library is told. Only `dedupe` needs a realistic one, because it
    # recognises a pause by its length in seconds.
    pace = max(round(clip.fps), 1) if dedupe else 1
    stage = partial(pelstream.interpolate, fps=ratio * pace, dedupe=dedupe)

    def motions(frames: _Frames, entry: Entry) -> Iterator[pelstream.Motion]:
        return stage(estimators.motions(_timed(frames, entry, ratio, pace), entry))

    length = _DEDUPING_CHAIN if dedupe else ChainSpec.length
    spec = ChainSpec(
        motions=motions, length=length, ratio=ratio, starts_anywhere=True, marks_scenes=True
    )
    blank = source.std.BlankClip(length=math.ceil(len(clip) * ratio))
    result = chained(source, blank, _reaching(spec, stage, pace), _retimed_picture)
    return converted(
        result.std.AssumeFPS(fpsnum=rate.numerator, fpsden=rate.denominator), clip.format
    )


def _filtered(
    clip: vs.VideoNode,
    stage: _Filter,
    options: Mapping[str, Any],
    *,
    length: int = ChainSpec.length,
    lead: int | None = None,
    starts_anywhere: bool = False,
    runs_up: bool = True,
) -> vs.VideoNode:
    """The clip through a filter that gives one frame for each of its own."""
    source = workable(clip)
    stage(())  # refuses a bad setting
    estimators = Estimators(clip, options)

    def motions(frames: _Frames, entry: Entry) -> Iterator[pelstream.Motion]:
        numbered = enumerate(map(library_frame, frames), entry.first)
        given = (_at_its_time(frame, n, clip.fps) for n, frame in numbered)
        return iter(
            stage(estimators.motions(given, entry if runs_up else entry._replace(wanted=0)))
        )

    spec = ChainSpec(motions=motions, length=length, starts_anywhere=starts_anywhere)
    spec = _reaching(spec, stage, lead=lead)
    return converted(chained(source, source.std.BlankClip(), spec, _picture), clip.format)


def _reaching(
    spec: ChainSpec, stage: Callable[..., object], rate: int = 1, lead: int | None = None
) -> ChainSpec:
    """With the frames on each side that the filter says it needs, unless `lead` is given."""
    behind, ahead = pelstream.Reach.of(stage, rate) or (0, 0)
    return replace(
        spec, lead=max(spec.lead, int(behind) if lead is None else lead), ahead=int(ahead)
    )


def _rate_of(clip: vs.VideoNode) -> Fraction:
    if not clip.fps:
        raise pelstream.InputError("the clip's frame rate varies; give it one with AssumeFPS first")
    return Fraction(clip.fps)


def _at_its_time(frame: object, n: int, rate: Fraction) -> object:
    """An array has no time, and the library then takes 25 frames a second."""
    if isinstance(frame, av.VideoFrame) and rate:
        frame.time_base, frame.pts, frame.duration = 1 / rate.limit_denominator(_FINEST), n, 1
    return frame


def _exact(number: object) -> Fraction:
    return Fraction(str(number)).limit_denominator(_FINEST)  # via text, so 0.1 is exactly 1/10


def _timed(frames: _Frames, entry: Entry, ratio: Fraction, pace: int) -> Iterator[av.VideoFrame]:
    """The frames, `pace` to a second, on a clock whose ticks also mark every output frame."""
    step, slot = ratio.numerator, ratio.denominator
    for index, frame in enumerate(map(as_av_frame, frames), entry.first):
        frame.time_base, frame.pts, frame.duration = Fraction(1, step * pace), index * step, step
        if index == entry.begin:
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
