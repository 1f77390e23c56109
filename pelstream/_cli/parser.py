"""The command line: the sections of `--help`, and the few flags that are no option of Python's."""

import os
import re
import sys
from argparse import SUPPRESS, ArgumentParser, Namespace, RawDescriptionHelpFormatter
from collections.abc import Iterator, Mapping, Sequence
from itertools import pairwise
from typing import NoReturn

from pelstream import __version__
from pelstream._base.errors import OptionError
from pelstream._base.options import OptionSet
from pelstream._batch.options import BatchOptions
from pelstream._cli.compiling import LEVELS
from pelstream._cli.flags import add_flag
from pelstream._cli.usage_hints import unknown_flag
from pelstream._run.job import Job

_OPENING = """\
Estimates a motion vector for every pixel of a video. It can show or save the
motion, and use it for in-between frames, denoising and stabilising.

examples:
  watch the motion, of a built-in scene or of your own video
    pelstream --demo --show
    pelstream input.mp4 --show
  save a picture of the motion, or pipe it to another program
    pelstream input.mp4 --view arrows -o arrows.mp4
    pelstream input.mp4 -o - | ffmpeg -i - motion.mp4
  save the vectors, of a video or of two images
    pelstream input.mp4 --flow flow/%06d.flo
    pelstream a.png b.png --flow out.flo
  raise the frame rate, remove noise, or steady a shaky video
    pelstream input.mp4 --fps 60 -o smooth.mp4
    pelstream input.mp4 --denoise -o clean.mp4
    pelstream input.mp4 --stabilize -o steady.mp4
  process many videos, two at a time
    pelstream videos/*.mp4 --flow 'out/{stem}/%06d.flo' --jobs 2
  process one long video on every core, and be able to resume it
    pelstream film.mkv --fps 60 -o smooth.mkv --split"""

_BATCH = """\
An INPUT may be a pattern such as '*.mp4', or @list.txt with one on each line.
Put {stem}, {name}, {parent} or {dir} in each output's path; these are filled
in from each video's path. Run the same command again to resume."""

_GROUPS = {  # each one's title, and what is said under it
    "input": ("input", None),
    "outputs": ("outputs", "Give any number of these. With none, only the IMC is printed."),
    "pictures": ("what --show and -o draw", None),
    "encoding": ("how -o is encoded", None),
    "filters": ("filters", "Give any number of these. They run in this order."),
    "estimator": ("estimator", None),
    "batch": ("many inputs, or one long one", _BATCH),
    "general": ("general", None),
    "paper": ("the paper's parameters, for --preset paper", None),
}

_CLOSING = """\
terms:
  field  the motion vectors of one frame: an (x, y) in pixels for each pixel
  IMC    improvement in motion compensation: how much better the motion
         predicts a frame than the unmoved previous frame does, in dB. It also
         rewards fitting noise, so it does not show that vectors are right.

exit status: 0 success, 1 failure, 2 bad usage, 130 Ctrl-C, 143 SIGTERM"""

# A word that was meant as a flag's value, well formed or not.
_MEANT_AS_VALUE = re.compile(r"[-+]?[\d.,/]*\d[.%]?(e[-+]?\d+)?|[a-z]+|avx\d+")
_LACKS_VALUE = re.compile(r"argument (-[\w-]+)\S*: expected one argument")  # argparse's words


class Parser(ArgumentParser):
    """Flags that were not given are left out of the result, so the library's defaults apply."""

    def __init__(self) -> None:
        super().__init__(
            prog="pelstream",
            usage="pelstream INPUT [INPUT ...] [options]",
            description=_OPENING,
            epilog=_CLOSING,
            formatter_class=RawDescriptionHelpFormatter,
            argument_default=SUPPRESS,
            allow_abbrev=False,  # or each new flag would break someone's short form
            add_help=False,
        )
        groups = {name: self.add_argument_group(*heading) for name, heading in _GROUPS.items()}
        add = groups["input"].add_argument
        add(
            "inputs",
            nargs="*",
            default=[],
            metavar="INPUT",
            help="a video file, a URL, - for stdin, a camera's number, or a folder or pattern of "
            "images; two or more image files are read as the frames of one video",
        )
        add("--demo", action="store_true", default=False, help="use a built-in scene as the input")
        kinds: list[type[OptionSet]] = [*Job.kinds(), BatchOptions]
        for kind in kinds:
            for name, option in kind.declared().items():
                add_flag(groups[option.group or kind.group], name, option)
        add, version = groups["general"].add_argument, f"pelstream {__version__}"
        add("-q", "--quiet", action="store_true", default=False, help="print nothing but errors")
        add(
            "--compile",
            nargs="?",
            const="native",
            choices=LEVELS,
            metavar="LEVEL",
            help="compile all code now and exit: for this processor, or with avx2 or generic, for "
            "any that has that level",
        )
        add("--version", action="version", version=version, help="show the version")
        add("-h", "--help", action="help", help="show this help")

    def error(self, message: str) -> NoReturn:
        if lacking := _LACKS_VALUE.fullmatch(message):
            flag = lacking[1]
            message = f"{flag} needs a value: {flag} {self._option_string_actions[flag].metavar}"
        raise OptionError(f"{message}; see pelstream --help")

    def parse(self, argv: Sequence[str] | None) -> Namespace:
        actions = self._option_string_actions.items()
        implied = {flag: each.const for flag, each in actions if each.nargs == "?"}
        words = _with_implied_values(sys.argv[1:] if argv is None else argv, implied)
        arguments, unknown = self.parse_known_intermixed_args(_with_negative_values(words))
        if unknown:
            flag = unknown[0].partition("=")[0]  # the rest may hold a password
            self.error(unknown_flag(flag, self._option_string_actions))
        return arguments

    @property
    def flags(self) -> dict[str, str]:
        """Each flag, by the keyword that it stands for."""
        return {each.dest: each.option_strings[0] for each in self._actions if each.option_strings}


def _with_implied_values(words: Sequence[str], implied: Mapping[str, object]) -> Iterator[str]:
    """Fill in a flag's optional value, so that `--denoise input.mp4` does not take the input."""
    for word, following in pairwise([*words, ""]):
        named = following.isalpha() and os.path.lexists(following)
        takes_it = _MEANT_AS_VALUE.fullmatch(following) and not named
        yield word if takes_it or word not in implied else f"{word}={implied[word]}"


def _with_negative_values(words: Iterator[str]) -> list[str]:
    """Join `--scale -1x240` into one word, or argparse would take its value for a flag."""
    joined: list[str] = []
    for word in words:
        if joined[-1:] in (["--scale"], ["--speed"]) and re.match(r"-\d", word):
            joined[-1] += f"={word}"
        else:
            joined.append(word)
    return joined
