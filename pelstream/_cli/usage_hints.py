"""Hints for several inputs that were not meant as a batch, and would give nothing of use."""

import os
import re
from argparse import Namespace
from pathlib import Path

from pelstream._base.errors import OptionError
from pelstream._cli.batch import SETTINGS
from pelstream._run.job import OUTPUTS
from pelstream._sinks.video.containers import CONTAINERS
from pelstream._sources.address import IMAGE_SUFFIXES

_PLAIN_PATH = re.compile(r"[^:@%*?[]+")  # no URL, list or pattern
_STILLS = set(IMAGE_SUFFIXES) - {".webp", ".avif"}  # those two are often animated


def refuse_accidental_batch(arguments: Namespace) -> None:
    inputs: list[str] = arguments.inputs
    if len(inputs) < 2 or any(name in arguments for name in SETTINGS):
        return
    if all(map(_is_still, inputs)):  # as when the shell expands frames/*.png
        raise OptionError(
            f"{inputs[0]}: each INPUT is a video of its own; to read images as the frames of one, "
            f"give their folder, or a pattern in quotes such as '*{Path(inputs[0]).suffix}'"
        )
    writes = any(name in arguments for name in OUTPUTS)
    if len(inputs) == 2 and not writes and _is_new_video(inputs[1]):  # ffmpeg's habit
        raise OptionError(f"{inputs[1]}: no such input; to write it, put -o before it")


def _is_still(name: str) -> bool:
    return Path(name).suffix.lower() in _STILLS and os.path.isfile(name)  # noqa: PTH113, never raises


def _is_new_video(name: str) -> bool:
    video = Path(name).suffix.lower().removeprefix(".") in CONTAINERS
    return video and bool(_PLAIN_PATH.fullmatch(name)) and not os.path.lexists(name)
