"""A file with an input on each line, as editors, shells and spreadsheets save it."""

import codecs
import os
import re
import sys
import unicodedata
from collections.abc import Iterator
from pathlib import Path

from pelstream._base.errors import InputError

# UTF-32 comes first: its little-endian mark begins with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
# Lists that were joined end to end have marks inside them, and DOS ends a file with Ctrl-Z.
_PADDING = re.compile(r"^[\s\ufeff\u200b]+|[\s\ufeff\u200b\x1a]+$")
_QUOTES = ('""', "''", "\u201c\u201d", "\u2018\u2019")
_UNDECODED = re.compile(r"[\udc80-\udcff]")


def read_list(path: str) -> Iterator[str]:
    """The names in a list. Blank lines, and comments that begin with #, are left out."""
    for number, line in enumerate(re.split(r"\r\n|\r|\n", _text(path)), start=1):
        trimmed = _PADDING.sub("", line)
        name = _unquoted(trimmed)
        if found := next(filter(os.path.lexists, _spellings(line, trimmed, name)), None):
            yield found
        elif trimmed.startswith("#"):
            continue
        elif _UNDECODED.search(name):
            raise InputError(f"{path}: line {number} is not UTF-8; save the list as UTF-8")
        elif name:
            yield _as_system_reads(name)


def _text(path: str) -> str:
    try:
        data = Path(path).read_bytes()
        encoding = _encoding(data)
        # Bytes that are not UTF-8 may still be a file's true name.
        text = data.decode(encoding, "surrogateescape" if encoding == "utf-8" else "strict")
    except OSError as error:
        raise InputError(f"{path}: cannot read the list: {error.strerror}") from error
    except UnicodeError:
        text = None
    if text is None or "\0" in text:
        raise InputError(f"{path}: not a text file; a list has the name of an input on each line")
    return text


def _encoding(data: bytes) -> str:
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return encoding
    if b"\0" not in data:
        return "utf-8"
    # No name holds a zero, so these are the upper halves of UTF-16's dots, slashes and letters.
    return "utf-16-be" if data[::2].count(0) > data[1::2].count(0) else "utf-16-le"


def _unquoted(line: str) -> str:
    if len(line) > 1 and line[0] + line[-1] in _QUOTES:
        return line[1:-1].replace('""', '"')
    return line


def _spellings(line: str, trimmed: str, name: str) -> Iterator[str]:
    """What a line could mean, the most literal first. Names from Windows and macOS differ."""
    yield from (line, trimmed)
    for spelling in name, os.path.expanduser(name).replace("\\", "/"):  # noqa: PTH111, keeps text
        yield spelling
        yield unicodedata.normalize("NFC", spelling)
        yield unicodedata.normalize("NFD", spelling)


def _as_system_reads(name: str) -> str:
    """Under a locale that is not UTF-8, as a cluster's may be, names on disk mostly still are."""
    if sys.getfilesystemencoding() == "utf-8":
        return name
    return os.fsdecode(name.encode(errors="surrogateescape"))
