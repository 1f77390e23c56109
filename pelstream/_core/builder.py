"""The one way to make Motions, for the estimator and for filters.

A filter's Motions describe its output as if it were a video of its own: numbered from 0, with the
prediction and the IMC taken between its frames. The fields come from the input's, so that a
chain of filters estimates each one once.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from pelstream._base.errors import InputError
from pelstream._core.motion import Motion
from pelstream._estimation.fields import Energy, Fields, Variances
from pelstream._estimation.options import Options
from pelstream._estimation.scoring import measure
from pelstream._estimation.tracker import estimate_pair
from pelstream._media.field import Field
from pelstream._media.frame import Frame
from pelstream._media.picture import FLOAT_DEPTH, Picture


class MotionBuilder:
    """Makes one video's Motions, in order.

    `add` takes fields as they are. The other methods are for filters, and derive them from
    `source`, the input that the frame came from.
    """

    def __init__(self) -> None:
        self.index = 0  # of the next frame
        self.previous: Picture | None = None
        self._total = Energy()

    def check(self, picture: Picture) -> None:
        """Refuse a picture whose planes do not match the last one's, sample for sample."""
        if self.previous is not None and not _same_form(self.previous, picture):
            raise InputError(
                f"frame {self.index} is {_form(picture)}, but the frames before it were "
                f"{_form(self.previous)}; convert it, or call reset() first"
            )

    def add(self, frame: Frame, fields: Fields, *, cut: bool) -> Motion:
        """The next frame, with fields that were found and scored against `previous`."""
        self.check(frame.picture)
        previous = self.previous or frame.picture
        self._total += fields.energy
        motion = Motion(
            self.index, cut, _frame=frame, _previous=previous, _fields=fields, _total=self._total
        )
        self.index += 1
        self.previous = frame.picture
        return motion

    def cut(self, frame: Frame, source: Motion) -> Motion:
        """The first frame, or the first of a scene."""
        picture = frame.picture
        before = self.previous
        if before is None or (before.layout, _form(before)) != (picture.layout, _form(picture)):
            self.previous = picture  # a filter may be given one video after another
        still = np.zeros((picture.height, picture.width, 2), np.float32)
        nothing = np.zeros(still.shape[:2], np.float32)
        fields = source._fields
        if not source.cut:
            fields = _derived(fields, still, lambda: still, lambda: Variances(nothing, nothing))
        return self._add_scored(frame, source, fields, cut=True)

    def unmoved(self, frame: Frame, source: Motion) -> Motion:
        """A frame whose content is where the source's was, in this frame and the one before."""
        own = source._fields
        fields = replace(own, find_flow=lambda: own.flow, find_variances=lambda: own.variances)
        return self._add_scored(frame, source, fields, cut=False)

    def moved(
        self,
        frame: Frame,
        source: Motion,
        dvf: Field,
        find_variances: Callable[[], Variances],
        find_flow: Callable[[], Field] | None = None,
    ) -> Motion:
        """A frame with a dvf of its own. Its flow, unless given, is estimated if it is read."""
        previous, picture = self.previous, frame.picture
        options = Options(threads=source._fields.threads)

        def estimate_flow() -> Field:
            assert previous is not None
            return -estimate_pair(picture.luma, previous.luma, options)

        fields = _derived(source._fields, dvf, find_flow or estimate_flow, find_variances)
        return self._add_scored(frame, source, fields, cut=False)

    def _add_scored(self, frame: Frame, source: Motion, fields: Fields, *, cut: bool) -> Motion:
        previous, picture = self.previous, frame.picture
        assert previous is not None, "the first frame is a cut"
        scored = source._previous is previous and source._frame.picture is picture
        if not (scored and fields.dvf is source.dvf):
            energy = measure(previous.luma, picture.luma, fields.dvf, fields.threads)
            fields = replace(fields, energy=energy)
        return self.add(frame, fields, cut=cut)


def _derived(
    fields: Fields, dvf: Field, flow: Callable[[], Field], variances: Callable[[], Variances]
) -> Fields:
    """Other fields than the estimator's, of which the paper's counts say nothing."""
    return replace(
        fields,
        dvf=dvf,
        find_flow=flow,
        find_variances=variances,
        iterations=None,
        failed=None,
        find_fitted=None,
    )


def _same_form(one: Picture, other: Picture) -> bool:
    alike = one.layout == other.layout and len(one.planes) == len(other.planes)
    if alike and one.planes[0].shape == other.planes[0].shape:
        return True  # the usual case, which is decided without making words
    return _form(one) == _form(other)


def _form(picture: Picture) -> str:
    """What must stay the same from frame to frame, in words. Colour tags may change."""
    layout = picture.layout
    depth = "float" if layout.depth == FLOAT_DEPTH else f"{layout.depth}-bit"
    family = f"yuv{layout.subsampling}" if layout.family == "yuv" else layout.family
    origin = "decoded"
    if layout.given is not None:
        origin = "2-D" if layout.given.ndim == 2 else f"{len(picture.planes)}-channel"
    return f"{picture.width}x{picture.height} {origin} {depth} {family}"
