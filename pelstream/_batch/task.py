"""Does one video of a batch: checks its records, runs the job, and moves the outputs into place."""

import logging
import os
import shutil
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from pelstream._base.errors import InputError, PelstreamError
from pelstream._base.messages import Message, Part, compose, logged, parts_of, without_secrets
from pelstream._batch import records
from pelstream._batch.outcome import Outcome
from pelstream._batch.outputs import Output
from pelstream._batch.progress import LOOKS, StepSink, note_step, reporting
from pelstream._run.job import Job
from pelstream._run.running import run_job
from pelstream._run.summary import Summary
from pelstream._sinks.destination import refuse_input, reported
from pelstream._sources.address import shown_name

_MOST_WARNINGS = 20  # for one video; an outcome has to stay small


@dataclass(frozen=True)
class Task:
    """Plain data, which goes to a worker."""

    name: str  # the input's name as messages show it
    job: Job  # with this input's absolute path as its source
    outputs: tuple[Output, ...]
    timeout: float  # seconds without progress, after which it has hung

    def do(self, attempt: str) -> Outcome:
        """Do the video, unless it is finished."""
        fingerprint = records.fingerprint_of(self.job)
        earlier = records.recall(self.outputs, fingerprint, self.name)
        return earlier or make(self, fingerprint, attempt, _run, Warnings())

    def draft_name(self) -> str:
        """The name of a new attempt."""
        return os.urandom(8).hex()

    def drafting(self, attempt: str) -> Job:
        """The job that writes into an attempt's own folders."""
        drafts: dict[str, Any] = {
            output.option: output.draft(output.staging / attempt) for output in self.outputs
        }
        return replace(self.job, **drafts)

    def single_files(self, attempt: str) -> list[Path]:
        """The drafts and the places of the outputs that are one file each."""
        return [
            path
            for output in self.outputs
            for place in output.places.values()
            if isinstance(place, Path)
            for path in (Path(output.draft(output.staging / attempt)), place)
        ]

    def worded(self, said: object, attempt: str) -> Message:
        """A message about an attempt, with the paths that the user gave.

        A draft's path has a random name in it, so it is ours wherever it appears. The input's
        absolute path is ours only as the message's subject: elsewhere, it may be the user's text.
        """
        parts = list(original := parts_of(said))
        for output in self.outputs:
            draft = output.draft(output.staging / attempt)
            parts = [part._replace(text=part.text.replace(draft, output.name)) for part in parts]
        source = shown_name(str(self.job.source))
        if parts[0] == original[0] and str(said).startswith((f"{source}: ", source + os.sep)):
            parts[0] = Part(self.name + parts[0].text.removeprefix(source))
        return Message(parts)

    def failed(self, error: str) -> Outcome:
        """Its outcome, with a message that names the input."""
        return Outcome(input=self.name, status="failed", error=self.about(error))

    def about(self, message: str) -> str:
        is_about = message.startswith(f"{self.name}: ")
        return message if is_about else compose("%s: %s", self.name, message)

    def discard_drafts(self) -> None:
        for output in self.outputs:
            with suppress(OSError):
                output.clear_staging()


def run_task(task: Task, on_progress: Callable[[], None] = lambda: None) -> Outcome:
    """Whatever goes wrong comes back as the task's outcome."""
    attempt = task.draft_name()
    try:
        with reporting(on_progress, task.timeout / LOOKS, task.single_files(attempt)):
            return task.do(attempt)
    except (PelstreamError, OSError) as error:
        message = task.worded(error, attempt)
        if isinstance(error, InputError) and task.name.lower().endswith(".txt"):
            message = compose("%s; if it is a list of videos, give it as @%s", message, task.name)
        return replace(task.failed(message), traceback=getattr(error, "traceback", None))
    except Exception as error:  # a fault of ours, or no memory: the other videos may be fine
        return task.failed(without_secrets(repr(error)))


def _run(job: Job) -> Summary:
    return run_job(job, StepSink(), on_input=note_step)


def refuse_replacing(task: Task) -> None:
    """Refuse an output that is the input, or that exists and is not ours."""
    for output in task.outputs:
        if any(output.files()):
            refuse_input(output.name, str(task.job.source))
        if not _may_replace(task, output):
            output.refuse_existing()


def make(
    task: Task, fingerprint: str, attempt: str, run: Callable[[Job], Summary], warnings: "Warnings"
) -> Outcome:
    """Have `run` write the drafts, and move those into place."""
    refuse_replacing(task)
    with _draft_folders(task, attempt) as folders, warnings:
        summary = run(task.drafting(attempt))
        said = tuple(warnings.about(task, attempt))
        outcome = Outcome(input=task.name, status="done", summary=summary, warnings=said)
        for output, folder in zip(task.outputs, folders, strict=True):
            if not (replacing := _may_replace(task, output)):
                output.refuse_existing(folder)
            with reported(output.name):
                records.claim(output)
                output.publish(folder, replacing=replacing)
                records.note_finished(output, fingerprint, outcome)
    return outcome


def _may_replace(task: Task, output: Output) -> bool:
    return task.job.overwrite or output.record.exists()


@contextmanager
def _draft_folders(task: Task, attempt: str) -> Iterator[list[Path]]:
    task.discard_drafts()
    folders = [output.staging / attempt for output in task.outputs]
    try:
        for output, folder in zip(task.outputs, folders, strict=True):
            with reported(output.name):
                folder.mkdir(parents=True)
        yield folders
    finally:
        for folder in folders:
            shutil.rmtree(folder, ignore_errors=True)
            with suppress(OSError):  # a later attempt may be at work in it
                folder.parent.rmdir()


class Warnings(logging.Handler):
    """Keeps what the library warns of, for the driver to report. `but` is a package to ignore."""

    def __init__(self, but: str | None = None) -> None:
        super().__init__(logging.WARNING)
        self._but = but
        self._messages: dict[str, None] = {}

    def __enter__(self) -> "Warnings":
        logging.getLogger("pelstream").addHandler(self)
        return self

    def __exit__(self, *_: object) -> None:
        logging.getLogger("pelstream").removeHandler(self)

    def emit(self, record: logging.LogRecord) -> None:
        is_ignored = self._but is not None and record.name.startswith(self._but)
        if len(self._messages) < _MOST_WARNINGS and not is_ignored:
            self._messages[logged(record)] = None

    def about(self, task: Task, attempt: str) -> list[str]:
        """Each warning once, as a message that names the input."""
        return list(dict.fromkeys(task.about(task.worded(m, attempt)) for m in self._messages))
