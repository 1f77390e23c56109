"""Hints for several inputs that were not meant as a batch, and would give nothing of use."""

import os
from argparse import Namespace
from pathlib import Path

from pelstream._base.errors import OptionError
from pelstream._cli.batch import SETTINGS
from pelstream._cli.stills import PLAIN_PATH
from pelstream._run.job import OUTPUTS
from pelstream._sinks.video.containers import CONTAINERS


def refuse_accidental_batch(arguments: Namespace) -> None:
    inputs: list[str] = arguments.inputs
    if len(inputs) < 2 or any(name in arguments for name in SETTINGS):
        return
    writes = any(name in arguments for name in OUTPUTS)
    if len(inputs) == 2 and not writes and _is_new_video(inputs[1]):  # ffmpeg's habit
        raise OptionError(f"{inputs[1]}: no such input; to write it, put -o before it")


def _is_new_video(name: str) -> bool:
    video = Path(name).suffix.lower().removeprefix(".") in CONTAINERS
    return video and bool(PLAIN_PATH.fullmatch(name)) and not os.path.lexists(name)
