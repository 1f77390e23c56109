"""Hands out the tasks a few at a time, and takes in their outcomes."""

from collections.abc import Callable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, wait
from itertools import chain, islice

from pelstream._batch.cluster import ClusterRunner
from pelstream._batch.local import LocalRunner
from pelstream._batch.outcome import Outcome
from pelstream._batch.split import Rounds, SplitVideo, WorkDone
from pelstream._batch.task import Task

Runner = LocalRunner | ClusterRunner

_LOOK_SECONDS = 1.0  # how often a cluster's size and health are checked while no task ends


class Video:
    """One video's tasks. A round begins when all tasks of the last have ended."""

    def __init__(self, number: int, task: Task, split: SplitVideo | None) -> None:
        self.number, self.task, self._split = number, task, split
        self._rounds = split.rounds() if split else _one_round(task)
        self._ready = iter(next(self._rounds))
        self._coming = next(self._ready, None)
        self._running: list[Task] = []
        self._failure: Outcome | None = None

    def take_task(self) -> Task | None:
        task = None if self._failure else self._coming
        if task:
            self._running.append(task)
            self._coming = next(self._ready, None)
        return task

    def end_task(self, task: Task, outcome: Outcome) -> Outcome | None:
        """The outcome of the whole video, if that was its last task."""
        self._running = [each for each in self._running if each is not task]
        if outcome.status == "failed":
            self._failure = self._failure or outcome
        elif self._split:
            self._split.note_done(task)
        if self._running or (self._coming and not self._failure):
            return None
        try:
            self._ready = iter(self._rounds.send(self._failure or outcome))
        except StopIteration as end:
            last: Outcome = end.value
            return last
        self._coming, self._failure = next(self._ready), None
        return None

    def progress(self) -> WorkDone:
        return self._split.progress(self._running) if self._split else WorkDone()


def _one_round(task: Task) -> Rounds:
    return (yield [task])


def outcomes(
    runner: Runner, videos: Iterator[Video], on_progress: Callable[[list[WorkDone]], None] | None
) -> Iterator[tuple[Video, Outcome]]:
    """`on_progress` is told of the videos that are under way. Earlier videos are served first."""
    pending: dict[Future[Outcome], tuple[Video, Task]] = {}
    active: list[Video] = []
    while True:
        for video, task in islice(_ready(active, videos), max(0, runner.room() - len(pending))):
            pending[runner.submit(task)] = video, task
        if not pending:
            return
        if on_progress:
            on_progress([video.progress() for video in active])
        ended = wait(pending, _LOOK_SECONDS, FIRST_COMPLETED).done
        for future in sorted(ended, key=lambda each: pending[each][0].number):
            video, task = pending.pop(future)
            if outcome := video.end_task(task, runner.outcome(task, future)):
                active.remove(video)
                yield video, outcome


def _ready(active: list[Video], new: Iterator[Video]) -> Iterator[tuple[Video, Task]]:
    """The tasks that can start. A new video joins the active ones as its first task is taken."""
    known = len(active)
    for place, video in enumerate(chain(active[:known], new)):
        if place >= known:
            active.append(video)
        yield from ((video, task) for task in iter(video.take_task, None))
