"""A view of the motion, or the field itself, as a clip."""

import math
from collections.abc import Iterator
from typing import Any, Unpack

import numpy as np
import vapoursynth as vs

import pelstream

from .._views import UNDRAWN
from ._chains import ChainSpec, Entry, chained
from ._estimating import Estimators
from ._formats import converted, frame_of, library_frame, workable

_FIELDS = ("dvf", "flow")
# The library's own scale follows the stream, so it would jump at the start of each chain.
_USUAL_SPEED = 1 / 100  # of the diagonal, in a frame: a brisk pan
_SOURCE_ONLY = ["_ChromaLocation", "MasteringDisplay*", "ContentLightLevel*"]
_OF_LUMA = (*_FIELDS, "color", "confidence")  # these need no other plane


def motion(
    clip: vs.VideoNode,
    view: str = "color",
    *,
    max_speed: float | None = None,
    **options: Unpack[pelstream.EstimatorOptions],
) -> vs.VideoNode:
    """Return a clip that shows each frame's motion since the frame before.

    `view` chooses what the frames hold:

    - "color", "arrows", "confidence", "mask", "occlusion" and "grid" are the pictures that
      `pelstream.View` draws, as RGB24.
    - "video", "prediction" and "residual" keep the clip's format.
    - "dvf" and "flow" are the vectors, as RGBS planes of x, y and zero, in pixels. The dvf says how
      far each pixel of this frame has come, and the flow where each pixel of the previous one goes.

    Each frame gains three properties. `_SceneChangePrev` is 1 on the first frame of a scene, and
    `_SceneChangeNext` on the last. `IMC` is the improvement in motion compensation, which is the
    prediction gain in dB. It also rewards fitting noise, so it does not show that the vectors are
    right.

    `max_speed` is the speed, in pixels per frame, that colours and arrows show at full strength.
    The default is a hundredth of the frame's diagonal, and at least 1.
    The other keywords are the options of `pelstream.Estimator`, such as `preset="fast"`.

    Raises `pelstream.OptionError` for a bad option, and `pelstream.InputError` for a clip whose
    format is not supported, or whose size or format varies.
    """
    source = workable(clip)
    if max_speed is None:
        max_speed = max(1.0, _USUAL_SPEED * math.hypot(clip.width, clip.height))
    painter = None if view in _FIELDS else _painter(view, max_speed)
    form = source.format.id if view in UNDRAWN else vs.RGB24 if painter else vs.RGBS
    estimators = Estimators(clip, options)

    def motions(frames: Iterator[vs.VideoFrame], entry: Entry) -> Iterator[pelstream.Motion]:
        given = (library_frame(frame, luma_only=view in _OF_LUMA) for frame in frames)
        return estimators.motions(given, entry)

    def draw(motion: pelstream.Motion, own: vs.VideoFrame) -> vs.VideoFrame:
        planes = painter.planes(motion) if painter else np.moveaxis(getattr(motion, view), 2, 0)
        frame = frame_of(planes, form, like=own)
        frame.props["IMC"] = motion.imc
        return frame

    spec = ChainSpec(motions=motions, marks_scenes=True)
    result = chained(source, source.std.BlankClip(format=form), spec, draw)
    if view in UNDRAWN:
        return converted(result, clip.format)
    if not painter:  # all frames share one plane of zeros, so that none has to be filled
        zeros = result.std.BlankClip(keep=True)
        result = vs.core.std.ShufflePlanes([result, result, zeros], [0, 1, 2], vs.RGB)
    return _tagged_as_sdr_rgb(result)


def _painter(view: Any, max_speed: float) -> pelstream.View:
    try:
        pelstream.View(view)
    except pelstream.OptionError as error:
        raise pelstream.OptionError(f"{error}; or dvf or flow for the field") from None
    return pelstream.View(view, max_speed=max_speed)


def _tagged_as_sdr_rgb(clip: vs.VideoNode) -> vs.VideoNode:
    return clip.std.RemoveFrameProps(_SOURCE_ONLY).std.SetFrameProps(
        _Matrix=vs.MATRIX_RGB,
        _Range=vs.RANGE_FULL,
        _Primaries=vs.PRIMARIES_BT709,
        _Transfer=vs.TRANSFER_BT709,
    )
