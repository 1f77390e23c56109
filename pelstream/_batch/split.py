"""A video in segments, as rounds of tasks. Only the tasks whose pieces are missing are run."""

import logging
import time
from collections.abc import Generator, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from pelstream._batch.outcome import Outcome
from pelstream._batch.split_tasks import (
    EncodeTask,
    JoinTask,
    MeasureTask,
    PlanTask,
    SegmentTask,
    SplitTask,
    SurveyTask,
    split_task,
)
from pelstream._batch.task import Task
from pelstream._split.folders import Division
from pelstream._split.pieces import is_whole

logger = logging.getLogger(__name__)

# Yields tasks that can run side by side. It is sent the outcome of the last, or of one that failed.
Rounds = Generator[Iterable[Task], Outcome, Outcome]

_Round = tuple[str, Sequence[SplitTask]]  # what it does, and its tasks

_JOINING = "joining"
_MEASURING = 0.4  # about how long it takes to measure a frame, if encoding one takes 1


@dataclass(frozen=True)
class WorkDone:
    """In videos, each of which counts as 1."""

    done: float = 0
    resumed: float = 0  # the part of that which earlier runs did
    doing: str = ""


class SplitVideo:
    def __init__(self, task: Task, seconds: float, *, keeps_records: bool) -> None:
        self._task = split_task(task, seconds, time.time(), keeps_records=keeps_records)
        self._division: Division | None = None
        self._doing = "listing the frames"
        self._done = self._resumed = 0.0

    def rounds(self) -> Rounds:
        task = self._task
        outcome = yield [task.as_a(SurveyTask)]
        if outcome.status != "done":
            return outcome
        for warning in outcome.warnings:  # they tell what is to come, so they cannot wait
            logger.warning("%s", warning)
        self._division = division = task.folders.load()
        if division is None:
            return task.failed(f"{task.folders.main} is not on a disk that all machines share")
        rounds = self._missing(division)
        self._done = self._resumed = 1 - sum(self._share(each) for _, own in rounds for each in own)
        if finished := len(division.segments) - len(rounds[-1][1]):
            count = len(division.segments)
            logger.info("%s: resuming, with %d of %d segments done", task.name, finished, count)
        outcome = yield from self._finish(rounds)
        if self._doing == _JOINING and outcome.error and (rounds := self._missing(division))[-1][1]:
            logger.warning("%s", outcome.error)  # of a damaged piece, which has been removed
            outcome = yield from self._finish(rounds)
        return outcome

    def _finish(self, rounds: list[_Round]) -> Rounds:
        for doing, tasks in filter(lambda each: each[1], rounds):
            self._doing = doing
            if (outcome := (yield tasks)).status == "failed":
                return outcome
        self._doing = _JOINING
        return (yield [self._task.as_a(JoinTask)])

    def note_done(self, task: Task) -> None:
        self._done += self._share(task)

    def progress(self, running: Iterable[Task]) -> WorkDone:
        under_way = sum(self._share(each) * _reported(each) for each in running)
        return WorkDone(self._done + under_way, self._resumed, self._doing)

    def _missing(self, division: Division) -> list[_Round]:
        task, folders, segments = self._task, self._task.folders, division.segments
        lacking = [each for each in segments if not _are_whole(folders.outputs(each).values())]
        rounds: list[_Round] = []
        for stage in division.passes:
            if not _are_whole(folders.decisions(stage, each) for each in segments):
                unmeasured = (each for each in segments if not is_whole(folders.notes(stage, each)))
                tasks = [task.as_a(MeasureTask, stage=stage, segment=each) for each in unmeasured]
                rounds += ("measuring", tasks), ("planning", [task.as_a(PlanTask, stage=stage)])
        return [*rounds, ("encoding", [task.as_a(EncodeTask, segment=each) for each in lacking])]

    def _share(self, task: Task) -> float:
        """Of all the work on the video."""
        if not (isinstance(task, SegmentTask) and self._division):
            return 0
        whole = self._division.bounds[-1] * (1 + _MEASURING * len(self._division.passes))
        weight = _MEASURING if isinstance(task, MeasureTask) else 1
        return weight * self._division.frames_in(task.segment) / whole


def _are_whole(paths: Iterable[Path]) -> bool:
    return all(map(is_whole, paths))


def _reported(task: Task) -> float:
    with suppress(OSError, ValueError):
        if isinstance(task, SegmentTask):
            return float(task.folders.progress(task.segment).read_text())
    return 0
