"""A folder of images, or a pattern of their names, as a clip."""

import glob
import logging
import math
import re
from contextlib import closing
from pathlib import Path
from threading import Event

from pelstream._base.errors import InputError
from pelstream._media.frame import DEFAULT_RATE, Clip, Frame, Frames
from pelstream._sources.address import IMAGE_SUFFIXES, Address, Kind
from pelstream._sources.ffmpeg.container import cause
from pelstream._sources.ffmpeg.reading import read_address
from pelstream._sources.options import SourceOptions

logger = logging.getLogger(__name__)

_NUMBER = re.compile(r"%(\d*)d")


def image_frames(address: Address, options: SourceOptions, stop: Event) -> Frames:
    """The first image, then all from about `options.start`. One that fails keeps its time slot."""
    paths = _find(address)
    rate = options.rate or DEFAULT_RATE
    clip = Clip(address.name, rate, 1 / rate, count=len(paths), path=address.path)
    wanted: int | None = None
    for index, path in enumerate(paths):
        if wanted is not None and index < wanted:
            continue
        try:
            with closing(read_address(Address(Kind.FILE, str(path)), SourceOptions(), stop)) as one:
                picture = next(one).picture
        except InputError as error:
            logger.warning("%s; left out", error)
            continue
        if wanted is None:
            wanted = min(index + math.floor(options.start * rate), len(paths) - 1)
        yield Frame(picture, clip, index / rate, 1 / rate)
    if wanted is None:
        raise InputError(f"{address.name}: none of its {len(paths)} images can be read")


def _find(address: Address) -> list[Path]:
    target = Path(address.target)
    try:
        if target.is_dir():
            paths = _images(list(target.iterdir()))
            lack = "no images in this folder; for the videos in it, give a pattern such as '*.mp4'"
        else:
            paths, lack = _matching(target), "no such file, and no images match it as a pattern"
        paths = [path for path in paths if path.is_file()]
    except OSError as error:
        raise InputError(f"{address.name}: {cause(error)}") from None
    if not paths:
        raise InputError(f"{address.name}: {lack}")
    return sorted(paths, key=_natural)


def _matching(pattern: Path) -> list[Path]:
    if number := _NUMBER.search(pattern.name):
        before, after = (re.escape(part.replace("%%", "%")) for part in _around(number))
        digits = f"[0-9]{{{min(int(number[1] or 1), 255)},}}"
        name = re.compile(before + digits + after)
        return [path for path in pattern.parent.iterdir() if name.fullmatch(path.name)]
    if pattern.parent.is_dir():  # so that brackets in a folder's name are not a pattern
        pattern = Path(glob.escape(str(pattern.parent)), pattern.name)
    return _images([Path(name) for name in glob.glob(str(pattern))])  # noqa: PTH207, absolute too


def _around(match: re.Match[str]) -> tuple[str, str]:
    return match.string[: match.start()], match.string[match.end() :]


def _images(paths: list[Path]) -> list[Path]:
    """Hidden files are left out: macOS leaves a ._1.png beside each 1.png."""
    return [path for path in paths if path.suffix.lower() in IMAGE_SUFFIXES and path.name[0] != "."]


def _natural(path: Path) -> tuple[list[int | str], str]:
    """2 before 10, whatever the case."""
    parts = re.split("([0-9]+)", str(path).casefold())
    return [int(part) if index % 2 else part for index, part in enumerate(parts)], str(path)
