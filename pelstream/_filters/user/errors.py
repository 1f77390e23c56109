"""Reporting a fault in a user's code."""

from pathlib import Path
from traceback import TracebackException

from pelstream._base.errors import FilterError
from pelstream._base.urls import redacted_text

_PACKAGE = Path(__file__).parents[2]


def failure(subject: str, error: BaseException) -> FilterError:
    """An error of ours, with the traceback of the user's code alone."""
    report = TracebackException.from_exception(error)
    report.stack[:] = [each for each in report.stack if _PACKAGE not in Path(each.filename).parents]
    cause = ": ".join(filter(None, [type(error).__name__, str(error).partition("\n")[0]]))
    ours = FilterError(f"{subject}: {cause}")
    ours.traceback = redacted_text("".join(report.format()).rstrip())
    return ours
