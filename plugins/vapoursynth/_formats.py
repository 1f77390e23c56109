"""VapourSynth's clips and frames, as the library takes and gives them."""

from collections.abc import Iterable

import av
import numpy as np
import vapoursynth as vs

import pelstream

from .._frames import UNSPECIFIED, ColourTags, Family, Plane, av_frame, planar_format

_FAMILIES: dict[int, Family] = {vs.GRAY: "grey", vs.YUV: "yuv", vs.RGB: "rgb"}
_DEEPEST = 16  # bits


def workable(clip: object) -> vs.VideoNode:
    """The clip in a format that the library takes: its own if possible, else a deeper one.

    The library takes floats only as grey or RGB, so float YUV becomes 16-bit.
    """
    if not isinstance(clip, vs.VideoNode):
        raise pelstream.InputError(f"expected a video clip, not {type(clip).__name__}")
    form = clip.format
    if form.color_family == vs.UNDEFINED or not clip.width:
        raise pelstream.InputError("the clip's size or format varies; resize it to one first")
    if form.sample_type == vs.FLOAT and form.color_family != vs.YUV:
        return converted(clip, form.replace(bits_per_sample=32))
    deeper = form.replace(sample_type=vs.INTEGER, bits_per_sample=_DEEPEST)
    whole = form.sample_type == vs.INTEGER
    native = whole and _pixel_format(form)
    if (whole and form.bits_per_sample > _DEEPEST) or not (native or _pixel_format(deeper)):
        raise pelstream.InputError(
            f"the format {form.name} is not supported; resize the clip to grey, RGB, "
            "or YUV 4:2:0, 4:2:2 or 4:4:4, with 8 to 16 bits or floats"
        )
    return clip if native else converted(clip, deeper)


def converted(clip: vs.VideoNode, form: vs.VideoFormat) -> vs.VideoNode:
    """The clip at another depth."""
    if clip.format.id == form.id:
        return clip
    # This range applies only to untagged frames. The resizer would take grey for limited range.
    return clip.resize.Point(format=form.id, range_in_s="limited" if _is_yuv(form) else "full")


def library_frame(frame: vs.VideoFrame, *, luma_only: bool = False) -> av.VideoFrame | Plane:
    """A frame of a workable clip, as `Estimator.push` takes it."""
    if frame.format.sample_type == vs.FLOAT:  # the library checks an array for NaN
        planes = [np.asarray(frame[index]) for index in range(frame.format.num_planes)]
        return np.stack(planes).transpose(1, 2, 0)
    return as_av_frame(frame, luma_only=luma_only)


def as_av_frame(frame: vs.VideoFrame, *, luma_only: bool = False) -> av.VideoFrame:
    """A frame of a workable clip as a PyAV frame, which can carry colour tags and a timestamp."""
    form, props = frame.format, frame.props
    luma_only = luma_only and _is_yuv(form)
    planes = [np.asarray(frame[index]) for index in range(1 if luma_only else form.num_planes)]
    grey = planar_format("grey", form.bits_per_sample, (0, 0))
    pixel_format = grey if luma_only else _pixel_format(form)
    assert pixel_format is not None
    usual = vs.RANGE_LIMITED if _is_yuv(form) else vs.RANGE_FULL
    codes = [props.get(name) for name in ("_Matrix", "_Primaries", "_Transfer")]
    colour = ColourTags(
        props.get("_Range", usual) == vs.RANGE_FULL,
        *(int(code) if isinstance(code, int) else UNSPECIFIED for code in codes),
    )
    return av_frame(planes, pixel_format, colour)


def frame_of(planes: Iterable[Plane], form: int, like: vs.VideoFrame) -> vs.VideoFrame:
    """A new frame that holds the planes, with the size and the properties of another."""
    frame = vs.core.create_video_frame(form, like.width, like.height)
    frame.props.update(like.props)
    for index, plane in enumerate(planes):
        np.asarray(frame[index])[:] = plane
    return frame


def _is_yuv(form: vs.VideoFormat) -> bool:
    return bool(form.color_family == vs.YUV)


def _pixel_format(form: vs.VideoFormat) -> str | None:
    if form.sample_type == vs.FLOAT:
        return "gbrpf32le" if form.color_family == vs.RGB else "grayf32le"
    shift = form.subsampling_w, form.subsampling_h
    return planar_format(_FAMILIES[form.color_family], form.bits_per_sample, shift)
