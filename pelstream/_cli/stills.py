"""Whether several inputs are the frames of one video, or the videos of a batch."""

import os
import re
from argparse import Namespace
from pathlib import PurePath

from pelstream._base.errors import OptionError
from pelstream._batch.templates import has_slots
from pelstream._cli.batch import batch_settings
from pelstream._run.job import Job
from pelstream._sources.address import IMAGE_SUFFIXES
from pelstream._sources.image_names import Stills

PLAIN_PATH = re.compile(r"(?:[A-Za-z]:[\\/])?[^:@%*?[]+")  # no URL, list or pattern
_OFTEN_ANIMATED = {".webp", ".avif"}


def named_stills(arguments: Namespace, job: Job) -> Stills | None:
    """The inputs as one video, if all are images and nothing asks for a batch."""
    inputs: list[str] = arguments.inputs
    if len(inputs) < 2 or batch_settings(arguments):
        return None
    if not all(map(_is_image, inputs)):
        return None
    slotted = [path for path in job.outputs.values() if has_slots(path)]
    if _OFTEN_ANIMATED & set(map(_suffix, inputs)) and (slotted or not (job.outputs or job.show)):
        return None
    if slotted:  # a batch of single frames would run, and find no motion
        raise OptionError(
            f"{slotted[0]}: images named one by one are the frames of one video, so give a plain "
            "path; to take each file as a video of its own, give `jobs`"
        )
    return Stills(tuple(inputs))


def _is_image(name: str) -> bool:
    """A file that is missing counts, so that the error names it."""
    missing = bool(PLAIN_PATH.fullmatch(name)) and not os.path.lexists(name)
    return _suffix(name) in IMAGE_SUFFIXES and (missing or os.path.isfile(name))  # noqa: PTH113


def _suffix(name: str) -> str:
    return PurePath(name).suffix.lower()
