"""The command with many inputs: one progress bar for all of them, and a closing count."""

import time
from argparse import Namespace
from collections import Counter
from collections.abc import Mapping
from contextlib import closing
from typing import Any

from pelstream._base.errors import OptionError
from pelstream._batch.driver import Batch
from pelstream._batch.inputs import stands_for_many
from pelstream._batch.options import BatchOptions
from pelstream._batch.outcome import Outcome
from pelstream._batch.templates import has_slots
from pelstream._cli.flags import keywords
from pelstream._cli.report import counted, logger, progress_bar
from pelstream._run.job import Job

_MOST_NAMED = 10  # failures in the closing line; each has had a line of its own


def batch_settings(arguments: Namespace) -> dict[str, Any]:
    return keywords(arguments, BatchOptions)


def is_batch(arguments: Namespace, job: Job) -> bool:
    return bool(
        len(arguments.inputs) > 1
        or batch_settings(arguments)
        or any(map(has_slots, job.outputs.values()))
        or any(map(stands_for_many, arguments.inputs))
    )


def run_many(arguments: Namespace, job: Job, flags: Mapping[str, str]) -> bool:
    """Run the batch, and say whether every video is finished."""
    if arguments.demo:
        raise OptionError("--demo is one scene; a batch takes files")
    batch = Batch(arguments.inputs, job, flags, **batch_settings(arguments))
    totals = _Totals(batch.size)
    try:
        with (
            progress_bar(batch.size, " videos", arguments.quiet) as bar,
            closing(batch.run()) as outcomes,
        ):
            for _, outcome in outcomes:
                totals.add(outcome)
                bar.set_postfix_str(totals.counts, refresh=False)
                bar.update()
    except KeyboardInterrupt:
        logger.info("interrupted; run it again to resume. %s", totals)
        raise
    logger.info("%s", totals)
    return not totals.failed


class _Totals:
    def __init__(self, videos: int) -> None:
        self.failed: list[str] = []  # the first few
        self._videos = videos
        self._statuses: Counter[str] = Counter()
        self._frames = 0
        self._began = time.perf_counter()

    def add(self, outcome: Outcome) -> None:
        self._statuses[outcome.status] += 1
        if outcome.status == "done" and outcome.summary:
            self._frames += outcome.summary.frames
        if outcome.status == "failed" and len(self.failed) < _MOST_NAMED:
            self.failed.append(outcome.input)

    @property
    def counts(self) -> str:
        return ", ".join(f"{self._statuses[each]} {each}" for each in ("done", "skipped", "failed"))

    def __str__(self) -> str:
        seconds = time.perf_counter() - self._began
        more = ["..."] if self._statuses["failed"] > len(self.failed) else []
        names = f" ({', '.join(self.failed + more)})" if self.failed else ""
        return (
            f"{counted(self._videos, 'video')}: {self.counts}{names}; "
            f"{counted(self._frames, 'frame')} in {seconds:.1f} s "
            f"({self._frames / seconds:.1f} fps)"
        )
