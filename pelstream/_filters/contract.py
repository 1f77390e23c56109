"""What a job needs to know of a filter. Light enough for the command's `--help`."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import TYPE_CHECKING

from pelstream._base.options import OptionSet

if TYPE_CHECKING:
    from pelstream._core.motion import Motion


class Filter(OptionSet, ABC):
    """A filter with its options, as plain data that can go to another process.

    The filter runs if any of its options is given.
    """

    group = "filters"

    @abstractmethod
    def apply(self, motions: "Iterator[Motion]") -> "Iterator[Motion]":
        """The filtered video. Whatever needs NumPy is imported in here, not at the top."""
