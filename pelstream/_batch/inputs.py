"""Expands paths, patterns and lists into the name of each video."""

import glob
import os
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from pathlib import PurePath

from pelstream._base.errors import InputError, OptionError
from pelstream._base.urls import has_secrets, is_url
from pelstream._batch.listfile import read_list
from pelstream._sinks.destination import PathArg, path_text
from pelstream._sources.address import IMAGE_SUFFIXES, Kind, is_file_url, locate


def gather(
    inputs: PathArg | Iterable[PathArg], check: Callable[[str], None] = lambda _: None
) -> list[str]:
    """Every video that the inputs name, in order. One that is named twice is taken once."""
    if isinstance(inputs, str | bytes) or not isinstance(inputs, Iterable):
        inputs = [inputs]
    names = list(dict.fromkeys(name for given in inputs for name in _expand(_text(given))))
    if not names:
        raise InputError("there are no inputs")
    for name in names:
        check(name)
        if kind_of(name) in (Kind.PIPE, Kind.CAMERA):
            raise OptionError(f"{name}: a batch cannot read a pipe or a camera; run it by itself")
    return names


def stands_for_many(given: str) -> bool:
    """Whether this is a list, or a pattern that matches videos."""
    return _is_list(given) or matching_videos(given) != [given]


def kind_of(name: str) -> Kind:
    """A missing file or a malformed URL counts as a file, and fails when its turn comes."""
    with suppress(InputError):
        return locate(name).kind
    return Kind.FILE


def is_remote(name: str) -> bool:
    """Whether this is the URL of a server, or was meant to be."""
    return (is_url(name) or has_secrets(name)) and not (is_file_url(name) or os.path.lexists(name))


def _text(given: PathArg) -> str:
    return given if isinstance(given, str) and is_url(given) else path_text(given)


def _expand(given: str) -> Iterator[str]:
    names = list(read_list(given[1:])) if _is_list(given) else [given]
    if not names:
        raise InputError(f"{given[1:]}: the list is empty")
    for name in names:
        yield from matching_videos(name)


def _is_list(given: str) -> bool:
    return given.startswith("@") and not os.path.lexists(given)


def matching_videos(name: str) -> list[str]:
    """The videos that a pattern matches. A pattern of images is one video, and is kept as it is."""
    if name == glob.escape(name) or is_url(name) or os.path.lexists(name):
        return [name]
    found = sorted(glob.glob(name, recursive=True))  # noqa: PTH207, as Path.glob is only relative
    return [path for path in found if PurePath(path).suffix.lower() not in IMAGE_SUFFIXES] or [name]
