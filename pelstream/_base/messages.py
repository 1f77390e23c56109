"""Messages that know which of their parts name an option.

Python's users read such a part as a keyword, and the command's users as a flag. Nothing searches
the text, so a file's name or a value is shown as it was given.

    logger.warning("%s: has its own timing, so %s has no effect", name, named("rate"))
    raise InputError(compose("%s: raw video has no header; give %s WxH", name, named("size")))

An f-string, `+` or `str.join` would keep only the text. Use `compose` or `joined` in their place.
"""

import re
from collections.abc import Iterable, Mapping
from logging import LogRecord
from typing import Any, NamedTuple, Self

from pelstream._base.urls import redacted_text

_PLACEHOLDER = re.compile(r"(%[-+ #\d.]*[a-zA-Z%])")


class Part(NamedTuple):
    text: str  # as Python's users read it
    keyword: str | None = None  # of the option that it names
    value: str | None = None  # to follow the flag


class Message(str):
    """The text as Python's users read it, with the parts that it was made from."""

    _message_parts: tuple[Part, ...]

    def __new__(cls, parts: Iterable[Part]) -> Self:
        kept = tuple(part for part in parts if part.text)
        message = super().__new__(cls, "".join(part.text for part in kept))
        message._message_parts = kept
        return message

    def __reduce__(self) -> tuple[object, ...]:
        return Message, (self._message_parts,)


def parts_of(said: object) -> tuple[Part, ...]:
    """The parts of a `Message` or of an error of ours. Anything else is one part, of plain text."""
    return getattr(said, "_message_parts", None) or (Part(str(said)),)


def from_parts(stored: Iterable[Iterable[Any]]) -> Message:
    """The message whose `parts_of` have been through JSON."""
    return Message(Part(*part) for part in stored)


def named(keyword: str, value: object = None, *, bare: bool = False) -> Message:
    """An option, perhaps with a value. Unless it is `bare`, its keyword is shown in backticks."""
    text = keyword if value is None else f"{keyword}={value}"
    after_flag = None if value is None or isinstance(value, bool) else str(value)
    return Message([Part(text if bare else f"`{text}`", keyword, after_flag)])


def compose(template: str, *values: object) -> Message:
    """`template % values`, in which each value that is given for %s keeps its parts."""
    pieces = _PLACEHOLDER.split(template)
    parts, left = [Part(pieces[0])], iter(values)
    for placeholder, text in zip(pieces[1::2], pieces[2::2], strict=True):
        if placeholder == "%s":
            parts += parts_of(next(left))
        else:
            parts.append(Part("%" if placeholder == "%%" else placeholder % (next(left),)))
        parts.append(Part(text))
    return Message(parts)


def joined(separator: str, items: Iterable[object]) -> Message:
    return Message([part for item in items for part in (Part(separator), *parts_of(item))][1:])


def logged(record: LogRecord) -> Message:
    """What a call of a logger said."""
    if isinstance(record.args, tuple) and record.args:
        return compose(str(record.msg), *record.args)
    return Message(parts_of(record.getMessage() if record.args else record.msg))


def without_secrets(said: object) -> Message:
    """Without the login or the query of any URL. One that is quoted ends within its own part."""
    return Message(
        Part(redacted_text(text), keyword, value and redacted_text(value))
        for text, keyword, value in parts_of(said)
    )


def with_flags(said: object, flags: Mapping[str, str]) -> str:
    """The text, with a flag for each option that has one in `flags`."""

    def shown(part: Part) -> str:
        if part.keyword is None or part.keyword not in flags:
            return part.text
        return flags[part.keyword] + ("" if part.value is None else f" {part.value}")

    return "".join(map(shown, parts_of(said)))
