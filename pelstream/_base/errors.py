"""Our errors. Each message is one line that says what, where, and what to do."""

from importlib import import_module
from types import ModuleType

from pelstream._base.messages import parts_of, without_secrets


class PelstreamError(Exception):
    """The base class of every error that pelstream raises. Catch this to catch them all.

    The message is one line that says what went wrong and where. Any login or query in a URL has
    been removed from it, so it is safe to log.
    """

    def __init__(self, *args: object) -> None:
        # A message may quote any value that it was given, and that may be a URL.
        safe = [without_secrets(each) if isinstance(each, str) else each for each in args]
        super().__init__(*(str(each) if isinstance(each, str) else each for each in safe))
        self._message_parts = parts_of(safe[0]) if len(safe) == 1 else ()


class OptionError(PelstreamError, ValueError):
    """An argument is unknown, is out of range, or conflicts with another.

    It is also a `ValueError`.
    """


class InputError(PelstreamError):
    """A file, stream or array cannot be read as video, or a file of saved motion is unreadable."""


class OutputError(PelstreamError):
    """A result cannot be written or shown, as when the file already exists or the disk is full."""


class FilterError(PelstreamError):
    """A user's filter failed. This class is not public."""

    traceback: str | None = None  # of the user's code


class SinkClosed(PelstreamError):
    """An output wants no more frames, because its window was closed or its pipe has no reader.

    This is not a failure. A sink's `write` method raises it, and `run` handles it without raising.
    Catch it if you call `write` yourself.
    """


def import_extra(module: str, purpose: str, package: str | None = None) -> ModuleType:
    """Import an optional dependency, or say in one line how to install it."""
    try:
        return import_module(module)
    except ImportError as error:
        package = package or module.partition(".")[0]
        raise PelstreamError(f'{purpose} needs {package}: pip install "{package}"') from error
