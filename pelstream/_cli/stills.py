"""Whether several inputs are the frames of one video, or the videos of a batch."""

import os
import re
from argparse import Namespace
from pathlib import PurePath

from pelstream._base.errors import OptionError
from pelstream._batch.inputs import matching_videos
from pelstream._batch.templates import has_slots
from pelstream._cli.batch import batch_settings
from pelstream._run.job import Job
from pelstream._sources.address import IMAGE_SUFFIXES, OTHER_IMAGE_SUFFIXES
from pelstream._sources.image_names import Stills

PLAIN_PATH = re.compile(r"(?:[A-Za-z]:[\\/])?[^:@%*?[]+")  # no URL, list or pattern
_MAY_BE_VIDEOS = {".webp", ".avif", *OTHER_IMAGE_SUFFIXES}


def named_stills(arguments: Namespace, job: Job) -> Stills | None:
    """The inputs as one video, if all are images and nothing asks for a batch."""
    inputs: list[str] = arguments.inputs
    if len(inputs) < 2 or not all(map(_is_image, inputs)):
        return None
    if "split" in arguments and _asks_for_one_video(job):
        raise OptionError(
            "--split takes images as a folder or a pattern in quotes, and not named one by one"
        )
    if batch_settings(arguments):
        return None
    slotted = [path for path in job.outputs.values() if has_slots(path)]
    if _MAY_BE_VIDEOS & set(map(_suffix, inputs)) and not _asks_for_one_video(job):
        return None
    if slotted:  # a batch of single frames would run, and find no motion
        raise OptionError(
            f"{slotted[0]}: images named one by one are the frames of one video, so give a plain "
            "path; to take each file as a video of its own, give --jobs"
        )
    return Stills(tuple(inputs))


def is_pattern_of_stills(arguments: Namespace, job: Job) -> bool:
    """Whether a pattern that a batch would expand, such as `*.gif`, is meant as one video."""
    if len(arguments.inputs) != 1 or batch_settings(arguments) or not _asks_for_one_video(job):
        return False
    found = matching_videos(arguments.inputs[0])
    return len(found) > 1 and all(map(_is_image, found))


def _asks_for_one_video(job: Job) -> bool:
    return bool(job.outputs or job.show) and not any(map(has_slots, job.outputs.values()))


def _is_image(name: str) -> bool:
    """A file that is missing counts, so that the error names it."""
    missing = bool(PLAIN_PATH.fullmatch(name)) and not os.path.lexists(name)
    is_named_so = _suffix(name) in IMAGE_SUFFIXES + OTHER_IMAGE_SUFFIXES
    return is_named_so and (missing or os.path.isfile(name))  # noqa: PTH113


def _suffix(name: str) -> str:
    return PurePath(name).suffix.lower()
