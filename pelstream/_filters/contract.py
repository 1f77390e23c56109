"""What a job needs to know of a filter. Light enough for the command's `--help`."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from fractions import Fraction
from typing import TYPE_CHECKING, NamedTuple, Protocol

from pelstream._base.errors import OptionError
from pelstream._base.options import OptionSet
from pelstream._base.records import Record
from pelstream._media.request import Request

if TYPE_CHECKING:
    from pelstream._core.motion import Motion


class TwoPass(Protocol):
    """How a split run serves a filter whose choices go on from the start of a scene.

    Segments are measured side by side. One process then plans the whole video from the notes, and
    segments apply that plan side by side.
    """

    @property
    def behind(self) -> float:
        """The frames that measuring needs before a frame, or `math.inf` for all of the scene."""

    def measure(self, motions: "Iterator[Motion]") -> "Iterator[tuple[Motion, Record]]":
        """Each Motion, with a note of it."""

    def plan(self, notes: Iterator[Record]) -> Iterator[Record]:
        """A decision for each note."""

    def apply(
        self, motions: "Iterator[Motion]", decide: "Callable[[Motion], Record]"
    ) -> "Iterator[Motion]":
        """The filtered Motions. It calls `decide` once for each Motion, in order."""


class Retiming(NamedTuple):
    rate: Fraction  # of the output
    most_step: Fraction  # the most frames of the input that pass in one of the output
    ask: Callable[[Request], None]  # fills in what the filter asks of the source


@dataclass(frozen=True)
class Stage:
    """A filter as a split run sees it."""

    work: "Callable[[Iterator[Motion]], Iterator[Motion]] | TwoPass"
    behind: float = 0  # frames that a function needs, or `math.inf` for all of the scene
    retiming: Retiming | None = None
    keeps_numbers: bool = False  # whether its Motions have their inputs' indices


class Filter(OptionSet, ABC):
    """A filter with its options, as plain data that can go to another process.

    The filter runs if any of its options is given.
    """

    group = "filters"

    @abstractmethod
    def apply(self, motions: "Iterator[Motion]") -> "Iterator[Motion]":
        """The filtered video. Whatever needs NumPy is imported in here, not at the top."""

    def stages(self, rate: Fraction) -> Iterator[Stage]:
        """How a split run applies it to video of this frame rate."""
        raise OptionError(f"the filter {type(self).__name__} cannot be split")
