"""What a source's name stands for, and how to show it. It has no slow imports."""

import os
import re
import stat
import sys
from dataclasses import dataclass
from enum import Enum, auto
from pathlib import Path

from pelstream._base.errors import InputError
from pelstream._base.numbering import NUMBER
from pelstream._base.urls import (
    MalformedUrl,
    file_url_path,
    has_secrets,
    is_url,
    redacted,
    split_url,
)

STDIN = "-"
IMAGE_SUFFIXES = (
    *(".png", ".jpg", ".jpeg", ".jp2", ".bmp", ".tif", ".tiff", ".webp", ".avif", ".tga"),
    *(".pbm", ".pgm", ".ppm", ".pnm", ".pam", ".dpx", ".exr"),
)
# These are often videos in their own right, or data that lies beside the frames.
OTHER_IMAGE_SUFFIXES = (
    *(".gif", ".apng", ".mpo", ".jpe", ".jfif", ".j2k", ".jls", ".qoi", ".pcx", ".sgi", ".ras"),
    *(".pfm", ".hdr", ".dds", ".psd", ".xbm", ".xwd", ".fits"),
)
PLAYLIST_SUFFIXES = (".m3u8", ".mpd")

_CONTROL = re.compile(r"[\x00-\x1f\x7f\ud800-\udfff]")


class Kind(Enum):
    FILE = auto()
    PIPE = auto()  # stdin or a FIFO
    URL = auto()
    CAMERA = auto()
    IMAGES = auto()  # a folder or a pattern


@dataclass(frozen=True, repr=False)
class Address:
    kind: Kind
    target: str  # may hold a password: show `name` instead

    @property
    def name(self) -> str:
        if self.kind is Kind.CAMERA:
            return f"camera {self.target}"
        return "stdin" if self.target == STDIN else shown_name(self.target)

    @property
    def path(self) -> str | None:
        return None if self.kind in (Kind.URL, Kind.CAMERA) else self.target

    @property
    def is_live(self) -> bool:
        """As far as the name tells: what HTTP serves may be a file or a stream."""
        is_stream = self.kind is Kind.URL and not self.target.lower().startswith("http")
        return is_stream or self.kind is Kind.CAMERA


def locate(source: "str | int | os.PathLike[str]") -> Address:
    """An existing file is that file, whatever else its name could mean."""
    if isinstance(source, int):
        return Address(Kind.CAMERA, str(source))
    text = os.fsdecode(source)
    if text == STDIN:
        return Address(Kind.PIPE, text)
    try:
        return Address(_kind_on_disk(text), text)
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", None) or "not a valid name"
    if is_file_url(text):
        return locate(local_path(text))
    if is_url(text):
        try:
            split_url(text)
        except MalformedUrl as error:
            raise InputError(f"{shown_name(text)}: {error}") from None
        return Address(Kind.URL, text)
    if re.fullmatch("[0-9]{1,2}", text) or (sys.platform == "win32" and text.startswith("video=")):
        return Address(Kind.CAMERA, text)
    if (NUMBER.search(text) or re.search(r"[*?[]", text)) and not has_secrets(text):
        return Address(Kind.IMAGES, text)
    raise InputError(f"{shown_name(text) or repr(text)}: {cause.lower()}")


def is_file_url(text: str) -> bool:
    return text.lower().startswith("file://")


def local_path(text: str) -> str:
    """The path in a file:// URL, or any other name as it is."""
    return file_url_path(text, windows=sys.platform == "win32") if is_file_url(text) else text


def shown_name(text: str) -> str:
    """A name for messages: on one line, and without the login or the query of a URL."""
    if not os.path.lexists(text):
        text = redacted(text)
    return _CONTROL.sub(lambda match: ascii(match[0])[1:-1], text)


def _kind_on_disk(text: str) -> Kind:
    mode = os.stat(text).st_mode  # noqa: PTH116, as Path("") would be the current folder
    if stat.S_ISDIR(mode):
        return Kind.IMAGES
    if stat.S_ISCHR(mode) and Path(text).resolve().name.startswith("video"):
        return Kind.CAMERA
    return Kind.FILE if stat.S_ISREG(mode) else Kind.PIPE
