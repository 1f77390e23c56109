"""Machine code on disk: a file for each kernel, which begins with a checksum of the rest."""

import hashlib
import logging
import os
import re
import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from importlib.util import find_spec
from pathlib import Path

import llvmlite

from pelstream._compute import processor
from pelstream._compute.folders import OWN_FOLDER, folders

logger = logging.getLogger(__name__)

_PACKAGE = Path(__file__).parents[1]
_IMPORT = re.compile(r"^from pelstream\.([\w.]+) import (\([^)]*|.*)", re.MULTILINE)
_CHECKSUM_BYTES = hashlib.sha256().digest_size
_LONGEST_WAIT = 120  # seconds; by then the other process has most likely been stopped


def file_name(kernel: str, source: Path) -> str:
    """A kernel's file name, which depends on the build and on any code that it can inline."""
    return f"{kernel}-{_build()}-{_digest(source)}.nbc"


def read(name: str) -> bytes | None:
    """The code, unless it is missing or damaged."""
    for folder in folders():
        with suppress(OSError):
            stored = (folder / name).read_bytes()
            checksum, code = stored[:_CHECKSUM_BYTES], stored[_CHECKSUM_BYTES:]
            if checksum == _checksum(name, code):
                return code
            logger.debug("%s is damaged", folder / name)
    return None


def write(name: str, code: bytes) -> None:
    """Store the code in the first writable folder. If there is none, each run compiles again."""
    for folder in folders():
        draft = folder / f"{name}.{os.getpid()}"
        try:
            folder.mkdir(parents=True, exist_ok=True)
            draft.write_bytes(_checksum(name, code) + code)
            draft.replace(folder / name)
        except OSError as error:
            logger.debug("cannot keep %s in %s: %s", name, folder, error)
            with suppress(OSError):
                draft.unlink()
            continue
        if folder == OWN_FOLDER:  # the other folders may be shared by several versions
            for old in set(folder.glob(name.rpartition("-")[0] + "-*.nbc")) - {folder / name}:
                with suppress(OSError):
                    old.unlink()
        return


def mark(name: str) -> Path | None:
    """Make an empty file in the first folder that has it or can be written, and return that."""
    for folder in folders():
        with suppress(OSError):
            if not (folder / name).exists():
                (folder / name).touch()
            return folder
    return None


@contextmanager
def locked() -> Iterator[None]:
    """Wait until no other process is compiling into the cache, so that no work is done twice.

    The lock ends with its holder. It is on the folder, or on Windows, which cannot open a folder,
    on an empty file. Where there are no such locks, each process compiles its own.
    """
    with ExitStack() as stack:
        for folder in folders():
            with suppress(OSError):
                folder.mkdir(parents=True, exist_ok=True)
                if sys.platform == "win32":
                    handle = os.open(folder / "lock", os.O_RDWR | os.O_CREAT)
                else:
                    handle = os.open(folder, os.O_RDONLY)
                stack.callback(os.close, handle)
                _lock(handle)
                break
        yield


def _lock(handle: int) -> None:
    end = time.monotonic() + _LONGEST_WAIT
    while not _try_lock(handle) and time.monotonic() < end:
        time.sleep(0.05)


def _try_lock(handle: int) -> bool:
    if sys.platform == "win32":
        import msvcrt

        with suppress(PermissionError):
            msvcrt.locking(handle, msvcrt.LK_NBLCK, 1)
            return True
    else:
        import fcntl

        with suppress(BlockingIOError):
            fcntl.flock(handle, fcntl.LOCK_EX | fcntl.LOCK_NB)
            return True
    return False


def _checksum(name: str, code: bytes) -> bytes:
    return hashlib.sha256(name.encode() + code).digest()


@cache
def _build() -> str:
    """A digest of the processor, and of the versions of the libraries that compile for it."""
    build = processor.DESCRIPTION, _numba_version(), llvmlite.__version__
    return hashlib.sha256(repr(build).encode()).hexdigest()[:8]


def _numba_version() -> str:
    """Read from its source, since to import numba or `importlib.metadata` would slow each start."""
    spec = find_spec("numba")
    if spec and spec.origin:
        with suppress(OSError):  # a frozen program has no source, and keeps to one version
            source = Path(spec.origin).with_name("_version.py").read_text()
            return "".join(re.findall(r'"version": "(.+)"', source))
    return ""


@cache
def _digest(path: Path) -> str:
    """A digest of a file, the compiler, and every module of ours that the file imports."""
    digest = hashlib.sha256(_compiler_digest(_PACKAGE))
    paths = [path]
    for each in paths:  # which grows as imports are found
        own, imported = _read_module(each)
        digest.update(own)
        paths += [other for other in imported if other not in paths]
    return digest.hexdigest()[:12]


@cache
def _compiler_digest(package: Path) -> bytes:
    modules = sorted(package.glob("_compute/codegen/*.py"))
    return hashlib.sha256(b"".join(module.read_bytes() for module in modules)).digest()


@cache
def _read_module(path: Path) -> tuple[bytes, list[Path]]:
    """A file's digest, and the files of this package that it imports at its top level."""
    text = path.read_bytes() if path.is_file() else b""
    found = set()
    for module, members in _IMPORT.findall(text.decode()):
        found.update(_files_of(_PACKAGE, module, members))
    return hashlib.sha256(text).digest(), sorted(found)


def _files_of(package: Path, module: str, members: str) -> list[Path]:
    home = package.joinpath(*module.split("."))
    if not home.is_dir():
        return [home.with_suffix(".py")]
    names = "__init__", *re.findall(r"\w+", members)
    return [path for name in names if (path := home / f"{name}.py").is_file()]
