"""Hands out the tasks a few at a time, and takes in their outcomes."""

import logging
from collections.abc import Generator, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import ExitStack, closing, suppress
from dataclasses import replace
from itertools import islice
from typing import Any

from pelstream._base.checks import check_count, must_be
from pelstream._base.cores import usable_cores
from pelstream._base.errors import SinkClosed
from pelstream._batch.cluster import ClusterRunner
from pelstream._batch.inputs import gather
from pelstream._batch.local import LocalRunner
from pelstream._batch.outcome import OtherEstimator, Outcome
from pelstream._batch.plan import Plan
from pelstream._batch.summary_csv import SummaryCsv
from pelstream._batch.task import Task
from pelstream._estimation.options import Options
from pelstream._run.job import Job
from pelstream._sinks.destination import PathArg, path_text

logger = logging.getLogger(__name__)

_MOST_JOBS = 100_000  # more than any cluster runs at once
_LOOK_SECONDS = 1.0  # between looks at a cluster's size and health, while no video ends


def run_batch(
    inputs: PathArg | Iterable[PathArg],
    *,
    jobs: int | None = None,
    scheduler: str | None = None,
    summary: PathArg | None = None,
    **options: Any,
) -> list[Outcome]:
    """Do many videos, `jobs` at a time, and return an `Outcome` for each, in their order.

    An input is a path, a pattern, or "@" and the path of a list. The options are the command's
    flags, as in `flow="out/{stem}/%06d.flo"` or `preset="fast"`. `scheduler` is the address of a
    Dask scheduler, and `summary` the path of a CSV with a row for each video.

    Videos that an earlier call finished are skipped. One that fails raises nothing.
    """
    batch = Batch(inputs, Job.from_keywords(None, options), jobs, scheduler, summary)
    return [outcome for _, outcome in sorted(batch.run())]


class Batch:
    """Making one checks all that it can, and writes nothing."""

    def __init__(
        self,
        inputs: PathArg | Iterable[PathArg],
        job: Job,
        jobs: int | None = None,
        scheduler: str | None = None,
        summary: PathArg | None = None,
    ) -> None:
        if jobs is not None:
            jobs = check_count("jobs", jobs, most=_MOST_JOBS)
        if scheduler is not None and not (isinstance(scheduler, str) and scheduler):
            raise must_be("scheduler", "the address of one", scheduler)
        names = gather(inputs)
        self.size = len(names)
        self._scheduler = scheduler
        self._jobs = jobs if scheduler else min(jobs or _default_jobs(job.options), self.size)
        divided = replace(job.options, threads=job.options.threads or self._share())
        path = None if summary is None else path_text(summary)
        self._plan = Plan(replace(job, options=divided), names, path)
        plain = all(map(str.isascii, names))
        self._summary = (
            None if path is None else SummaryCsv(path, overwrite=job.overwrite, plain=plain)
        )

    def run(self) -> Generator[tuple[int, Outcome], None, None]:
        """Yield each outcome as it comes, with its input's number. Closing stops the workers."""
        with ExitStack() as stack:
            runner = stack.enter_context(closing(self._runner()))
            summary = self._summary and stack.enter_context(self._summary)
            for number, outcome in _outcomes(runner, enumerate(self._plan)):
                _log(outcome)
                if summary:
                    with suppress(SinkClosed):  # the videos matter more than their summary
                        summary.add(outcome)
                yield number, outcome

    def _share(self) -> int:
        """Each video's threads. Dask counts a task as one thread."""
        if self._scheduler or not self._jobs:
            return 1
        return max(1, min(usable_cores() // self._jobs, Options().thread_count))

    def _runner(self) -> LocalRunner | ClusterRunner:
        if self._scheduler:
            return ClusterRunner(self._scheduler, self._jobs)
        return LocalRunner(self._jobs or 1)


def _default_jobs(options: Options) -> int:
    return max(1, usable_cores() // (options.threads or 1))


def _outcomes(
    runner: LocalRunner | ClusterRunner, tasks: Iterator[tuple[int, Task]]
) -> Iterator[tuple[int, Outcome]]:
    pending: dict[Future[Outcome], tuple[int, Task]] = {}
    has_warned = False
    while True:
        for number, task in islice(tasks, max(0, runner.room() - len(pending))):
            pending[runner.submit(task)] = number, task
        if not pending:
            return
        ended = wait(pending, _LOOK_SECONDS, FIRST_COMPLETED).done
        for future in sorted(ended, key=pending.__getitem__):
            number, task = pending.pop(future)
            outcome = runner.outcome(task, future)
            if isinstance(outcome, OtherEstimator):
                if not has_warned:  # at the first, while it is not too late to stop the batch
                    _warn_of_other_estimator(task)
                outcome, has_warned = outcome.plain(), True
            yield number, outcome


def _warn_of_other_estimator(task: Task) -> None:
    folders = dict.fromkeys(str(output.record.parent) for output in task.outputs)
    logger.warning(
        "videos that another version of the estimator finished, such as %s, are kept, and their "
        "vectors differ from this version's; to redo them, delete %s and give -y (overwrite=True)",
        task.name,
        " and ".join(folders),
    )


def _log(outcome: Outcome) -> None:
    if outcome.status == "done":
        for warning in outcome.warnings:
            logger.warning("%s", warning)
    elif outcome.error:
        logger.error("%s", outcome.error)
