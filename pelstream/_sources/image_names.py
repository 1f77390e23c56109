"""The images that make up a clip, and their order. It has no slow imports."""

import glob
import logging
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import pairwise, zip_longest
from pathlib import Path

from pelstream._base.errors import InputError
from pelstream._base.numbering import Numbering
from pelstream._sources.address import IMAGE_SUFFIXES, OTHER_IMAGE_SUFFIXES, Address, shown_name

logger = logging.getLogger(__name__)

_MOST_GAPS = 5  # that a warning lists


@dataclass(frozen=True)
class Stills:
    """Image files that were named one by one, as the frames of one video in that order."""

    paths: tuple[str, ...]

    @property
    def is_pair(self) -> bool:
        return len(self.paths) == 2

    @property
    def name(self) -> str:
        first, last = shown_name(self.paths[0]), shown_name(self.paths[-1])
        return f"{first} {'and' if self.is_pair else 'to'} {last}"


def note_shell_order(stills: Stills) -> None:
    """A shell expands `*.png` with 10.png before 2.png, which is seldom what was meant."""
    # Most locales have the shell ignore punctuation, so that 10.png comes even before 1.png.
    orders = sorted(stills.paths), sorted(stills.paths, key=lambda path: re.sub(r"\W", "", path))
    if stills.is_pair or list(stills.paths) not in orders:
        return
    for one, other in pairwise(stills.paths):
        if _natural(Path(one))[0] > _natural(Path(other))[0]:
            logger.warning(
                "%s is read before %s, as they were given; for the order of their numbers, give "
                "the folder, or a pattern in quotes",
                *map(shown_name, (one, other)),
            )
            return


def find_images(address: Address, *, warn: bool = False) -> list[Path]:
    """In natural order. There is at least one."""
    target = Path(address.target)
    try:
        found, others = _images(target.iterdir()) if target.is_dir() else _matching(target)
        paths = [path for path in found if path.is_file()]
    except OSError as error:
        raise InputError(f"{address.name}: {str(error.strerror).lower()}") from None
    if not paths:
        raise InputError(f"{address.name}: {_why_none(target)}")
    if warn and len(others) > len(paths):
        logger.warning(
            "%s: %d images such as %s are left out; to read those, give a pattern for them",
            *(address.name, len(others), shown_name(min(others).name)),
        )
    return sorted(paths, key=_natural)


def _why_none(target: Path) -> str:
    if target.is_dir():
        pattern = target / "*.mp4"
        return f'no images in this folder; for its videos, give a pattern such as "{pattern}"'
    of_images = target.suffix.lower() in IMAGE_SUFFIXES or glob.glob(str(target))  # noqa: PTH207
    return f"no such file, and no {'images' if of_images else 'files'} match it as a pattern"


def note_gaps(name: str, paths: list[Path]) -> None:
    gaps = list(_gaps(paths))
    if not gaps:
        return
    shown = [f"{gap[0]} to {gap[-1]}" if gap[1:] else str(gap[0]) for gap in gaps[:_MOST_GAPS]]
    more = f" and more, in {len(gaps)} gaps" if len(gaps) > _MOST_GAPS else ""
    logger.warning(
        "%s: the numbers skip %s%s; the images are read with no gap in time",
        *(name, ", ".join(shown), more),
    )


def _gaps(paths: list[Path]) -> Iterator[range]:
    """The numbers missing between neighbours whose names differ in one number alone."""
    for names in pairwise(_natural(path.with_suffix(""))[0] for path in paths):
        match [pair for pair in zip_longest(*names) if pair[0] != pair[1]]:
            case [(int(before), int(after))] if after > before + 1:
                yield range(before + 1, after)


def _matching(pattern: Path) -> tuple[list[Path], list[Path]]:
    if numbering := Numbering.parse(str(pattern), may_be_plain=False):
        return [path for _, path in numbering.matching()], []
    if pattern.parent.is_dir():  # so that brackets in a folder's name are not a pattern
        pattern = Path(glob.escape(str(pattern.parent)), pattern.name)
    return _images(map(Path, glob.glob(str(pattern))))  # noqa: PTH207, absolute too


def _images(paths: Iterable[Path]) -> tuple[list[Path], list[Path]]:
    """The images to read, and the others. A GIF beside PNG frames is seldom one of them."""
    shown = [path for path in paths if path.name[0] != "."]  # macOS leaves a ._1.png beside 1.png
    usual = [path for path in shown if path.suffix.lower() in IMAGE_SUFFIXES]
    others = [path for path in shown if path.suffix.lower() in OTHER_IMAGE_SUFFIXES]
    if not (usual and others):
        return usual or others, []
    if {path.stem for path in usual} & {path.stem for path in others}:  # copies, or depth maps
        return usual, others
    series = set(map(_series, usual))
    fitting = {path for path in others if _series(path) in series}
    return [*usual, *fitting], [path for path in others if path not in fitting]


def _series(path: Path) -> str:
    return re.sub("[0-9]+", "0", path.stem)


def _natural(path: Path) -> tuple[list[int | str], str]:
    """2 before 10, whatever the case."""
    parts = re.split("([0-9]+)", str(path).casefold())
    return [int(part) if index % 2 else part for index, part in enumerate(parts)], str(path)
