"""The one way to make Motions, for the estimator and for filters.

A filter's Motions describe its output as if it were a video of its own: numbered from 0, with the
prediction and the IMC taken between its frames. The fields come from the input's, so that a
chain of filters estimates each one once.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

from pelstream._base.errors import InputError
from pelstream._core.motion import Motion
from pelstream._estimation.fields import Demand, Energy, Fields, Variances
from pelstream._estimation.finishing import scored
from pelstream._estimation.tracker import no_motion
from pelstream._estimation.vectors import Vectors, still
from pelstream._media.field import Field
from pelstream._media.frame import Frame
from pelstream._media.luma import Luma
from pelstream._media.picture import FLOAT_DEPTH, Picture


class MotionBuilder:
    """Makes one video's Motions, in order.

    `add` takes fields as they are. The other methods are for filters, and derive them from
    `source`, the input that the frame came from. Without `totals`, Motions have no running IMC, and
    so no frame has to be scored.
    """

    def __init__(self, *, totals: bool = True) -> None:
        self.index = 0  # of the next frame
        self.previous: Picture | None = None
        self._total = Energy() if totals else None

    def check(self, picture: Picture) -> None:
        """Refuse a picture whose planes do not match the last one's, sample for sample."""
        if self.previous is not None and _form(self.previous) != _form(picture):
            raise InputError(
                f"frame {self.index} is {_in_words(picture)}, but the frames before it were "
                f"{_in_words(self.previous)}; convert it, or call reset() first"
            )

    def add(self, frame: Frame, fields: Fields, *, cut: bool) -> Motion:
        """The next frame, with fields that were found and scored against `previous`."""
        self.check(frame.picture)
        previous = self.previous or frame.picture
        if self._total is not None:
            self._total += fields.energy
        motion = Motion(
            self.index, cut, _frame=frame, _previous=previous, _fields=fields, _total=self._total
        )
        self.index += 1
        self.previous = frame.picture
        return motion

    def cut(self, frame: Frame, source: Motion) -> Motion:
        """Add the first frame of the video, or of a scene."""
        picture = frame.picture
        before = self.previous
        if before is None or (before.layout, _form(before)) != (picture.layout, _form(picture)):
            self.previous = picture  # a filter may be given one video after another
        if source.cut and self.same_pair(frame, source):
            return self.add(frame, source._fields, cut=True)
        threads = source._fields.threads
        plain = scored(still(picture.size), *self._lumas(frame), threads).energy.plain
        fields = no_motion(picture.size, Energy(plain, plain), threads)
        own = source._fields
        fields = replace(fields, extras=own.extras)
        if source.cut:
            fields = replace(fields, iterations=own.iterations, failed=own.failed)
        return self.add(frame, fields, cut=True)

    def unmoved(self, frame: Frame, source: Motion) -> Motion:
        """Add a frame that the filter did not move, so that the source's vectors still apply."""
        own = source._fields
        if self.same_pair(frame, source):
            return self.add(frame, own, cut=False)
        if own.refine and not len(own.rough.dense):  # so the source's pixels need not be refined
            finished = own.refine(own.rough.field, *self._lumas(frame))
        else:
            finished = scored(own.vectors, *self._lumas(frame), own.threads)
        fields = replace(
            own,
            finish=lambda: finished,
            find_flow=lambda: own.flow,
            find_variances=lambda: own.variances,
            prediction_demand=Demand(),
        )
        return self.add(frame, fields, cut=False)

    def moved(
        self,
        frame: Frame,
        source: Motion,
        dvf: Vectors,
        find_variances: Callable[[], Variances],
        find_flow: Callable[[], Field] | None = None,
        *,
        refined: bool = False,
    ) -> Motion:
        """A frame with a dvf of its own. Its flow, unless given, is estimated if it is read.

        With `refined`, the dvf's pixels are refined as the source's would be.
        """
        (previous, current), own = self._lumas(frame), source._fields
        if refined and own.refine:
            finished = own.refine(dvf.field, previous, current)
        else:
            finished = scored(dvf, previous, current, own.threads)
        assert own.extras, "the estimator gives them to every frame"
        fields = Fields(
            dvf,
            lambda: finished,
            own.threads,
            find_flow or partial(own.extras.flow, previous, current, dvf),
            find_variances,
            find_fitted=partial(own.extras.fitted, previous, current, dvf),
            refine=own.refine,
            extras=own.extras,
        )
        return self.add(frame, fields, cut=False)

    def same_pair(self, frame: Frame, source: Motion) -> bool:
        """Whether the last frame and this one are the very pictures of the source's pair."""
        return source._previous is self.previous and source._frame.picture is frame.picture

    def _lumas(self, frame: Frame) -> tuple[Luma, Luma]:
        assert self.previous is not None, "the first frame is a cut"
        return self.previous.luma, frame.picture.luma


def _form(picture: Picture) -> tuple[object, ...]:
    """What must stay the same from frame to frame. Colour tags may change."""
    layout = picture.layout
    given = layout.given and (layout.given.ndim, len(picture.planes))
    return picture.planes[0].shape, layout.family, layout.depth, layout.chroma_shift, given


def _in_words(picture: Picture) -> str:
    layout = picture.layout
    depth = "float" if layout.depth == FLOAT_DEPTH else f"{layout.depth}-bit"
    family = f"yuv{layout.subsampling}" if layout.family == "yuv" else layout.family
    origin = "decoded"
    if layout.given is not None:
        origin = "2-D" if layout.given.ndim == 2 else f"{len(picture.planes)}-channel"
    return f"{picture.width}x{picture.height} {origin} {depth} {family}"
