"""A view of the motion, or the field itself, as a clip."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import vapoursynth as vs

import pelstream

from .._frames import Plane
from .._views import UNDRAWN
from ._chains import ChainSpec, chained
from ._estimating import Estimators
from ._formats import converted, frame_of, library_frame, workable

_FIELDS = ("dvf", "flow")
# The library's own scale follows the stream, so it would jump at the start of each chain.
_USUAL_SPEED = 1 / 100  # of the diagonal, in a frame: a brisk pan
_SOURCE_ONLY = ("_ChromaLocation", "MasteringDisplay", "ContentLightLevel")  # how names start


def motion(
    clip: vs.VideoNode, view: str = "color", *, max_speed: float | None = None, **options: Any
) -> vs.VideoNode:
    """A clip that shows each frame's motion, with the properties `IMC` and `_SceneChangePrev`.

    `view` is one of `pelstream.View`'s, or "dvf" or "flow" for the field as RGBS: x, y and zero.
    "video", "prediction" and "residual" keep the clip's format, and the other views are RGB24.
    `max_speed` is the speed, in pixels a frame, that colours and arrows show at full strength;
    by default a hundredth of the diagonal. The other options are `pelstream.Estimator`'s.
    """
    source = workable(clip)
    if max_speed is None:
        max_speed = max(1.0, _USUAL_SPEED * math.hypot(clip.width, clip.height))
    painter = None if view in _FIELDS else _painter(view, max_speed)
    form = source.format.id if view in UNDRAWN else vs.RGB24 if painter else vs.RGBS
    estimators = Estimators(clip, options)

    def motions(frames: Iterator[vs.VideoFrame], first: int) -> Iterator[pelstream.Motion]:
        return estimators.motions(map(library_frame, frames), first)

    def draw(motion: pelstream.Motion, own: vs.VideoFrame) -> vs.VideoFrame:
        planes = painter.planes(motion) if painter else _field_planes(getattr(motion, view))
        frame = frame_of(planes, form, like=own)
        if view not in UNDRAWN:
            _tag_as_sdr_rgb(frame.props)
        frame.props.update(IMC=motion.imc, _SceneChangePrev=int(motion.cut))
        return frame

    result = chained(source, source.std.BlankClip(format=form), ChainSpec(motions=motions), draw)
    return converted(result, clip.format) if view in UNDRAWN else result


def _painter(view: str, max_speed: float) -> pelstream.View:
    try:
        pelstream.View(view)
    except pelstream.OptionError as error:
        raise pelstream.OptionError(f"{error}; or dvf or flow for the field") from None
    return pelstream.View(view, max_speed=max_speed)


def _field_planes(field: Plane) -> Sequence[Plane]:
    return field[..., 0], field[..., 1], np.zeros((), np.float32)


def _tag_as_sdr_rgb(props: vs.FrameProps) -> None:
    for name in list(props):
        if name.startswith(_SOURCE_ONLY):
            del props[name]
    props.update(_Matrix=vs.MATRIX_RGB, _Range=vs.RANGE_FULL)
    props.update(_Primaries=vs.PRIMARIES_BT709, _Transfer=vs.TRANSFER_BT709)
