"""The steps that make pieces: measuring a segment, planning from all notes, and encoding one."""

import math
from collections.abc import Callable, Sequence
from contextlib import ExitStack, closing, suppress
from fractions import Fraction
from itertools import tee
from pathlib import Path
from typing import cast

from pelstream._base.messages import parts_of
from pelstream._base.records import Record
from pelstream._core.motion import Motion
from pelstream._core.parts import frame_of, pair_of
from pelstream._filters.contract import TwoPass
from pelstream._run.job import Job
from pelstream._split import pieces
from pelstream._split.chain import Chain, Motions, Step, main_output, stages_of
from pelstream._split.folders import Division, Folders

Warnings = Callable[[], Sequence[str]]  # gives all that has been logged so far

_MOST_BEYOND = 100  # frames after the selected part; no filter reads further


class _NoScene(Exception):
    """No scene begins in the segment."""


class Ownership:
    """Which frames are a segment's own.

    They are those of its range of time. But a stage that needs all of a scene cannot begin inside
    one, so `by_scene` makes them the frames of the scenes that begin in that range.
    """

    def __init__(self, chain: Chain, *, by_scene: bool) -> None:
        division, segment = chain.division, chain.segment
        self._chain, self._bounds = chain, division.bounds[segment : segment + 2]
        self._is_last, self._by_scene = segment == division.segments[-1], by_scene
        self._range: tuple[Fraction | float, Fraction | float] | None = None
        self._begin: Fraction | float = math.inf if segment else -math.inf
        self._end: Fraction | float = math.inf

    def see(self, motion: Motion) -> None:
        """Take each input of the stage that needs whole scenes."""
        (begin, end), time = self._range_for(motion), frame_of(motion).time
        if time >= end and self._begin == math.inf:
            raise _NoScene
        if motion.cut and time >= end:
            self._end = min(self._end, time)
        elif motion.cut and time >= begin:
            self._begin = min(self._begin, time)

    def side_of(self, motion: Motion) -> int:
        """-1 before the segment, 0 within it, and 1 after it."""
        begin, end = (self._begin, self._end) if self._by_scene else self._range_for(motion)
        time = frame_of(motion).time
        return (time >= end) - (time < begin)

    def _range_for(self, motion: Motion) -> tuple[Fraction | float, Fraction | float]:
        if self._range is None:
            (first, end), time_of = self._bounds, self._chain.time_of
            begin = time_of(first, motion) if first else -math.inf
            self._range = begin, math.inf if self._is_last else time_of(end, motion)
        return self._range


def measure(chain: Chain, stage: int, path: Path) -> None:
    work = cast(TwoPass, chain.stages[stage].work)
    ownership, motions = _start(chain, stage, work.behind)
    beyond = 0
    with (
        pieces.writing(path, main_output(chain.job)) as piece,
        closing(motions),
        suppress(_NoScene),
    ):
        for motion, (values, blobs) in work.measure(motions):
            beyond += frame_of(motion).is_beyond
            if (side := ownership.side_of(motion)) > 0 or beyond > _MOST_BEYOND:
                break
            if not side:
                place = {"at": str(frame_of(motion).time), "segment": chain.segment_of(motion)}
                piece.write("note", Record({**values, **place}, blobs))


def plan(
    job: Job, folders: Folders, division: Division, stage: int, warnings: Warnings, on_step: Step
) -> None:
    """Each decision goes in the piece of the segment that its time lies in."""
    work = cast(TwoPass, stages_of(job, Fraction(division.rate))[stage].work)
    found = (pieces.read(folders.notes(stage, segment)) for segment in division.segments)
    notes, places = tee(record for piece in found for _, record in piece)
    decided = zip(work.plan(notes), places, strict=True)
    coming = next(decided, None)
    for segment in division.segments:
        with pieces.writing(folders.decisions(stage, segment), main_output(job)) as piece:
            while coming and coming[1].values["segment"] == segment:
                (values, blobs), note = coming
                piece.write("decision", Record({**values, "at": note.values["at"]}, blobs))
                on_step()
                coming = next(decided, None)
            piece.write("end", _end(warnings()))


def encode(chain: Chain, paths: dict[str, Path], warnings: Warnings, on_step: Step) -> None:
    """`paths` has the piece of each output."""
    ownership, motions = _start(chain, len(chain.stages), 0)
    following, has_frames = None, False
    with ExitStack() as stack:
        outputs = []
        for name, sink in chain.sinks.items():
            outputs.append(
                (sink, stack.enter_context(pieces.writing(paths[name], chain.job.outputs[name])))
            )
        with closing(motions), suppress(_NoScene):
            for motion in motions:
                on_step()
                if (side := ownership.side_of(motion)) > 0:
                    following = motion.index
                    break
                has_frames |= not side
                for sink, piece in outputs:
                    if side:
                        sink._precede(motion)
                    else:
                        records = sink._encode(motion)  # first, since it may score the frame too
                        piece.write("frame", _facts(motion))
                        _write_data(piece, records)
        for sink, piece in outputs:
            _write_data(piece, sink._flush(is_end=following is None) if has_frames else ())
            piece.write("end", _end(warnings(), following=following))


def _start(chain: Chain, count: int, behind: float) -> tuple[Ownership, Motions]:
    """For a reader of the first `count` stages, which itself needs so many frames `behind`."""
    needs = [*(stage.behind for stage in chain.stages[:count]), behind]
    place = needs.index(math.inf) if math.inf in needs else None
    ownership = Ownership(chain, by_scene=place is not None)
    return ownership, chain.motions(count, behind, {} if place is None else {place: ownership.see})


def _facts(motion: Motion) -> Record:
    frame, energy = frame_of(motion), pair_of(motion).energy
    times = {"time": str(frame.time), "duration": str(frame.duration)}
    scores = {"cut": bool(motion.cut), "energy": (energy.plain, energy.displaced)}
    return Record({"number": motion.index} | times | scores)


def _write_data(piece: pieces.PieceWriter, records: Sequence[Record]) -> None:
    for record in records:
        piece.write("data", record)


def _end(warnings: Sequence[str], **more: object) -> Record:
    return Record({"warnings": list(map(parts_of, warnings)), **more})
