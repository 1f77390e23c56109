"""Stabilising a video in segments, along one path for each scene."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import islice, takewhile

import numpy as np

from pelstream._analysis.camera.display import Display
from pelstream._analysis.camera.similarity import Similarity
from pelstream._base.records import Record
from pelstream._compute.loading import expect
from pelstream._compute.planes import Size
from pelstream._core.inputs import Input, consuming, looking_ahead, same_scene
from pelstream._core.motion import Motion
from pelstream._filters.stabilize.bend import KNOTS, Bend
from pelstream._filters.stabilize.filter import KERNELS
from pelstream._filters.stabilize.path import Limits
from pelstream._filters.stabilize.planner import LOOK_AHEAD, Planner
from pelstream._filters.stabilize.readout import THIRDS, DvfSummary
from pelstream._filters.stabilize.reframing import Reframer
from pelstream._filters.stabilize.regression import AffineFit
from pelstream._filters.stabilize.report import Report
from pelstream._filters.stabilize.shake import Step

_SETTLING = 60  # frames, after which a meter that began in mid-scene agrees with any other


@dataclass(frozen=True)
class TwoPassStabilizer:
    limits: Limits
    lock: bool

    @property
    def behind(self) -> float:
        """A locked scene is measured against a reference, which goes on from its first frame."""
        return math.inf if self.lock else _SETTLING

    def measure(self, motions: Iterator[Motion]) -> Iterator[tuple[Motion, Record]]:
        expect(*KERNELS)
        with consuming(motions, "stabilize") as inputs:
            for window in looking_ahead(inputs, LOOK_AHEAD):
                new = same_scene(window)
                if window[0].follows:
                    new = new[LOOK_AHEAD:]
                else:
                    planner = Planner(Display.of(new[0].frame), self.limits, self.lock)
                for each, dvf, step in zip(new, *planner.measure(new), strict=True):
                    yield each.motion, _note(each, dvf, step)

    def plan(self, notes: Iterator[Record]) -> Iterator[Record]:
        report = Report()
        for number, (own, *later) in enumerate(looking_ahead(notes, LOOK_AHEAD)):
            is_cut = "display" in own.values
            if is_cut:
                height, width, stretch = own.values["display"]
                planner = Planner(Display(Size(height, width), stretch), self.limits, self.lock)
            scene = own, *takewhile(lambda each: "display" not in each.values, later)
            new = list(islice(scene, planner.in_sight, None))
            planner.recall(list(map(_dvf_of, new)))
            steps = list(map(_step_of, new))
            view, bend = planner.advance(steps, report, after_cut=is_cut and number > 0)
            terms = np.hstack([view.terms, *(bend[:2] if bend else ())])
            yield Record({"sideways": bend and bend.sideways}, [terms.astype("<c16").data])
        report.log()

    def apply(
        self, motions: Iterator[Motion], decide: Callable[[Motion], Record]
    ) -> Iterator[Motion]:
        expect(*KERNELS)
        reframer = Reframer()
        with consuming(motions, "stabilize") as inputs:
            for source in inputs:
                values, (blob,) = decide(source.motion)
                view, shifts, turns = np.split(np.frombuffer(blob, "<c16"), [2, 2 + KNOTS])
                bend = Bend(shifts, turns.real, values["sideways"]) if len(shifts) else None
                yield reframer.push(source, Similarity.of(view), bend)


def _note(source: Input, dvf: DvfSummary, step: Step) -> Record:
    values: dict[str, object] = {"time": step.time, "trust": float(step.trust)}
    if not source.follows:
        size, stretch = Display.of(source.frame)
        values["display"] = *size, stretch
    terms = np.array([*step.fit.terms, *step.slip, *dvf.fit], "<c16")
    return Record(values, [terms.data, np.ascontiguousarray(dvf.bands, "<c8").data])


def _step_of(note: Record) -> Step:
    rotzoom, shift, *slip = np.frombuffer(note.blobs[0], "<c16")[:4].tolist()
    fit = Similarity(rotzoom, shift)
    return Step(note.values["time"], fit, (slip[0], slip[1]), note.values["trust"])


def _dvf_of(note: Record) -> DvfSummary:
    shift, shear, miss = np.frombuffer(note.blobs[0], "<c16")[4:].tolist()
    bands = np.frombuffer(note.blobs[1], "<c8").reshape(2, KNOTS, THIRDS)
    return DvfSummary(bands, AffineFit(shift, shear, miss.real))
