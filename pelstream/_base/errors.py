"""Our errors. Each message is one line that says what, where, and what to do."""

from importlib import import_module
from types import ModuleType

from pelstream._base.urls import redacted_text


class PelstreamError(Exception):
    """The base of every error that pelstream raises."""

    def __init__(self, *args: object) -> None:
        # A message may quote any value that it was given, and that may be a URL.
        super().__init__(*(redacted_text(each) if isinstance(each, str) else each for each in args))


class OptionError(PelstreamError, ValueError):
    """An option is unknown, out of range, or at odds with another."""


class InputError(PelstreamError):
    """A file, stream or array cannot be read as video or as fields."""


class OutputError(PelstreamError):
    """A result cannot be written or shown."""


class SinkClosed(PelstreamError):
    """A sink wants no more frames: its window was closed, or its reader left. Not a failure."""


def import_extra(module: str, purpose: str, package: str | None = None) -> ModuleType:
    """Import an optional dependency, or say in one line how to install it."""
    try:
        return import_module(module)
    except ImportError as error:
        package = package or module.partition(".")[0]
        raise PelstreamError(f'{purpose} needs {package}: pip install "{package}"') from error
