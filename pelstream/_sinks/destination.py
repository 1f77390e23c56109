"""Where a sink's bytes go, and the promises that every output keeps.

Making a destination checks the path and touches nothing. A new file is written in place, so that
it is of use even if the process is killed. An old one is replaced only when the run has ended
well; until then the new data grows beside it, under a name with `.partial` in it.
"""

import logging
import os
import shutil
import stat
import sys
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from itertools import count
from pathlib import Path
from typing import BinaryIO

from pelstream._base.checks import check_switch
from pelstream._base.errors import InputError, OptionError, OutputError, SinkClosed
from pelstream._base.messages import compose, named
from pelstream._base.numbering import Numbering
from pelstream._base.pipes import is_terminal, is_windows_device, reader_has_left
from pelstream._base.urls import is_url, redacted
from pelstream._sources.address import Kind, locate
from pelstream._sources.image_names import find_images

logger = logging.getLogger(__name__)

PathArg = str | os.PathLike[str]
STDOUT = "-"
_OPEN_FILES = ("/dev/stdout", "/dev/stderr", "/dev/fd/", "/proc/self/fd/")


class Destination:
    """One file, a pipe, a device, or `-` for stdout."""

    def __init__(self, path: PathArg, *, overwrite: bool = False) -> None:
        self.name = path_text(path)
        self.suffix = Path(self.name).suffix.lower()
        self._stdout = sys.stdout  # as it is now: a run may redirect it
        self._overwrite = check_switch("overwrite", overwrite)
        self._written: Path | None = None
        self._file: BinaryIO | None = None
        with self.errors():
            self.is_stream = is_stream(self.name)
            self._path = Path(self.name if self.is_stream else os.path.realpath(self.name))
            self._check()

    def errors(self) -> AbstractContextManager[None]:
        """Wrap writing in this, to turn the system's errors into ours."""
        return reported(self.name)

    def refuse_terminal(self) -> None:
        """For binary formats."""
        if self.name == STDOUT and is_terminal(sys.stdout):
            raise OptionError("stdout is a terminal; pipe it to a program, or give a file name")

    def begin(self, source: str | None = None) -> Path:
        """Make the file, for a library that opens it by name. `source` is the input's path."""
        if source is not None:
            refuse_input(self.name, source)
        with self.errors():
            self._check()
            if self.is_stream:
                return self._path
            if self._path.exists() and self._path.stat().st_size:
                self._written = _claim_beside(self._path)
            else:
                self._path.touch(exist_ok=self._overwrite)
                self._written = self._path
            return self._written

    def open(self, source: str | None = None) -> BinaryIO:
        """Begin, and open the file without a buffer. `finish` closes it."""
        path = self.begin(source)
        with self.errors():
            self._file = (
                self._stdout.buffer if self.name == STDOUT else path.open("wb", buffering=0)
            )
        return self._file

    def append(self, *parts: bytes | memoryview) -> None:
        """Hand all the parts to the system now. If the disk fills, none of them stays."""
        file = self._file
        assert file is not None, "open() comes first"
        with self.errors():
            start = None if self.is_stream else file.tell()
            try:
                for part in parts:
                    rest = memoryview(part).cast("B")
                    while rest:
                        rest = rest[file.write(rest) :]
                file.flush()
            except BaseException:
                if start is not None:
                    file.truncate(file.seek(start))
                raise

    def rewrite(self, copy: Callable[[BinaryIO, BinaryIO], None]) -> None:
        """Close the file, and replace it with what `copy(old, new)` writes.

        The file stays as it was until the copy is whole, whatever stops that.
        """
        file, written = self._file, self._written
        assert file is not None and written is not None, "open() comes first"
        file.close()
        new = _claim_beside(self._path)
        try:
            with written.open("rb") as source, new.open("wb") as target:
                copy(source, target)
            with suppress(OSError):  # some file systems have no permissions
                shutil.copymode(written, new)
            new.replace(written)
        finally:
            new.unlink(missing_ok=True)

    def finish(self, error: BaseException | None = None) -> None:
        """End the output. `error` is whatever ended the run; Ctrl-C is not a failure."""
        file, written, self._file, self._written = self._file, self._written, None, None
        with self.errors():
            if file is not None and self.name != STDOUT:
                file.close()
            if written is None:
                return
            if is_failure(error) and not written.stat().st_size:
                written.unlink()
            elif written != self._path and is_failure(error):
                logger.warning("%s is as it was; the unfinished output is %s", self.name, written)
            elif written != self._path:
                with suppress(OSError):  # some file systems have no permissions
                    shutil.copymode(self._path, written)
                with _replacing(self.name, f"is {written}"):
                    written.replace(self._path)

    def _check(self) -> None:
        if self.name == STDOUT or is_windows_device(self.name):
            return
        if self._path.is_dir() or self.name.endswith(("/", os.sep)):
            raise OutputError(f"{self.name}: is a folder; give a file name")
        if self._path.exists():
            if not self.is_stream and not self._overwrite:
                raise already_exists(self.name)
            if not os.access(self._path, os.W_OK):
                raise OutputError(f"{self.name}: cannot write: the file is read-only")
        if not self.is_stream:
            check_folder(self.name, self._path.parent)


class NumberedDestination:
    """A file for each frame, from a pattern like `flow/%06d.flo`. Missing folders are made."""

    def __init__(self, pattern: PathArg, *, overwrite: bool = False) -> None:
        self.name = path_text(pattern)
        self.suffix = Path(self.name).suffix.lower()
        numbering = Numbering.parse(self.name)
        if numbering is None:
            raise OptionError(
                f"{self.name}: this format takes a file for each frame; put a number in the "
                f"file name, as in %06d{self.suffix}"
            )
        self._numbering = numbering
        self._overwrite = check_switch("overwrite", overwrite)
        self._folder: Path | None = None  # where files are going, from the first write on
        self._next = 0
        self._check()

    def begin(self, source: str | None = None) -> Path:
        """Make the folder in which files will appear. The first `write` does so too."""
        if source is not None:
            refuse_input(self.name, source)
        folder = self._numbering.folder
        with reported(self.name):
            if self._check():
                folder = _claim_beside(folder / "frames", folder=True)
            folder.mkdir(parents=True, exist_ok=True)
        self._folder = folder
        return folder

    def write(self, number: int, data: bytes | memoryview, source: str | None = None) -> None:
        """Write one whole file, or none of it. `source` is the input's path."""
        path = self._numbering.path(number)
        with reported(str(path)):
            folder = self._folder or self.begin(source)
            unfinished = folder / f".{path.name}.partial"
            try:
                unfinished.write_bytes(data)
                unfinished.replace(folder / path.name)
            except BaseException:
                unfinished.unlink(missing_ok=True)
                raise
        self._next = number + 1

    def finish(self, error: BaseException | None = None) -> None:
        """End the output. `error` is whatever ended the run; Ctrl-C is not a failure."""
        folder, self._folder = self._folder, None
        if folder is None or folder == self._numbering.folder:
            return
        with reported(self.name):
            written = list(folder.iterdir())
            if written and is_failure(error):
                logger.warning("%s is as it was; the unfinished output is in %s", self.name, folder)
                return
            for path in written:
                place = self._numbering.folder / path.name
                with _replacing(str(place), f"is partly in place, and the rest is in {folder}"):
                    path.replace(place)
            folder.rmdir()
        if not is_failure(error):
            try:
                self._numbering.remove_from(self._next)
            except OSError as fault:
                raise OutputError(
                    f"{fault.filename}: cannot remove it: {fault.strerror}; the finished output "
                    "is in place, and the files from this one on are old"
                ) from fault

    def _check(self) -> bool:
        """Refuse what cannot or may not be written, and say whether there are old files."""
        with reported(self.name):
            check_folder(self.name, nearest_existing(self._numbering.folder))
            old = self._numbering.existing()
        if old and not self._overwrite:
            raise already_exists(str(old[min(old)]))
        return bool(old)


def path_text(path: PathArg) -> str:
    """A caller's path as text."""
    if not isinstance(path, str | os.PathLike) or not os.fspath(path) or "\0" in str(path):
        raise OptionError(f"expected the path of a file, not {path!r}")
    if is_url(name := os.fsdecode(path)):
        raise OptionError(
            f"{redacted(name)}: only video is read from a URL, and nothing is written to one; "
            "give a file's path, or pipe the output to a program that sends it"
        )
    return name


def format_suffix(path: PathArg, *, for_streams: str) -> str:
    """The extension in lower case, or a default for a pipe or device that has none."""
    name = path_text(path)
    return Path(name).suffix.lower() or (for_streams if is_stream(name) else "")


def is_stream(name: str) -> bool:
    """Whether this is stdout, a pipe or a device: nothing is there to keep, or to rename."""
    if name == STDOUT or name.startswith(_OPEN_FILES) or is_windows_device(name):
        return True
    status = _status(name)
    return status is not None and not stat.S_ISREG(status.st_mode) and not Path(name).is_dir()


def is_failure(error: BaseException | None) -> bool:
    """Whether a run that ended with this went wrong, rather than being stopped."""
    return isinstance(error, Exception) and not isinstance(error, SinkClosed)


def refuse_input(output: PathArg, *sources: PathArg) -> None:
    """Refuse an output that is an input, by any path or link.

    Either may be a numbered pattern or `-`, and the input may be any folder or pattern of images.
    """
    name = path_text(output)
    if is_windows_device(name):
        return
    written = _identities(name, standard_stream=1)
    if written and any(written & _identities(os.fspath(each), 0) for each in sources):
        raise OutputError(f"{name}: this is the input; write to another path")


def nearest_existing(folder: Path) -> Path:
    """The folder, or the one in which the first of its missing parts would be made."""
    return next(path for path in (folder, *folder.absolute().parents) if os.path.lexists(path))


def check_folder(name: str, folder: Path) -> None:
    """Refuse the output `name` if no file can be made in the folder."""
    if not folder.is_dir():
        cause = "is not a folder" if folder.exists() else "does not exist; make that folder first"
        raise OutputError(f"{name}: cannot write: {folder} {cause}")
    if not os.access(folder, os.W_OK | os.X_OK):
        raise OutputError(f"{name}: cannot write: no permission to write in {folder}")


def _identities(name: str, standard_stream: int) -> set[tuple[int, int]]:
    """The device and inode of each regular file that a name stands for."""
    files: list[PathArg | int] = [standard_stream if name == STDOUT else name]
    with suppress(OSError, InputError):
        if standard_stream == 0 and (address := locate(name)).kind is Kind.IMAGES:
            files = [*find_images(address)]
        elif _status(files[0]) is None and (numbering := Numbering.parse(name)):
            files = [*numbering.existing().values()]
    found = filter(None, map(_status, files))
    return {(each.st_dev, each.st_ino) for each in found if stat.S_ISREG(each.st_mode)}


def _status(file: PathArg | int) -> os.stat_result | None:
    try:
        return os.stat(file)  # noqa: PTH116, as it may be a descriptor
    except (OSError, ValueError):
        return None


def _claim_beside(path: Path, *, folder: bool = False) -> Path:
    """Make `x.partial.npy` for `x.npy`, numbered if need be so that nothing is overwritten."""
    attempts = count(1)
    while True:
        number = next(attempts)
        claim = path.with_name(f"{path.stem}.partial{number if number > 1 else ''}{path.suffix}")
        with suppress(FileExistsError):
            if folder:
                claim.mkdir()
            else:
                claim.touch(exist_ok=False)
            return claim


def already_exists(name: str) -> OutputError:
    return OutputError(
        compose("%s: already exists; give %s to replace it", name, named("overwrite", True))
    )


@contextmanager
def _replacing(name: str, whereabouts: str) -> Iterator[None]:
    """Windows lets no one replace a file that is open elsewhere. The run's work is not lost."""
    try:
        yield
    except OSError as error:
        hint = " (is it open in another program?)" if sys.platform == "win32" else ""
        raise OutputError(
            f"{name}: cannot replace it: {error.strerror}{hint}; the finished output {whereabouts}"
        ) from error


@contextmanager
def reported(name: str) -> Iterator[None]:
    """Turn the system's errors into ours, as faults of the output `name`."""
    shown = "stdout" if name == STDOUT else name
    try:
        yield
    except OSError as error:
        if reader_has_left(error, to_stream=is_stream(name)):
            raise SinkClosed(f"{shown}: the reader has left") from error
        raise OutputError(f"{shown}: cannot write: {error.strerror or error}") from error
