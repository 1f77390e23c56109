"""File names with a frame number in them, such as `flow/%06d.flo`."""

import re
from collections.abc import Collection
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Self

# Narrower than printf, so that `50%done.npy` and `my%20dog.npy` are plain names.
_MARK = re.compile(r"%%|%(?P<width>0\d\d?|[1-9])d|%d(?![^\W\d_])")
_ESCAPED = re.compile(r"%%\d*d")
_NUMBERED = re.compile(r"(.*?)([0-9]+)([^0-9]*)")


@dataclass(frozen=True)
class Numbering:
    """A pattern. Only its file name is one: a `%` in a folder's name is text."""

    folder: Path
    prefix: str
    width: int
    suffix: str

    @classmethod
    def parse(cls, pattern: str) -> Self | None:
        """None if there is no number in the name. In a pattern, `%%` stands for `%`."""
        path = Path(pattern)
        for mark in _MARK.finditer(path.name):
            if mark[0] != "%%":
                sides = path.name[: mark.start()], path.name[mark.end() :]
                prefix, suffix = (side.replace("%%", "%") for side in sides)
                return cls(path.parent, prefix, int(mark["width"] or 1), suffix)
        return None

    def path(self, number: int) -> Path:
        return self.folder / f"{self.prefix}{number:0{self.width}d}{self.suffix}"

    def existing(self) -> dict[int, Path]:
        """The files that the pattern names now, in order of number."""
        if not self.folder.is_dir():
            return {}
        shape = re.compile(f"{re.escape(self.prefix)}([0-9]+){re.escape(self.suffix)}")
        matches = filter(None, (shape.fullmatch(path.name) for path in self.folder.iterdir()))
        numbers = {int(match[1]): match[0] for match in matches if self._writes(match)}
        return {number: self.folder / numbers[number] for number in sorted(numbers)}

    def remove_from(self, number: int) -> None:
        """Remove the tail of a longer old run, which would pass as the rest of a new one."""
        while (stale := self.path(number)).is_file():
            stale.unlink()
            number += 1

    def _writes(self, match: re.Match[str]) -> bool:
        return match[1] == f"{int(match[1]):0{self.width}d}"


def pattern_in(folder: Path, suffixes: Collection[str]) -> str | None:
    """A pattern for the first numbered files in a folder with one of the suffixes, for a hint."""
    with suppress(OSError):
        for path in sorted(folder.iterdir()):
            if path.suffix.lower() in suffixes and (match := _NUMBERED.fullmatch(path.name)):
                prefix, digits, suffix = (part.replace("%", "%%") for part in match.groups())
                number = f"%0{len(digits)}d" if len(digits) > 1 else "%d"
                return str(folder / f"{prefix}{number}{suffix}")
    return None


def plain_name(name: str) -> str:
    """The file meant by a name that is not a pattern, in which `%%d` stands for `%d`."""
    path = Path(name)
    if not _ESCAPED.search(path.name) or path.exists():
        return name
    return str(path.with_name(path.name.replace("%%", "%")))
