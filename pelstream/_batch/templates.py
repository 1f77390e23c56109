"""Output paths with a place for the input's name, such as `out/{stem}/%06d.flo`."""

import hashlib
import os
import posixpath
import re
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path, PurePath

from pelstream._base.errors import OptionError
from pelstream._base.messages import compose, named
from pelstream._base.numbering import Numbering
from pelstream._batch.inputs import is_remote, kind_of
from pelstream._batch.old_names import old_url_name
from pelstream._batch.outputs import Output, Place
from pelstream._run.job import Job
from pelstream._sinks.destination import is_stream
from pelstream._sinks.fields.formats import AXIS, axis_names
from pelstream._sinks.video.containers import IMAGES, choose_container
from pelstream._sources.address import Kind, is_file_url, local_path, shown_name

SLOTS = ("{stem}", "{name}", "{parent}", "{dir}")
RECORDS = ".pelstream"
_SLOT = re.compile(r"\{\w*\}")
# What Windows allows in no name, or at the end of none; and the names of its devices.
_NOT_PORTABLE = re.compile(r'[<>:"|?*\\]|[. ](?=[. ]*(/|$))')
_DEVICE = re.compile(r"/(con|prn|aux|nul|com\d|lpt\d)(?= *([./]|$))", re.IGNORECASE)


def has_slots(path: str) -> bool:
    return any(slot in path for slot in SLOTS)


def slot_values(source: str) -> dict[str, str]:
    """What each slot stands for. None depends on the other inputs, which may change."""
    if not is_remote(source):
        return _local_values(local_path(source))
    path = _DEVICE.sub(r"/\1_", _NOT_PORTABLE.sub("_", _url_path(shown_name(source))))
    values = _values(PurePath(path))
    return values | {"{stem}": _NOT_PORTABLE.sub("_", values["{stem}"])}


def old_slot_values(source: str) -> dict[str, str] | None:
    """The slots' values as release 1.0 computed them for a URL, or None for any other input."""
    if kind_of(source) is Kind.URL:
        return _values(PurePath(_url_path(old_url_name(source))))
    return _local_values(source) if is_file_url(source) else None


def _url_path(name: str) -> str:
    return posixpath.normpath("/" + name.split("://", 1)[-1].lstrip("/"))


def _local_values(source: str) -> dict[str, str]:
    path = PurePath(os.path.abspath(source))  # noqa: PTH100, as links keep their names
    images = kind_of(source) is Kind.IMAGES
    if images and not Path(source).is_dir():
        path = path.parent  # a pattern's images go by the name of their folder
    return _values(path, whole=images)


def _values(path: PurePath, *, whole: bool = False) -> dict[str, str]:
    folder = path.parent
    base = Path.cwd() if folder.is_relative_to(Path.cwd()) else folder.anchor
    whole = whole or path.stem in (".", "..")
    values = path.name if whole else path.stem, path.name, folder.name, folder.relative_to(base)
    return {slot: str(value) or "." for slot, value in zip(SLOTS, values, strict=True)}


class Template:
    """One of a job's outputs, for any input."""

    def __init__(self, job: Job, option: str) -> None:
        self._option = option
        self._text = text = job.outputs[option]
        if is_stream(text):
            fault = "%s must be a file in a batch, as in out/{stem}.EXTENSION"
            raise OptionError(compose(fault, named(option, bare=True)))
        is_field = option in ("dvf", "flow")
        for slot in _SLOT.findall(text):
            if slot not in SLOTS and not (slot == AXIS and is_field):
                raise OptionError(f"{text}: unknown {slot}; use {', '.join(SLOTS)}")
        self._by_axis = {"": text}
        if AXIS in text:
            self._by_axis = dict(zip("xy", axis_names(text), strict=True))
        numbering = Numbering.parse(text)
        self._numbered = numbering is not None and (
            is_field
            or option == "vectors"
            or (option == "output" and choose_container(text, job.format).muxer == IMAGES)
        )
        if numbering and numbering.width == 1 and numbering.prefix.endswith(SLOTS):
            raise OptionError(f"{text}: a name and its number would run together; put _ between")
        # The deepest folder that is the same for every input.
        self.root = Path(os.path.realpath(Path(_SLOT.split(text)[0] + "_").parent))

    def fill(self, values: Mapping[str, str]) -> Output:
        places = {axis: self._place(text, values) for axis, text in self._by_axis.items()}
        name = _filled(self._text, values)
        within = os.path.relpath(os.path.realpath(name), self.root)
        key = hashlib.sha256(os.fsencode(within)).hexdigest()[:32]
        return Output(self._option, name, places, self.root / RECORDS / f"{key}.json")

    def _place(self, text: str, values: Mapping[str, str]) -> Place:
        # The number is found before the slots are filled: a % in a video's name is only text.
        numbering = Numbering.parse(text) if self._numbered else None
        if numbering is None:
            return Path(os.path.realpath(_filled(text, values)))
        head = _filled(os.path.join(numbering.folder, numbering.prefix), values)  # noqa: PTH118
        folder, prefix = os.path.split(head)
        suffix = _filled(numbering.suffix, values)
        return replace(
            numbering, folder=Path(os.path.realpath(folder)), prefix=prefix, suffix=suffix
        )


def _filled(text: str, values: Mapping[str, str]) -> str:
    return _SLOT.sub(lambda slot: values.get(slot[0], slot[0]), text)
