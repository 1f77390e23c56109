"""The steps of a split video, as tasks for a batch's workers."""

import hashlib
import json
import logging
import os
import shutil
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, fields, replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

from pelstream._base.errors import InputError, OutputError
from pelstream._batch import records
from pelstream._batch.outcome import Outcome
from pelstream._batch.progress import as_steps, note_step
from pelstream._batch.task import Task, Warnings, make, refuse_replacing
from pelstream._run.job import Job
from pelstream._run.summary import Summary
from pelstream._sinks.destination import reported
from pelstream._split.folders import Division, Folders
from pelstream._split.pieces import UNFINISHED, is_whole

if TYPE_CHECKING:  # the driver does not wait for NumPy
    from pelstream._split.chain import Chain

logger = logging.getLogger(__name__)

_Task = TypeVar("_Task", bound="SplitTask")

_UNWRITTEN = "segments"  # the attempt whose drafts the sinks of segments name, and never write
_REPORT_SECONDS = 0.5


@dataclass(frozen=True)
class SplitTask(Task):
    seconds: float  # about the length of a segment
    fingerprint: str  # as it was when the run began
    began: float  # by `time.time`
    keeps_records: bool  # whether the finished outputs keep a batch's records

    def as_a(self, kind: type[_Task], **more: Any) -> _Task:
        return kind(**{each.name: getattr(self, each.name) for each in fields(SplitTask)}, **more)

    @property
    def folders(self) -> Folders:
        """Their name changes with the input, the options and the set of outputs."""
        recipe = self.fingerprint, self.seconds, [each.record.stem for each in self.outputs]
        name = hashlib.sha256(json.dumps(recipe).encode()).hexdigest()[:16]
        return Folders({each.option: each.segments / name for each in self.outputs})

    def draft_name(self) -> str:
        return _UNWRITTEN

    def discard_drafts(self) -> None:
        """Other tasks may be at work in the same folders."""

    def _division(self) -> Division:
        if records.fingerprint_of(self.job) != self.fingerprint:
            raise InputError(f"{self.name}: changed while it was being read; run this again")
        if division := self.folders.load():
            return division
        raise OutputError(f"{self.folders.main}: was removed while in use; run this again")

    def _drafting(self) -> Job:
        for output in self.outputs:
            with reported(output.name):
                (output.staging / _UNWRITTEN).mkdir(parents=True, exist_ok=True)
        return self.drafting(_UNWRITTEN)

    def _done(self) -> Outcome:
        return Outcome(input=self.name, status="done")

    def _clear(self) -> None:
        for output in self.outputs:
            shutil.rmtree(output.segments, ignore_errors=True)
            with suppress(OSError):
                output.clear_staging()
                if not self.keeps_records:
                    output.record.unlink(missing_ok=True)
                    output.record.parent.rmdir()


def split_task(task: Task, seconds: float, began: float, *, keeps_records: bool) -> SplitTask:
    fingerprint = ""
    with suppress(OSError):  # the survey reports that
        fingerprint = records.fingerprint_of(task.job)
    parts = task.name, task.job, task.outputs, task.timeout
    return SplitTask(*parts, float(seconds), fingerprint, began, keeps_records)


class SurveyTask(SplitTask):
    def do(self, attempt: str) -> Outcome:
        if earlier := records.recall(self.outputs, self.fingerprint, self.name):
            self._clear()
            return earlier
        refuse_replacing(self)
        with Warnings(but="pelstream._sources") as warnings:  # segments will give those again
            self._warn_of_others()
            if self.folders.load() and is_whole(self.folders.times):
                for folder in self.folders.of_outputs.values():
                    folder.mkdir(parents=True, exist_ok=True)
                    _remove(folder.glob(f"*{UNFINISHED}"))
            else:
                self._survey()
        return replace(self._done(), warnings=tuple(warnings.about(self, attempt)))

    def _warn_of_others(self) -> None:
        main = self.folders.main
        others = (each for each in main.parent.glob("*") if each != main)
        if not main.exists() and any(others):
            logger.warning(
                "%s: it or an option has changed, so all segments are made anew; the old ones "
                "stay in %s until the output is whole",
                *(self.name, main.parent),
            )

    def _survey(self) -> None:
        from pelstream._split.survey import survey

        if any(self.folders.main.glob("[0-9]*")):
            logger.warning(
                "%s: its segments are made anew, since their record is damaged or is from "
                "another version of the estimator",
                self.name,
            )
        try:
            for output, folder in zip(self.outputs, self.folders.of_outputs.values(), strict=True):
                shutil.rmtree(folder, ignore_errors=True)
                with reported(output.name):
                    folder.mkdir(parents=True)
            with reported(self.outputs[0].name):
                survey(self._drafting(), self.folders, self.seconds, note_step)
        except BaseException:
            self._tidy()
            raise

    def _tidy(self) -> None:
        """Leave no empty folders behind an input that cannot be read."""
        for output, folder in zip(self.outputs, self.folders.of_outputs.values(), strict=True):
            shutil.rmtree(folder, ignore_errors=True)
            shutil.rmtree(output.staging, ignore_errors=True)
            with suppress(OSError):
                output.segments.rmdir()
                if not self.keeps_records:  # else another video may be about to use it
                    output.record.parent.rmdir()


@dataclass(frozen=True)
class SegmentTask(SplitTask):
    segment: int

    @contextmanager
    def _chain(self) -> Iterator["Chain"]:
        from pelstream._split.chain import Chain

        division = self._division()
        path, last = self.folders.progress(self.segment), time.monotonic()

        def on_share(share: float) -> None:
            nonlocal last
            note_step()
            if time.monotonic() - last > _REPORT_SECONDS:
                last = time.monotonic()
                with suppress(OSError):
                    path.write_text(f"{share:.4f}")

        try:
            yield Chain(self._drafting(), self.folders, division, self.segment, on_share)
        finally:
            with suppress(OSError):
                path.unlink()


@dataclass(frozen=True)
class MeasureTask(SegmentTask):
    stage: int

    def do(self, attempt: str) -> Outcome:
        from pelstream._split.passes import measure

        path = self.folders.notes(self.stage, self.segment)
        with Warnings(), self._chain() as chain:  # encoding will give those again
            measure(chain, self.stage, path)
        return self._done()


@dataclass(frozen=True)
class PlanTask(SplitTask):
    stage: int

    def do(self, attempt: str) -> Outcome:
        from pelstream._split.passes import plan

        with Warnings() as warnings:
            said = partial(warnings.about, self, attempt)
            plan(self._drafting(), self.folders, self._division(), self.stage, said, note_step)
        return self._done()


class EncodeTask(SegmentTask):
    def do(self, attempt: str) -> Outcome:
        from pelstream._split.passes import encode

        paths = self.folders.outputs(self.segment)
        with Warnings() as warnings, self._chain() as chain:
            said = partial(warnings.about, self, attempt)
            encode(chain, paths, said, note_step)
        return self._done()


class JoinTask(SplitTask):
    draft_name, discard_drafts = Task.draft_name, Task.discard_drafts

    def do(self, attempt: str) -> Outcome:
        from pelstream._split.joining import join

        division = self._division()

        def run(job: Job) -> Summary:
            return join(job, self.folders, division, self.began, note_step)

        outcome = make(self, self.fingerprint, attempt, run, Warnings(but="pelstream._sources"))
        for output in self.outputs:
            with reported(output.name):
                _sync(output.files())
        self._clear()
        return outcome


def _remove(paths: Iterator[Path]) -> None:
    for path in paths:
        with suppress(OSError):
            path.unlink()


def _sync(files: Iterator[Path]) -> None:
    """Wait until the files are on the disk, so that a power cut cannot lose both copies."""
    for path in as_steps(files):
        with path.open("r+b") as file:
            os.fsync(file.fileno())
