"""A batch as a whole: its settings, its workers and its summary."""

import logging
from collections.abc import Callable, Generator, Iterable, Iterator, Mapping
from contextlib import ExitStack, closing, suppress
from dataclasses import replace
from typing import Any, Unpack

from pelstream._base.cores import usable_cores
from pelstream._base.errors import SinkClosed
from pelstream._base.messages import named
from pelstream._batch.cluster import ClusterRunner
from pelstream._batch.handing_out import Runner, Video, outcomes
from pelstream._batch.inputs import gather
from pelstream._batch.local import LocalRunner
from pelstream._batch.options import BatchOptions
from pelstream._batch.outcome import OtherEstimator, Outcome, as_plain_text
from pelstream._batch.plan import Plan
from pelstream._batch.split import SplitVideo, WorkDone
from pelstream._batch.splittable import refuse_unsplittable_input, refuse_unsplittable_job
from pelstream._batch.summary_csv import SummaryCsv
from pelstream._batch.task import Task
from pelstream._estimation.options import Options
from pelstream._run.job import Job
from pelstream._run.keywords import JobOptions
from pelstream._sinks.destination import PathArg

logger = logging.getLogger(__name__)


def run_batch(
    inputs: PathArg | Iterable[PathArg],
    *,
    jobs: int | None = None,
    scheduler: str | None = None,
    summary: PathArg | None = None,
    split: float | None = None,
    **options: Unpack[JobOptions],
) -> list[Outcome]:
    """Process many videos with the same options, and return an `Outcome` for each, in input order.

        run_batch("videos/*.mp4", flow="out/{stem}/%06d.flo", preset="fast", jobs=2)

    `inputs` is one input or several. Each is a path, a URL, a pattern such as "videos/**/*.mp4", or
    "@" followed by the path of a text file that has an input on each line.

    `jobs` is the number of videos to process at a time, by default one for each core. `scheduler`
    is the address of a Dask scheduler, such as "tcp://127.0.0.1:8786", whose workers then process
    the videos. `summary` is the path of a CSV file that gets a row for each video.

    With `split`, each video is processed in segments of about so many seconds, and `jobs` is the
    number of segments at a time. An interrupted video then resumes with its missing segments.

    The other keywords are the command's flags, with `output` for -o and `overwrite` for -y. In an
    output's path, these placeholders stand for parts of the input's path, here "videos/cats/a.mp4":
    {stem} is "a", {name} is "a.mp4", {parent} is "cats", and {dir} is "videos/cats".

    Videos that an earlier call finished with the same options are skipped, so calling again resumes
    an interrupted batch. A video that fails raises nothing: its outcome has the status "failed".

    Before any video starts, this raises `OptionError` for a bad option or for two inputs that would
    write the same file, `InputError` if there are no inputs or a list cannot be read, and
    `OutputError` if an output is an input or its folder cannot be written. It raises
    `PelstreamError` if the Dask scheduler cannot be reached, or is lost.
    """
    job = Job.from_keywords(None, options)
    batch = Batch(inputs, job, jobs=jobs, scheduler=scheduler, summary=summary, split=split)
    return [as_plain_text(outcome) for _, outcome in sorted(batch.run())]


class Batch:
    """A batch that is ready to run. The constructor checks the settings, and writes nothing.

    The summary names options by their `flags`, if there are any. Without `keeps_records`, a split
    video leaves nothing but its outputs, as a run outside a batch does.
    """

    def __init__(
        self,
        inputs: PathArg | Iterable[PathArg],
        job: Job,
        flags: Mapping[str, str] = {},
        *,
        keeps_records: bool = True,
        **settings: Any,
    ) -> None:
        asked = BatchOptions(**settings)
        jobs, scheduler, path = asked.jobs, asked.scheduler, asked.summary
        self._split, self._keeps_records = asked.split, keeps_records
        if asked.split:
            refuse_unsplittable_job(job)
        names = gather(inputs, refuse_unsplittable_input) if asked.split else gather(inputs)
        self.size = len(names)
        self._scheduler = scheduler
        self._jobs = jobs if scheduler else jobs or _default_jobs(job.options)
        if self._jobs and not (scheduler or asked.split):
            self._jobs = min(self._jobs, self.size)
        threads = job.options.threads or self._threads_per_video()
        divided = replace(job.options, threads=threads)
        self._plan = Plan(replace(job, options=divided), names, path)
        plain = all(map(str.isascii, names))
        self._summary = (
            None
            if path is None
            else SummaryCsv(path, overwrite=job.overwrite, plain=plain, flags=flags)
        )

    def run(
        self, on_progress: Callable[[list[WorkDone]], None] | None = None
    ) -> Generator[tuple[int, Outcome], None, None]:
        """Yield each outcome as it comes, with its input's number. Closing stops the workers."""
        has_warned = False
        with ExitStack() as stack:
            runner = stack.enter_context(closing(self._runner()))
            summary = self._summary and stack.enter_context(self._summary)
            for video, found in outcomes(runner, self._videos(), on_progress):
                outcome = found.plain() if isinstance(found, OtherEstimator) else found
                if outcome is not found and not has_warned:  # early, so the user can still stop
                    _warn_of_other_estimator(video.task)
                    has_warned = True
                _log(outcome)
                if summary:
                    with suppress(SinkClosed):  # the videos matter more than their summary
                        summary.add(outcome)
                yield video.number, outcome

    def _videos(self) -> Iterator[Video]:
        for number, task in enumerate(self._plan):
            split = None
            if self._split:
                split = SplitVideo(task, self._split, keeps_records=self._keeps_records)
            yield Video(number, task, split)

    def _threads_per_video(self) -> int:
        """The number of threads for each video. Dask counts a task as one thread."""
        if self._scheduler or not self._jobs:
            return 1
        return max(1, min(usable_cores() // self._jobs, Options().thread_count))

    def _runner(self) -> Runner:
        if self._scheduler:
            return ClusterRunner(self._scheduler, self._jobs)
        runner = LocalRunner(self._jobs or 1)
        if self._split:
            runner.start_workers()
        return runner


def _default_jobs(options: Options) -> int:
    return max(1, usable_cores() // (options.threads or 1))


def _warn_of_other_estimator(task: Task) -> None:
    folders = dict.fromkeys(str(output.record.parent) for output in task.outputs)
    logger.warning(
        "videos that another version of the estimator finished, such as %s, are kept, and their "
        "vectors differ from this version's; to redo them, delete %s and give %s",
        task.name,
        " and ".join(folders),
        named("overwrite", True),
    )


def _log(outcome: Outcome) -> None:
    if outcome.status == "done":
        for warning in outcome.warnings:
            logger.warning("%s", warning)
    elif outcome.error:
        logger.error("%s", outcome.error, extra={"traceback": outcome.traceback})
