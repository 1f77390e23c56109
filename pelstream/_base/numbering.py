"""File names with a frame number in them, such as `flow/%06d.flo`."""

import re
from collections.abc import Collection
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Self

NUMBER = re.compile(r"%(\d*)d")  # as in printf
# A number that is unlikely to be text, as it is in `50%done.npy` and `my%20dog.npy`; or a `%%`.
_CERTAIN = re.compile(r"%%|%(0\d\d?|[1-9])d|%d(?![^\W\d_])")
_NUMBERED = re.compile(r"(.*?)([0-9]+)([^0-9]*)")


@dataclass(frozen=True)
class Numbering:
    """A pattern. Only its file name is one: a `%` in a folder's name is text."""

    folder: Path
    prefix: str
    width: int
    suffix: str

    @classmethod
    def parse(cls, pattern: str, *, may_be_plain: bool = True) -> Self | None:
        """None if there is no number in the name. In a pattern, `%%` stands for `%`.

        The name of an input that does not exist cannot be plain, so any `%d` in it will do.
        """
        path = Path(pattern)
        doubtful = () if may_be_plain else NUMBER.finditer(path.name)
        for mark in (*_CERTAIN.finditer(path.name), *doubtful):
            if mark[0] != "%%":
                sides = path.name[: mark.start()], path.name[mark.end() :]
                prefix, suffix = (side.replace("%%", "%") for side in sides)
                return cls(path.parent, prefix, int(mark[1] or 1), suffix)
        return None

    def path(self, number: int) -> Path:
        return self.folder / f"{self.prefix}{number:0{self.width}d}{self.suffix}"

    def matching(self) -> list[tuple[int, Path]]:
        """The files with at least this many digits in the number's place, and their numbers."""
        shape = re.compile(f"{re.escape(self.prefix)}([0-9]+){re.escape(self.suffix)}")
        matches = filter(None, (shape.fullmatch(path.name) for path in self.folder.iterdir()))
        return [(int(m[1]), self.folder / m[0]) for m in matches if len(m[1]) >= self.width]

    def existing(self) -> dict[int, Path]:
        """The files that the pattern names now, in order of number."""
        found = sorted(self.matching()) if self.folder.is_dir() else []
        return {number: path for number, path in found if path == self.path(number)}

    def remove_from(self, number: int) -> None:
        """Remove the tail of a longer old run, which would pass as the rest of a new one."""
        while (stale := self.path(number)).is_file():
            stale.unlink()
            number += 1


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
    if not re.search("%" + NUMBER.pattern, path.name) or path.exists():
        return name
    return str(path.with_name(path.name.replace("%%", "%")))
