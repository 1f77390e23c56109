"""A job's source, estimator and filters, begun in the middle of a video.

Each stage starts just early enough for those after it, and the estimator starts before a sync
frame. Nothing marks the segment's end, so filters read ahead as they always do.
"""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import ExitStack, closing, suppress
from dataclasses import replace
from fractions import Fraction
from itertools import dropwhile

import numpy as np

from pelstream._base.errors import InputError
from pelstream._base.records import Record
from pelstream._core.builder import MotionBuilder
from pelstream._core.motion import Motion
from pelstream._core.parts import frame_of, pair_of, renumbered
from pelstream._estimation.tracker import SYNC_INTERVAL, SYNC_LEAD
from pelstream._filters.contract import Stage
from pelstream._media.request import Request, request_to, taking
from pelstream._run.job import Job, make_sinks
from pelstream._run.stream import estimate_motions
from pelstream._sinks.joinable import JoinableSink
from pelstream._sources.options import EntryPoint
from pelstream._sources.part import ROUNDING
from pelstream._split import pieces
from pelstream._split.folders import Division, Folders

Step = Callable[[], None]  # is called as work goes on
Motions = Generator[Motion, None, None]

_OVERLAP = 2  # frames; a pair needs the frame before it, and that must not be a stream's first


def main_output(job: Job) -> str:
    """The output whose folder has the pieces that are for all outputs."""
    return next(iter(job.outputs.values()))


def joinable_sinks(job: Job) -> dict[str, JoinableSink]:
    """By the job's field."""
    sinks = make_sinks(job).items()
    return {name: sink for name, sink in sinks if isinstance(sink, JoinableSink)}


def stages_of(
    job: Job, rate: Fraction, sinks: dict[str, JoinableSink] | None = None
) -> list[Stage]:
    """The job's filters, and then what its sinks must know of the whole video."""
    stages: list[Stage] = []
    for each in job.filters:
        stages += each.stages(rate)
        rate = stages[-1].retiming.rate if stages[-1].retiming else rate
    two_passes = (sink._two_pass() for sink in (sinks or joinable_sinks(job)).values())
    return stages + [Stage(each, keeps_numbers=True) for each in two_passes if each]


class Chain:
    """Makes one segment's Motions, with some before it and all after it.

    `on_share` is told how much of the segment has been estimated.
    """

    def __init__(
        self,
        job: Job,
        folders: Folders,
        division: Division,
        segment: int,
        on_share: Callable[[float], None],
    ) -> None:
        self.job, self._folders, self.division = job, folders, division
        self.segment, self._on_share = segment, on_share
        ((_, (_, (ticks,))),) = pieces.read(folders.times)
        self._ticks, self._tick = np.frombuffer(ticks, "<i8"), Fraction(division.time_base)
        self.sinks = joinable_sinks(job)
        self.stages = stages_of(job, Fraction(division.rate), self.sinks)

    def motions(
        self, count: int, behind: float, on_input: dict[int, Callable[[Motion], None]]
    ) -> Motions:
        """The output of the first `count` stages, for a reader that needs so many frames `behind`.

        `on_input` has functions that see the inputs of some stages, by their places.
        """
        firsts = self._first_frames(count, behind)
        with ExitStack() as stack:
            motions = stack.enter_context(closing(self._estimated(firsts)))
            request = request_to(motions)
            for place, stage in enumerate(self.stages[:count]):
                taken = self._from(firsts[place], motions, on_input.get(place))
                motions = self._through(stage, place, firsts[0], request, taken)
                stack.enter_context(closing(motions))
            yield from self._from(firsts[count], motions, on_input.get(count))

    def segment_of(self, motion: Motion) -> int:
        """The segment that a Motion's time lies in."""
        starts = self.division.bounds[1:-1]
        return bisect_right(starts, frame_of(motion).time, key=lambda at: self.time_of(at, motion))

    def time_of(self, number: int, like: Motion | None = None) -> Fraction:
        """Of a frame of the input: on the input's clock, or on that of a filter's Motion."""
        time = int(self._ticks[number]) * self._tick
        return frame_of(like).clip.inventory.time_map.to_output(time) if like else time

    def _first_frames(self, count: int, behind: float) -> list[int]:
        """The input frame at which each stage starts, and then the reader."""
        step, leads = Fraction(1), []
        for stage in self.stages[:count]:
            leads.append(step * (_finite(stage.behind) + 1))
            step *= stage.retiming.most_step if stage.retiming else 1
        leads.append(step * (_finite(behind) + _OVERLAP))
        first = self.division.bounds[self.segment]
        return [max(first - sum(map(math.ceil, leads[at:])), 0) for at in range(count + 1)]

    def _estimated(self, firsts: Sequence[int]) -> Motions:
        request = Request()
        for place, stage in enumerate(self.stages):  # so that every pass reads the same frames
            if stage.retiming:
                stage.retiming.ask(request)
                if place + 1 < len(firsts) and firsts[place + 1]:
                    request.wanted_from = self.time_of(firsts[place + 1])
        synced = firsts[0] - firsts[0] % SYNC_INTERVAL - SYNC_LEAD
        first = max(synced if self.job.options.warm_start else firsts[0] - 1, 0)
        return taking(request, self._noted(self._entered(first, request), first))

    def _entered(self, number: int, request: Request) -> Motions:
        """From a frame on. If a seek misses it, as in some damaged files, all before is decoded."""
        job, time = self.job, self.time_of(number)
        number = bisect_left(range(number), time - ROUNDING, key=self.time_of)

        def opened(*, seeks: bool) -> Motions:
            start = time - Fraction(self.division.origin) if number else job.reading.start
            entry = EntryPoint(self.time_of(0), number, seeks)
            reading = replace(job.reading, start=start, entry=entry, request=request)
            return estimate_motions(job.source, reading, job.options, cells_only=job.cells_only)

        with closing(opened(seeks=True)) as motions:
            first = None
            with suppress(*([InputError] if number else [])):
                first = next(motions, None)
            if first and (not number or frame_of(first).time <= time + ROUNDING):
                yield first
                yield from motions
                return
        yield from opened(seeks=False)

    def _noted(self, motions: Motions, first: int) -> Motions:
        frames = self.division.bounds[self.segment + 1] - first
        with closing(motions):
            done = 0
            for motion in motions:
                done += not frame_of(motion).is_second_field
                self._on_share(min(done / frames, 1))
                yield motion

    def _from(
        self, number: int, motions: Iterator[Motion], see: Callable[[Motion], None] | None
    ) -> Motions:
        """The Motions from an input frame's time on. The first is a cut, as in any stream."""
        if number:
            motions = dropwhile(lambda m: frame_of(m).time < self.time_of(number, m), motions)
        for count, motion in enumerate(motions):
            if see:
                see(motion)
            if not count and not motion.cut:
                cut = MotionBuilder().cut(frame_of(motion), pair_of(motion))
                yield renumbered(motion.index, cut)
            else:
                yield motion

    def _through(
        self, stage: Stage, place: int, first: int, request: Request, inputs: Motions
    ) -> Motions:
        """The stage's Motions, with the numbers that they have in the whole video."""
        offset: list[int] = []

        def noted() -> Motions:
            for motion in inputs:
                offset[:] = offset or [motion.index]
                yield motion

        given = taking(request, noted())
        with ExitStack() as stack:
            if callable(stage.work):
                outputs = stage.work(given)
            else:
                decisions = stack.enter_context(closing(self._decisions(place, first)))
                outputs = stage.work.apply(given, _Decider(decisions))
            if isinstance(outputs, Generator):
                stack.enter_context(closing(outputs))
            for motion in outputs:
                if stage.retiming and not motion.index:
                    frame = frame_of(motion)
                    offset[:] = [round((frame.time - self.time_of(0, motion)) * frame.clip.rate)]
                yield (
                    motion if stage.keeps_numbers else renumbered(motion.index + offset[0], motion)
                )

    def _decisions(self, stage: int, first: int) -> Generator[Record, None, None]:
        earliest = bisect_right(self.division.bounds, first) - 1
        for segment in self.division.segments[earliest:]:
            found = pieces.read(self._folders.decisions(stage, segment))
            yield from (record for kind, record in found if kind == "decision")


class _Decider:
    """Finds each Motion's decision by its time. Past the last, that one holds."""

    def __init__(self, decisions: Iterator[Record]) -> None:
        self._decisions = decisions

    def __call__(self, motion: Motion) -> Record:
        for decision in self._decisions:
            self._last = decision
            if Fraction(decision.values["at"]) >= frame_of(motion).time:
                break
        return self._last


def _finite(frames: float) -> int:
    """A stage that needs all of a scene gets that by another rule: see `Ownership`."""
    return 0 if frames == math.inf else math.ceil(frames)
