"""The one way to number a video's Motions, for the estimator and for the built-in filters.

A filter's Motions describe its output as if it were a video of its own: numbered from 0, with the
prediction and the IMC taken between its frames. The fields come from the input's, so that a
chain of filters estimates each one once.
"""

from pelstream._base.errors import InputError
from pelstream._core.motion import Motion
from pelstream._core.pair import Pair, UnmovedPair
from pelstream._estimation.tracker import Estimate
from pelstream._field.scoring import Energy
from pelstream._field.vectors import still
from pelstream._media.frame import Frame
from pelstream._media.picture import FLOAT_DEPTH, Picture


class MotionBuilder:
    """Makes one video's Motions, in order.

    `add` takes a pair as it is. The other methods are for filters, and derive one from `source`,
    the input that the frame came from. Without `totals`, Motions have no running IMC, and so no
    frame has to be scored.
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

    def add(self, frame: Frame, pair: Pair) -> Motion:
        """The next frame, with the pair that it makes with `previous`."""
        self.check(frame.picture)
        if self._total is not None and not frame.is_run_up:
            self._total += pair.energy
        motion = Motion(self.index, pair.cut, _frame=frame, _pair=pair, _total=self._total)
        self.index += 1
        self.previous = frame.picture
        return motion

    def cut(self, frame: Frame, source: Pair) -> Motion:
        """Add the first frame of the video, or of a scene."""
        picture, before = frame.picture, self.previous
        if before is None or (before.layout, _form(before)) != (picture.layout, _form(picture)):
            before = self.previous = picture  # a filter may be given one video after another
        if source.cut and self.same_pair(frame, source):
            return self.add(frame, source)
        convergence = source.estimate.convergence if source.cut else None
        estimate = Estimate(still(picture.size), None, cut=True, convergence=convergence)
        return self.add(frame, Pair(before, picture, estimate, source.solver))

    def unmoved(self, frame: Frame, source: Pair) -> Motion:
        """Add a frame that the filter did not move, so that the source's vectors still apply."""
        assert self.previous is not None, "the first frame is a cut"
        if self.same_pair(frame, source):
            return self.add(frame, source)
        return self.add(frame, UnmovedPair(self.previous, frame.picture, source))

    def same_pair(self, frame: Frame, source: Pair) -> bool:
        """Whether the last frame and this one are the very pictures of the source."""
        return source.previous is self.previous and source.current is frame.picture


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
