"""The flags. Each `dest` is the keyword that the flag stands for, and the library checks it."""

import os
import re
import sys
from argparse import (
    SUPPRESS,
    ArgumentParser,
    ArgumentTypeError,
    Namespace,
    RawDescriptionHelpFormatter,
    _ArgumentGroup,
)
from collections.abc import Iterator, Sequence
from functools import partial
from itertools import pairwise
from typing import Any, NoReturn

from pelstream import __version__
from pelstream._base.errors import OptionError
from pelstream._cli.usage_hints import unknown_flag
from pelstream._estimation.options import OPTIONS, PAPER_OPTIONS, parse_option
from pelstream._filters.registry import filter_settings
from pelstream._views.names import VIEWS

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
    pelstream videos/*.mp4 --flow 'out/{stem}/%06d.flo' --jobs 2"""

_OUTPUTS = """\
Give any number of these. With none, only the IMC is printed."""

_BATCH = """\
An INPUT may be a pattern such as '*.mp4', or @list.txt with one on each line.
Put {stem}, {name}, {parent} or {dir} in each output's path; these are filled
in from each video's path. Run the same command again to resume."""

_CLOSING = """\
terms:
  field  the motion vectors of one frame: an (x, y) in pixels for each pixel
  IMC    improvement in motion compensation: how much better the motion
         predicts a frame than the unmoved previous frame does, in dB. It also
         rewards fitting noise, so it does not show that vectors are right.

exit status: 0 success, 1 failure, 2 bad usage, 130 Ctrl-C, 143 SIGTERM"""

_MEANT_AS_VALUE = re.compile(r"[-+]?[\d.,/]*\d[.%]?(e[-+]?\d+)?|[a-z]+")  # well formed or not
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
        _add_input(self.add_argument_group("input"))
        _add_outputs(self.add_argument_group("outputs", _OUTPUTS))
        _add_pictures(self.add_argument_group("what --show and -o draw"))
        _add_encoding(self.add_argument_group("how -o is encoded"))
        _add_filters(
            self.add_argument_group("filters", "Give any number of these. They run in this order.")
        )
        _add_estimator(self.add_argument_group("estimator"))
        _add_batch(self.add_argument_group("many inputs", _BATCH))
        _add_general(self.add_argument_group("general"))
        _add_paper(self.add_argument_group("the paper's parameters, for --preset paper"))

    def error(self, message: str) -> NoReturn:
        if lacking := _LACKS_VALUE.fullmatch(message):
            flag = lacking[1]
            message = f"{flag} needs a value: {flag} {self._option_string_actions[flag].metavar}"
        raise OptionError(f"{message}; see pelstream --help")

    def parse(self, argv: Sequence[str] | None) -> Namespace:
        words = _with_implied_values(sys.argv[1:] if argv is None else argv)
        arguments, unknown = self.parse_known_intermixed_args(_with_negative_sizes(words))
        if unknown:
            flag = unknown[0].partition("=")[0]  # the rest may hold a password
            self.error(unknown_flag(flag, self._option_string_actions))
        return arguments

    @property
    def flags(self) -> dict[str, str]:
        """Each flag, by the keyword that it stands for."""
        return {each.dest: each.option_strings[0] for each in self._actions if each.option_strings}


def _with_implied_values(words: Sequence[str]) -> Iterator[str]:
    """Fill in a flag's optional value, so that `--denoise input.mp4` does not take the input."""
    implied = {_flag(name): setting.implied for name, setting in filter_settings().items()}
    for word, following in pairwise([*words, ""]):
        named = following.isalpha() and os.path.lexists(following)
        takes_it = _MEANT_AS_VALUE.fullmatch(following) and not named
        yield word if takes_it or implied.get(word) is None else f"{word}={implied[word]}"


def _with_negative_sizes(words: Iterator[str]) -> list[str]:
    """Join `--scale -1x240` into one word, or argparse would take its value for a flag."""
    joined: list[str] = []
    for word in words:
        if joined[-1:] == ["--scale"] and re.match(r"-\d", word):
            joined[-1] += f"={word}"
        else:
            joined.append(word)
    return joined


def keywords(arguments: Namespace) -> dict[str, Any]:
    """The arguments that describe the job, as `Job.from_keywords` takes them."""
    given = {name: value for name, value in vars(arguments).items() if name not in _NOT_OF_THE_JOB}
    for name, value in given.items():
        if name in OPTIONS and isinstance(value, str):
            given[name] = parse_option(name, value)
    if "encoder_options" in given:
        given["encoder_options"] = dict(given["encoder_options"])
    return given


_NOT_OF_THE_JOB = ("inputs", "demo", "quiet", "jobs", "scheduler", "summary")


def _add_input(group: _ArgumentGroup) -> None:
    add = group.add_argument
    add(
        "inputs",
        nargs="*",
        default=[],
        metavar="INPUT",
        help="a video file, a URL, - for stdin, a camera's number, or a folder or pattern of "
        "images; two or more image files are read as the frames of one video",
    )
    add("--demo", action="store_true", default=False, help="use a built-in scene as the input")
    add("--start", metavar="TIME", help="start at this time, in seconds or as [H:]M:S")
    add("--duration", metavar="TIME", help="stop after this much video")
    add("--frames", metavar="N", help="stop after this many frames")
    add("--scale", metavar="FACTOR|WxH", help="resize first: 0.5, 640x360, or 640x-1 to keep shape")
    add("--deinterlace", action="store_true", help="deinterlace first")
    add("--size", metavar="WxH", help="the frame size of raw video (.yuv) or of a camera")
    add("--pix-fmt", metavar="NAME", help="the pixel format of raw video (default yuv420p)")
    add("--rate", metavar="FPS", help="the frame rate of raw video or images (default 25)")


def _add_outputs(group: _ArgumentGroup) -> None:
    add = group.add_argument
    add("--show", action="store_true", help="play in a window; press h for its keys, q to quit")
    add(
        "-o",
        "--output",
        metavar="PATH",
        help="write a video, with the input's timing and sound; the extension chooses the "
        "format, and - writes Y4M to stdout",
    )
    add(
        "--flow",
        metavar="PATH",
        help="save optical flow, the motion from each frame to the next, as x.npy, x.h5, "
        "%%06d.npy, %%06d.flo, %%06d.png (KITTI) or flow_{axis}_%%05d.jpg (denseflow)",
    )
    add(
        "--dvf",
        metavar="PATH",
        help="save displacement vector fields, the motion of each frame since the one before, "
        "in the same formats",
    )
    add("--bound", type=number, metavar="PIXELS", help="the largest motion in .jpg (default 32)")
    add("--precision", metavar="PIXELS", help="round .h5 fields to this step, such as 1/32")
    add("--vectors", metavar="PATH", help="save vectors for a compositor, as %%04d.exr")
    add("--stats", metavar="PATH", help="save each frame's IMC: .csv, .jsonl, or - for stdout")
    add("--plot", metavar="PATH", help="save a chart of IMC over time, with scene cuts marked")


def _add_pictures(group: _ArgumentGroup) -> None:
    add = group.add_argument
    add(
        "--view",
        metavar="NAME",
        help=f"one of {', '.join(VIEWS)}. The default is grid for --show; for -o it is color, "
        "or video when a filter is on",
    )
    add(
        "--max-speed",
        type=number,
        metavar="PIXELS",
        help="the speed, in pixels per frame, that is drawn at full colour "
        "(by default it follows the video)",
    )


def _add_encoding(group: _ArgumentGroup) -> None:
    add = group.add_argument
    add("--codec", metavar="NAME", help="the encoder, such as libx265 or ffv1")
    add("--crf", type=number, metavar="N", help="the encoder's quality; lower is better")
    add(
        "--encoder-option",
        dest="encoder_options",
        action="append",
        type=_key_and_value,
        metavar="KEY=VALUE",
        help="an encoder setting, as in preset=slow; may be repeated",
    )
    add("--format", metavar="NAME", help="the container; in a pipe, nut keeps timing and sound")
    add(
        "--strip-metadata",
        action="store_true",
        help="leave out the input's tags, such as the date and place of recording",
    )


def _add_filters(group: _ArgumentGroup) -> None:
    for name, setting in filter_settings().items():
        add = partial(group.add_argument, _flag(name), help=setting.help)
        if setting.metavar is None:
            add(action="store_true")
        elif setting.implied is None:
            add(metavar=setting.metavar)
        else:
            add(metavar=setting.metavar, nargs="?", const=setting.implied)


def _add_estimator(group: _ArgumentGroup) -> None:
    for name in OPTIONS:
        if name not in (*PAPER_OPTIONS, "warm_start"):
            _add_option(group, name)
    group.add_argument(
        "--cold",
        dest="warm_start",
        action="store_false",
        help="do not start each frame's estimate from the previous frame's motion",
    )


def _add_paper(group: _ArgumentGroup) -> None:
    for name in PAPER_OPTIONS:
        _add_option(group, name)


def _add_option(group: _ArgumentGroup, name: str) -> None:
    option = OPTIONS[name]
    group.add_argument(_flag(name), metavar=option.metavar, help=option.help)


def _flag(keyword: str) -> str:
    return f"--{keyword.replace('_', '-')}"


def _add_batch(group: _ArgumentGroup) -> None:
    add = group.add_argument
    add("--jobs", type=number, metavar="N", help="videos at once (default one for each core)")
    add("--scheduler", metavar="ADDRESS", help="run on the Dask cluster at tcp://HOST:PORT")
    add("--summary", metavar="PATH", help="save a .csv with a row for each video")


def _add_general(group: _ArgumentGroup) -> None:
    add = group.add_argument
    add("-y", "--overwrite", action="store_true", help="replace outputs that exist")
    add("-q", "--quiet", action="store_true", default=False, help="print nothing but errors")
    add("--version", action="version", version=f"pelstream {__version__}", help="show the version")
    add("-h", "--help", action="help", help="show this help")


def number(text: str) -> float:
    """Whole if it can be, so that messages and encoders get it back as it was typed."""
    try:
        value = float(text)
    except ValueError:
        raise ArgumentTypeError(f"must be a number, not {text!r}") from None
    return int(value) if value.is_integer() else value


def _key_and_value(text: str) -> tuple[str, str]:
    key, equals, value = text.partition("=")
    if not key or not equals:
        raise ArgumentTypeError(f"must be KEY=VALUE, as in preset=slow, not {text!r}")
    return key, value
