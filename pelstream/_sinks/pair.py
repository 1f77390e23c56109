"""A path with no number, which a pair of stills may have in a format with a file for each frame."""

from dataclasses import dataclass
from pathlib import PurePath

from pelstream._base.errors import OptionError
from pelstream._base.numbering import Numbering, plain_name
from pelstream._sinks.destination import (
    Destination,
    NumberedDestination,
    PathArg,
    is_failure,
    path_text,
)


@dataclass(frozen=True)
class PairPath:
    """The path of an output whose input is a pair of stills."""

    name: str
    number: int  # of the file that holds the pair's motion, which is the last

    def __fspath__(self) -> str:
        return self.name


class PairDestination:
    """Takes files as a `NumberedDestination` does, and keeps one, once no more can follow."""

    def __init__(self, name: str, number: int, *, overwrite: bool) -> None:
        self._destination = Destination(plain_name(name), overwrite=overwrite)
        self._destination.refuse_terminal()
        self._number = number
        self._data: bytes | None = None

    def begin(self, source: str | None = None) -> None:
        """Nothing is made until `finish`."""

    def write(self, number: int, data: bytes | memoryview, source: str | None = None) -> None:
        if number > self._number:
            raise self._not_a_pair("more")
        if number == self._number:
            self._data = bytes(data)

    def finish(self, error: BaseException | None = None) -> None:
        data, self._data = self._data, None
        if data is None and error is None:
            raise self._not_a_pair("fewer")
        if data is None or is_failure(error):
            return
        try:
            self._destination.open()
            self._destination.append(data)
        except BaseException as fault:
            self._destination.finish(fault)
            raise
        self._destination.finish()

    def _not_a_pair(self, how_many: str) -> OptionError:
        name = self._destination.name
        return OptionError(
            f"{name}: a path with no number takes two frames, and this run has {how_many}; "
            f"put a number in the file name, as in %06d{PurePath(name).suffix}"
        )


FrameFiles = NumberedDestination | PairDestination


def frame_files(path: PathArg, *, overwrite: bool, name: str | None = None) -> FrameFiles:
    """The destination for a format with a file for each frame. `name` replaces the path's own."""
    name = name or path_text(path)
    if isinstance(path, PairPath) and Numbering.parse(name) is None:
        return PairDestination(name, path.number, overwrite=overwrite)
    return NumberedDestination(name, overwrite=overwrite)
