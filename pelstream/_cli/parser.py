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
from difflib import get_close_matches
from functools import partial
from itertools import pairwise
from typing import Any, NoReturn

from pelstream import __version__
from pelstream._base.errors import OptionError
from pelstream._estimation.options import OPTIONS, PAPER_OPTIONS, parse_option
from pelstream._filters.registry import filter_settings
from pelstream._views.names import VIEWS

_OPENING = """\
Gives every pixel of every frame a motion vector.

examples:
  pelstream --demo --show
  pelstream input.mp4 --show
  pelstream input.mp4 --view arrows -o arrows.mp4
  pelstream input.mp4 -o - | ffmpeg -i - motion.mp4
  pelstream input.mp4 --dvf fields.npy --stats imc.csv --plot imc.png
  pelstream input.mp4 --flow flow/%06d.flo
  pelstream a.png b.png --flow out.flo
  pelstream input.mp4 --fps 60 -o smooth.mp4
  pelstream videos/*.mp4 --flow 'out/{stem}/%06d.flo' --jobs 2"""

_BATCH = """\
An INPUT may be a pattern, or @list.txt. Outputs then take {stem}, {name},
{parent} or {dir} from each video. Run the command again to resume."""

_CLOSING = "exit status: 0 success, 1 failure, 2 bad usage, 130 Ctrl-C, 143 SIGTERM"
_MEANT_AS_VALUE = re.compile(r"[-+]?[\d.,/]*\d[.%]?(e[-+]?\d+)?|[a-z]+")  # well formed or not
_FFMPEG_HABITS = {
    "-i": "give the input with no flag",
    "-r": "did you mean --fps?",
    "-s": "did you mean --scale?",
    "-ss": "did you mean --start?",
    "-t": "did you mean --duration?",
    "-f": "did you mean --format?",
    "-c:v": "did you mean --codec?",
}
_ALIKE = 0.75  # of difflib's 0..1; its default takes the two dashes for a likeness


class Parser(ArgumentParser):
    """Leaves out of its result whatever was not given, so that defaults have one home."""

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
        _add_outputs(
            self.add_argument_group(
                "outputs", "Any of them combine in one pass. With none, the IMC is reported."
            )
        )
        _add_pictures(self.add_argument_group("pictures, for --show and -o"))
        _add_filters(self.add_argument_group("filters", "They combine, and run in this order."))
        _add_estimator(self.add_argument_group("estimator"))
        _add_paper(self.add_argument_group("the paper's parameters, for --preset paper"))
        _add_batch(self.add_argument_group("many inputs", _BATCH))
        _add_general(self.add_argument_group("general"))

    def error(self, message: str) -> NoReturn:
        raise OptionError(f"{message}; see pelstream --help")

    def parse(self, argv: Sequence[str] | None) -> Namespace:
        words = _with_implied_values(sys.argv[1:] if argv is None else argv)
        arguments, unknown = self.parse_known_intermixed_args(_with_negative_sizes(words))
        if unknown:
            self._refuse_flag(unknown[0].partition("=")[0])  # the rest may hold a password
        if arguments.demo == bool(arguments.inputs):
            self.error("give an INPUT or --demo" + (", not both" if arguments.demo else ""))
        return arguments

    def _refuse_flag(self, flag: str) -> NoReturn:
        if flag in _FFMPEG_HABITS:
            self.error(f"unknown flag {flag} ({_FFMPEG_HABITS[flag]})")
        known = [name for each in self._actions for name in each.option_strings]
        near = get_close_matches(flag, known, n=1, cutoff=_ALIKE)
        self.error(f"unknown flag {flag}" + (f" (did you mean {near[0]}?)" if near else ""))

    @property
    def flags(self) -> dict[str, str]:
        """Each flag, by the keyword that it stands for."""
        return {each.dest: each.option_strings[0] for each in self._actions if each.option_strings}


def _with_implied_values(words: Sequence[str]) -> Iterator[str]:
    """Keep `--denoise input.mp4` from taking the input for its value, and any flag like it."""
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
        help="a file, URL, - for stdin, camera number, image pattern or folder of images; "
        "several stills are the frames of one video",
    )
    add("--demo", action="store_true", default=False, help="a built-in scene with known motion")
    add("--start", metavar="TIME", help="skip this much, in seconds or as [H:]M:S")
    add("--duration", metavar="TIME", help="stop after this much")
    add("--frames", metavar="N", help="stop after this many frames")
    add("--scale", metavar="FACTOR|WxH", help="resize first; a side of -1 keeps the shape")
    add("--deinterlace", action="store_true", help="deinterlace first")
    add("--size", metavar="WxH", help="the size of raw .yuv, or the one to ask a camera for")
    add("--pix-fmt", metavar="NAME", help="the pixel format of raw .yuv (default yuv420p)")
    add("--rate", metavar="FPS", help="the frame rate of raw .yuv or of images (default 25)")


def _add_outputs(group: _ArgumentGroup) -> None:
    add = group.add_argument
    add("--show", action="store_true", help="play in a window; h lists its keys, q quits")
    add(
        "-o",
        "--output",
        metavar="PATH",
        help="video, by extension, with the input's timing and audio; - is Y4M on stdout",
    )
    add(
        "--dvf",
        metavar="PATH",
        help="a field on each frame, the first zero: x.npy, x.h5, %%06d.npy, %%06d.flo, "
        "%%06d.png (KITTI) or flow_{axis}_%%05d.jpg (denseflow)",
    )
    add("--flow", metavar="PATH", help="optical flow on each frame but the last, in those formats")
    add("--bound", type=number, metavar="PIXELS", help="the range of .jpg fields (default 32)")
    add("--precision", metavar="PIXELS", help="round .h5 fields, as to 1/32, for a smaller file")
    add("--vectors", metavar="PATH", help="forward and backward vectors for compositors: %%04d.exr")
    add("--stats", metavar="PATH", help="a row for each frame: .csv, .jsonl, or - for stdout")
    add("--plot", metavar="PATH", help="a chart of IMC against time, with cuts marked")


def _add_pictures(group: _ArgumentGroup) -> None:
    add = group.add_argument
    add(
        "--view",
        metavar="NAME",
        help=f"{', '.join(VIEWS)} (default grid in the window; "
        "for -o color, or video when a filter is on)",
    )
    add(
        "--max-speed",
        type=number,
        metavar="PIXELS",
        help="fix the colour scale: the motion in a frame that is drawn at full colour",
    )
    add("--codec", metavar="NAME", help="the encoder, such as libx265 or ffv1")
    add("--crf", type=number, metavar="N", help="the encoder's quality; lower is better")
    add(
        "--encoder-option",
        dest="encoder_options",
        action="append",
        type=_key_and_value,
        metavar="KEY=VALUE",
        help="passed to the encoder, as in preset=slow; may be repeated",
    )
    add("--format", metavar="NAME", help="the container; nut takes timestamps and audio to a pipe")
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
        help="do not start from the previous frame's field",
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
    add("--jobs", type=number, metavar="N", help="videos at a time (default one for each core)")
    add("--scheduler", metavar="ADDRESS", help="run on the Dask cluster at tcp://HOST:PORT")
    add("--summary", metavar="PATH", help="a .csv with a row for each video")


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
