"""Hints for the mistakes that newcomers make: flags of other programs, and words without a flag."""

import os
from argparse import Namespace
from collections.abc import Iterable
from difflib import get_close_matches
from pathlib import Path

from pelstream._base.errors import OptionError
from pelstream._cli.batch import batch_settings
from pelstream._cli.stills import PLAIN_PATH
from pelstream._estimation.options import PRESETS
from pelstream._run.job import OUTPUTS, Job
from pelstream._sinks.fields.formats import HDF5_SUFFIXES
from pelstream._sinks.video.containers import CONTAINERS
from pelstream._sources.address import STDIN
from pelstream._views.names import VIEWS

_FOREIGN_FLAGS = {  # ffmpeg's, and common guesses whose spelling is not close to ours
    **dict.fromkeys(("-i", "--input"), "give the input with no flag"),
    **dict.fromkeys(("-r", "--interpolate"), "did you mean --fps?"),
    **dict.fromkeys(("-s", "--resize"), "did you mean --scale?"),
    **dict.fromkeys(("-c:v", "-vcodec"), "did you mean --codec?"),
    **dict.fromkeys(("-frames:v", "-vframes"), "did you mean --frames?"),
    **dict.fromkeys(("-v", "-V"), "did you mean --version?"),
    "-ss": "did you mean --start?",
    "-t": "did you mean --duration?",
    "-f": "did you mean --format?",
    "-vf": "for ffmpeg's filters, pipe ffmpeg's output into pelstream",
    "--force": "did you mean -y?",
}
_LEAST_SIMILARITY = 0.75  # of 0..1; with difflib's default, the two dashes make any flags alike

_MEANT_BY_WORD = {
    **{word: f"--{word}" for word in ("help", "version", "demo", "show")},
    **{view: f"--view {view}" for view in VIEWS},
    **{preset: f"--preset {preset}" for preset in PRESETS},
}
_FLAG_BY_SUFFIX = {
    **{f".{extension}": "-o" for extension in CONTAINERS},
    **dict.fromkeys((".npy", ".flo", *HDF5_SUFFIXES), "--flow or --dvf"),
    **dict.fromkeys((".csv", ".jsonl"), "--stats"),
}


def unknown_flag(flag: str, known: Iterable[str]) -> str:
    """The message for a flag that does not exist, with the one that was probably meant."""
    near = get_close_matches(flag, known, n=1, cutoff=_LEAST_SIMILARITY)
    hint = _FOREIGN_FLAGS.get(flag) or (near and f"did you mean {near[0]}?")
    return f"unknown flag {flag}" + (f" ({hint})" if hint else "")


def check_inputs(arguments: Namespace) -> None:
    _refuse_mistaken_inputs(arguments)
    if arguments.demo == bool(arguments.inputs):
        detail = "not both" if arguments.demo else "as in 'pelstream input.mp4 --show'"
        raise OptionError(f"give an INPUT or --demo, {detail}; see pelstream --help")


def _refuse_mistaken_inputs(arguments: Namespace) -> None:
    """Refuse an input that names no file, and was probably meant as a flag or as an output."""
    inputs: list[str] = arguments.inputs
    if batch_settings(arguments):  # a batch reports each missing input itself
        return
    for name in inputs:
        if name in _MEANT_BY_WORD and not os.path.lexists(name):
            raise OptionError(f"{name}: no such input (did you mean {_MEANT_BY_WORD[name]}?)")
    if len(inputs) + arguments.demo < 2 or any(name in arguments for name in OUTPUTS):
        return
    last = inputs[-1]
    flag = "-o" if last == STDIN else _FLAG_BY_SUFFIX.get(Path(last).suffix.lower())
    if flag == "-o" and len(inputs) > 2:  # more likely one of many videos or stills
        return
    plain = PLAIN_PATH.fullmatch(last if flag == "-o" else last.replace("%", ""))
    if flag and plain and not os.path.lexists(last):
        raise OptionError(f"{last}: no such input; to write it, put {flag} before it")


def closing_hint(job: Job, frames: int) -> str | None:
    """What to try next, after a run that gave the user nothing to look at."""
    if job.outputs or job.show or job.filters:  # a filter with no output has its own warning
        return None
    if frames == 1 and not (job.reading.frames or job.reading.duration):
        return "only one frame was read, and motion needs two; give a video, or two images"
    return "no output was asked for; add --show to watch the motion, or -o FILE to save it"
