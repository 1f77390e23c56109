"""What lets a batch resume: a small file for each output, which says how it was made.

A record of any content marks the output as the batch's own, to be replaced without asking. The
output counts as finished only if the record has this job's fingerprint, and the files as they are
now. Records of earlier releases must go on matching, so their keys and the fingerprint are fixed.
A later format may only add keys; docs/batch.md lists them.
"""

import hashlib
import json
import os
from collections.abc import Iterable, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

from pelstream._base.messages import from_parts, parts_of
from pelstream._batch.inputs import kind_of
from pelstream._batch.outcome import OtherEstimator, Outcome
from pelstream._batch.outputs import Output
from pelstream._batch.progress import as_steps
from pelstream._estimation.version import ESTIMATOR_VERSION
from pelstream._run.job import Job
from pelstream._run.summary import Summary
from pelstream._sources.address import IMAGE_SUFFIXES, Kind

_FORMAT_VERSION = 2
_UNNAMED_ESTIMATOR = 1  # that of release 1.0, whose records name no version


def fingerprint_of(job: Job) -> str:
    """Changes whenever the input or an option does. A digest, as a URL may hold a password."""
    source = str(job.source)
    options = [  # those at their defaults are left out, so that adding an option redoes no video
        (name, json.dumps(value, sort_keys=True, default=str))
        for name, value in job.content_options.items()
    ]
    parts = [source, _stamp(_input_files(source)), sorted(options)]
    return hashlib.sha256(json.dumps(parts).encode()).hexdigest()


def claim(output: Output) -> None:
    """Note that the output is ours, and not finished."""
    output.record.write_text("{}")


def note_finished(output: Output, fingerprint: str, outcome: Outcome) -> None:
    assert outcome.summary is not None
    said = {"warnings": outcome.warnings, "warning_parts": list(map(parts_of, outcome.warnings))}
    result = {"summary": asdict(outcome.summary)} | said
    versions = {"version": _FORMAT_VERSION, "estimator": ESTIMATOR_VERSION}
    record = versions | {"output": output.name, "made": _making(output, fingerprint)} | result
    output.record.write_text(json.dumps(record))


def recall(outputs: Sequence[Output], fingerprint: str, name: str) -> Outcome | None:
    """The outcome of the run that finished all these outputs from the input `name`, if one did."""
    try:
        found = [json.loads(output.record.read_bytes()) for output in outputs]
        if [each["made"] for each in found] != [_making(each, fingerprint) for each in outputs]:
            return None
        summary, warnings = Summary(**found[0]["summary"]), _warnings(found[0])
    except (OSError, ValueError, LookupError, TypeError):  # missing, unfinished or cut short
        return None
    same = all(each.get("estimator", _UNNAMED_ESTIMATOR) == ESTIMATOR_VERSION for each in found)
    kind = Outcome if same else OtherEstimator
    return kind(input=name, status="skipped", summary=summary, warnings=warnings)


def _warnings(record: dict[str, Any]) -> tuple[str, ...]:
    if "warning_parts" not in record:  # from release 1.0 or 1.1
        return tuple(record["warnings"])
    return tuple(map(from_parts, record["warning_parts"]))


def _making(output: Output, fingerprint: str) -> dict[str, object]:
    return {"option": output.option, "recipe": fingerprint, "files": _stamp(output.files())}


def _input_files(source: str) -> list[Path]:
    path = Path(source)
    if kind_of(source) is not Kind.IMAGES:
        return [path] if os.path.isfile(source) else []  # noqa: PTH113, which never raises
    folder = path if path.is_dir() else path.parent
    return [each for each in folder.glob("*") if each.suffix.lower() in IMAGE_SUFFIXES]


def _stamp(files: Iterable[Path]) -> list[int]:
    """The count, and the sums of the sizes and of the times of change."""
    found = [path.stat() for path in as_steps(files)]
    return [len(found), sum(s.st_size for s in found), sum(s.st_mtime_ns for s in found)]
