"""What cannot be split, and why."""

from fractions import Fraction

from pelstream._base.errors import OptionError
from pelstream._base.messages import compose, named
from pelstream._batch.inputs import kind_of
from pelstream._filters.registry import UserFilters
from pelstream._run.job import Job
from pelstream._sinks.destination import STDOUT, is_stream
from pelstream._sources.address import Kind, locate

_ANY_RATE = Fraction(25)


def refuse_unsplittable_job(job: Job) -> None:
    if job.show:
        raise _refusal(compose("%s plays the frames in order, as they are made", named("show")))
    if not job.outputs:
        raise _refusal(compose("it needs a file to write, such as %s", named("output")))
    for path in filter(is_stream, job.outputs.values()):
        name = "stdout" if path == STDOUT else path
        raise _refusal(f"{name} is a pipe or a device, which cannot be resumed; write a file")
    for each in job.filters:
        if isinstance(each, UserFilters):
            list(each.stages(_ANY_RATE))  # which refuses one that declares no reach


def refuse_unsplittable_input(name: str) -> None:
    kind = kind_of(name)
    if kind is Kind.PIPE:
        raise _refusal(f"{locate(name).name} is a pipe, which can be read only once and in order")
    if kind is not Kind.FILE and locate(name).is_live:  # a missing file fails in its turn
        raise _refusal(f"{locate(name).name} is live, so its later frames do not exist yet")


def _refusal(reason: str) -> OptionError:
    return OptionError(compose("%s is not possible: %s", named("split"), reason))
