"""The result of one video, as a worker reports it."""

from dataclasses import dataclass, replace
from typing import Literal

from pelstream._run.summary import Summary


@dataclass(frozen=True, kw_only=True)
class Outcome:
    """The result of one input of a batch. `run_batch` returns a list of these."""

    input: str
    """The video's path or URL as it was given, without any password."""
    status: Literal["done", "skipped", "failed"]
    """It is "done" if this run did the video, "skipped" if an earlier run did, or "failed"."""
    summary: Summary | None = None
    """The totals of the run that finished the video, or None if the video failed."""
    error: str | None = None
    """Why the video failed, in one line, or None if it did not fail."""
    warnings: tuple[str, ...] = ()
    """Problems that did not stop the video, such as damaged frames in the input."""
    traceback: str | None = None
    """If a filter of your own raised an exception, its traceback. Otherwise None."""


class OtherEstimator(Outcome):
    """Skipped, but finished by another version of the estimator. Only the driver sees this type."""

    def plain(self) -> Outcome:
        return Outcome(**vars(self))


def as_plain_text(outcome: Outcome) -> Outcome:
    """With `str` in place of each `Message`, which a caller's serialiser might refuse."""
    error = outcome.error and str(outcome.error)
    return replace(outcome, error=error, warnings=tuple(map(str, outcome.warnings)))
