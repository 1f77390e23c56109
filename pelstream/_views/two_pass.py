"""Drawing a video in segments, with the scale and the running IMC of the whole."""

from collections.abc import Callable, Iterator

from pelstream._base.records import Record
from pelstream._core.motion import Motion
from pelstream._core.parts import pair_of, with_total
from pelstream._field.scoring import Energy
from pelstream._filters.contract import TwoPass
from pelstream._views.scale import Scale, speeds_of
from pelstream._views.view import View


def two_pass_of(view: View) -> TwoPass | None:
    """None if the view draws each frame by itself."""
    adapts = view.name in ("color", "arrows") and view._scale.fixed is None
    return _TwoPassView(view._scale) if adapts or view.name == "grid" else None


class _TwoPassView:
    behind = 0.0

    def __init__(self, scale: Scale) -> None:
        self._scale = scale

    def measure(self, motions: Iterator[Motion]) -> Iterator[tuple[Motion, Record]]:
        for motion in motions:
            energy = pair_of(motion).energy
            note = {"speeds": speeds_of(motion), "energy": (energy.plain, energy.displaced)}
            yield motion, Record(note | {"cut": bool(motion.cut)})

    def plan(self, notes: Iterator[Record]) -> Iterator[Record]:
        total = Energy()
        for note, _ in notes:
            total += Energy(*note["energy"])
            speed = self._scale.fixed or self._scale.advance(*note["speeds"], cut=note["cut"])
            yield Record({"speed": speed, "total": (total.plain, total.displaced)})

    def apply(
        self, motions: Iterator[Motion], decide: Callable[[Motion], Record]
    ) -> Iterator[Motion]:
        """Each Motion must be drawn before the next is taken."""
        for motion in motions:
            decision = decide(motion).values
            self._scale.fixed = decision["speed"]
            yield with_total(Energy(*decision["total"]), motion)
