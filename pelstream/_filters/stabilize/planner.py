"""The two halves of the work on a scene: measuring its frames, and choosing the view of each."""

from collections.abc import Sequence

from pelstream._analysis.camera.display import Display
from pelstream._analysis.camera.similarity import Similarity
from pelstream._core.inputs import Input
from pelstream._filters.stabilize.bend import Bend
from pelstream._filters.stabilize.meter import Meter
from pelstream._filters.stabilize.path import Limits, LockedPath, SmoothPath
from pelstream._filters.stabilize.readout import DvfSummary
from pelstream._filters.stabilize.reference import DriftFreeMeter
from pelstream._filters.stabilize.report import Report
from pelstream._filters.stabilize.shake import ShakeMeter, Step
from pelstream._filters.stabilize.shutter import Shutter

LOOK_AHEAD = 15  # frames; each holds its picture, which is 3 MB at 1080p


class Planner:
    """Takes the frames of one scene as they come in sight, which is up to `LOOK_AHEAD` early."""

    def __init__(self, display: Display, limits: Limits, lock: bool) -> None:
        self._display = display
        self._meter = Meter(DriftFreeMeter if lock else ShakeMeter)
        self._shutter = Shutter(display, limits.most_crop)
        self._path = (LockedPath if lock else SmoothPath)(display.extent, limits)
        self._steps: list[Step] = []  # of the present frame, and of those after it

    def measure(self, new: Sequence[Input]) -> tuple[list[DvfSummary], list[Step]]:
        dvfs = [DvfSummary.of(each, self._display) for each in new]
        readout = self._shutter.look(dvfs)
        return dvfs, [self._meter.push(each, readout) for each in new]

    def recall(self, dvfs: Sequence[DvfSummary]) -> None:
        """In place of `measure`, for frames that another planner has measured."""
        self._shutter.look(dvfs)

    def advance(
        self, new: Sequence[Step], report: Report, *, after_cut: bool
    ) -> tuple[Similarity, Bend | None]:
        """The present frame's view and bend. `after_cut` says that another scene preceded it."""
        steps, alone = self._steps, after_cut and len(new) == 1
        steps += new
        bend, margins = self._shutter.advance(new, len(steps))
        view = self._path.advance(steps, margins)
        trust = steps.pop(0).trust * (not alone)  # heavy noise can make every frame a cut
        report.add(1 / abs(view.rotzoom), trust, straightened=bool(bend))
        return view, bend

    @property
    def in_sight(self) -> int:
        return len(self._steps)
