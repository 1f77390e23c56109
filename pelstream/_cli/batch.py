"""The command with many inputs: one progress bar for all of them, and a closing count."""

import time
from argparse import Namespace
from collections import Counter
from collections.abc import Mapping
from contextlib import closing
from typing import TYPE_CHECKING, Any, NoReturn

from pelstream._base.errors import OptionError
from pelstream._batch.driver import Batch
from pelstream._batch.inputs import stands_for_many
from pelstream._batch.options import BatchOptions
from pelstream._batch.outcome import Outcome
from pelstream._batch.split import WorkDone
from pelstream._batch.templates import has_slots
from pelstream._cli.flags import keywords
from pelstream._cli.report import counted, describe, logger, progress_bar
from pelstream._run.job import Job

if TYPE_CHECKING:
    from tqdm import tqdm

_MOST_NAMED = 10  # failures in the closing line; each has had a line of its own


def batch_settings(arguments: Namespace) -> dict[str, Any]:
    return keywords(arguments, BatchOptions)


def is_batch(arguments: Namespace, job: Job) -> bool:
    return bool(batch_settings(arguments)) or _names_many(arguments, job)


def _names_many(arguments: Namespace, job: Job) -> bool:
    return (
        len(arguments.inputs) > 1
        or any(map(has_slots, job.outputs.values()))
        or any(map(stands_for_many, arguments.inputs))
    )


def run_many(arguments: Namespace, job: Job, flags: Mapping[str, str]) -> bool:
    """Run the batch, and say whether every video is finished."""
    if arguments.demo:
        taker = "--split" if "split" in arguments else "a batch"
        raise OptionError(f"--demo is one scene; {taker} takes files")
    settings = batch_settings(arguments)
    is_single = "split" in settings and not ("summary" in settings or _names_many(arguments, job))
    batch = Batch(arguments.inputs, job, flags, keeps_records=not is_single, **settings)
    totals = _Totals(batch.size)
    try:
        with progress_bar(batch.size, " videos", arguments.quiet) as bar:
            shares = _SharesBar(bar, totals) if "split" in settings else None
            with closing(batch.run(shares)) as outcomes:
                for _, outcome in outcomes:
                    totals.add(outcome)
                    if not shares:
                        bar.set_postfix_str(totals.counts, refresh=False)
                        bar.update()
    except KeyboardInterrupt:
        logger.info("interrupted; run it again to resume%s", "" if is_single else f". {totals}")
        raise
    if not is_single:
        logger.info("%s", totals)
    elif outcome.summary:
        logger.info("%s", describe(outcome.summary))
    return not totals.failed


class _SharesBar:
    """Shows the share of all work that is done. The time left goes by this run's work alone."""

    def __init__(self, bar: "tqdm[NoReturn]", totals: "_Totals") -> None:
        self._bar, self._totals = bar, totals
        self._resumed = 0.0
        bar.bar_format = "{l_bar}{bar}| {elapsed}, {remaining} left{postfix}"
        bar.smoothing = 0

    def __call__(self, videos: list[WorkDone]) -> None:
        bar, totals = self._bar, self._totals
        if bar.disable:
            return
        self._resumed = max(self._resumed, sum(each.resumed for each in videos))
        bar.initial = self._resumed + totals.statuses["skipped"]
        done = totals.statuses.total() + sum(each.done for each in videos)
        bar.n = min(max(done, bar.n), totals.videos)
        bar.set_postfix_str(videos[0].doing if totals.videos == 1 else totals.counts)


class _Totals:
    def __init__(self, videos: int) -> None:
        self.failed: list[str] = []  # the first few
        self.videos = videos
        self.statuses: Counter[str] = Counter()
        self._frames = 0
        self._began = time.perf_counter()

    def add(self, outcome: Outcome) -> None:
        self.statuses[outcome.status] += 1
        if outcome.status == "done" and outcome.summary:
            self._frames += outcome.summary.frames
        if outcome.status == "failed" and len(self.failed) < _MOST_NAMED:
            self.failed.append(outcome.input)

    @property
    def counts(self) -> str:
        return ", ".join(f"{self.statuses[each]} {each}" for each in ("done", "skipped", "failed"))

    def __str__(self) -> str:
        seconds = time.perf_counter() - self._began
        more = ["..."] if self.statuses["failed"] > len(self.failed) else []
        names = f" ({', '.join(self.failed + more)})" if self.failed else ""
        return (
            f"{counted(self.videos, 'video')}: {self.counts}{names}; "
            f"{counted(self._frames, 'frame')} in {seconds:.1f} s "
            f"({self._frames / seconds:.1f} fps)"
        )
