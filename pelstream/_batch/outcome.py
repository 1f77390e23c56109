"""All that comes back from a worker."""

from dataclasses import dataclass
from typing import Literal

from pelstream._run.summary import Summary


@dataclass(frozen=True, kw_only=True)
class Outcome:
    """What became of one input of a batch."""

    input: str
    """Its name as it was given, less any password."""
    status: Literal["done", "skipped", "failed"]
    """It is "skipped" if an earlier run had finished it."""
    summary: Summary | None = None
    """From the run that finished it; None if it failed."""
    error: str | None = None
    """Why it failed, in one line."""
    warnings: tuple[str, ...] = ()
    """What was odd about it, such as damage that was read past."""


class OtherEstimator(Outcome):
    """Skipped, but finished by another version of the estimator. Only the driver sees this type."""

    def plain(self) -> Outcome:
        return Outcome(**vars(self))
