"""A task for each input, and all that can be refused before the first one starts."""

import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import chain
from pathlib import Path
from tempfile import TemporaryDirectory

from pelstream._base.errors import OptionError, OutputError, PelstreamError
from pelstream._base.messages import compose, named
from pelstream._batch.inputs import is_remote
from pelstream._batch.records import fingerprint_of, recall
from pelstream._batch.task import Task
from pelstream._batch.templates import Template, old_slot_values, slot_values
from pelstream._run.job import Job, make_sinks
from pelstream._sinks.clashes import name_key, refuse_shared
from pelstream._sinks.destination import check_folder, nearest_existing
from pelstream._sources.address import shown_name

_CLASH = (
    "%s and %s would both write %s; give each output its own path, with {stem}, {name}, {parent} "
    "or {dir} in it"
)
_TIMEOUT_SECONDS = 600  # without progress; far longer than the slowest preset takes for a frame


class Plan:
    """Tasks are made as they are needed, so that a long list costs little more than its names."""

    def __init__(self, job: Job, names: Sequence[str], summary: str | None) -> None:
        if job.show:
            raise OptionError(compose("%s plays one video; leave it out of a batch", named("show")))
        self._job = job
        self._names = names
        self._templates = [Template(job, option) for option in job.outputs]
        self._check_formats()
        refuse_shared(self._writes(summary), _CLASH)
        for template, path in zip(self._templates, job.outputs.values(), strict=True):
            check_folder(path, nearest_existing(template.root))

    def __iter__(self) -> Iterator[Task]:
        return map(self._task, self._names)

    def _task(self, name: str) -> Task:
        """A URL keeps the names that an earlier release gave its outputs, if they are finished."""
        values, old_values = slot_values(name), old_slot_values(name)
        if old_values and old_values != values:
            old = self._task_with(name, old_values)
            if recall(old.outputs, fingerprint_of(old.job), old.name):
                return old
        return self._task_with(name, values)

    def _task_with(self, name: str, values: Mapping[str, str]) -> Task:
        outputs = tuple(template.fill(values) for template in self._templates)
        source = name if is_remote(name) or "://" in name else str(Path(name).absolute())
        # A source that cannot seek gives no frame until it has been read up to `start`.
        timeout = _TIMEOUT_SECONDS + float(self._job.reading.start)
        return Task(shown_name(name), replace(self._job, source=source), outputs, timeout)

    def _check_formats(self) -> None:
        """Make the sinks once, so that a bad format or a missing extra is refused only once."""
        task = next(iter(self))
        with TemporaryDirectory() as folder:
            outputs = [replace(each, record=Path(folder, each.option)) for each in task.outputs]
            task = replace(task, outputs=tuple(outputs))
            for output in outputs:
                output.staging.mkdir()
            try:
                make_sinks(task.drafting(""))
            except PelstreamError as error:
                raise type(error)(task.worded(error, "")) from None

    def _writes(self, summary: str | None) -> Iterator[tuple[str, str, str]]:
        """The key, the path and the writer of each output. None may be an input."""
        inputs = {name_key(Path(os.path.realpath(name))) for name in self._names}
        own = [(Path(os.path.realpath(summary)), summary, named("summary"))] if summary else []
        outputs = ((output, task.name) for task in self for output in task.outputs)
        rest = ((place, out.name, by) for out, by in outputs for place in out.places.values())
        for place, path, writer in chain(own, rest):
            if (key := name_key(place)) in inputs:
                raise OutputError(f"{path}: this is an input; write to another path")
            yield key, path, writer
