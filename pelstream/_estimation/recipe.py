"""What a preset is: which levels of the pyramid to solve, and the passes to make over each."""

from dataclasses import dataclass, replace
from itertools import takewhile
from typing import NamedTuple

from pelstream._compute.planes import Size
from pelstream._estimation.kernels.candidates import Candidate, CandidateSearch
from pelstream._estimation.kernels.neighbours import Masks, Smoothing
from pelstream._estimation.kernels.pyramid import HighPass
from pelstream._estimation.kernels.update import Update
from pelstream._estimation.options import Options

_COARSEST_SIDE = 7  # px; a level whose shorter side would be under this has too few masks


class Choice(NamedTuple):
    """A choice between a pixel's own vector and some others."""

    candidates: tuple[Candidate, ...]
    search: CandidateSearch
    of_masks: bool = False  # the candidates are the other eight masks, judged by their DFD


class Median(NamedTuple):
    """A median, which has no settings."""


# `Masks` and `Smoothing` work from the confidence of an `Update` before them.
Pass = Choice | Update | Masks | Median | Smoothing


class Tier(NamedTuple):
    """The work on one level."""

    high_pass: HighPass
    passes: tuple[Pass, ...]


@dataclass(frozen=True)
class Recipe:
    halvings: int  # from the picture to the finest level that is solved
    tiers: tuple[Tier, ...]  # from the finest level; the last serves all that are coarser
    polish: tuple[Pass, ...] = ()  # made last, at full size and on plain brightness

    def __post_init__(self) -> None:
        for passes in (*(tier.passes for tier in self.tiers), self.polish):
            for each in takewhile(lambda each: not isinstance(each, Update), passes):
                if isinstance(each, Masks | Smoothing):
                    raise ValueError(f"{type(each).__name__} needs an Update before it")

    def sizes(self, picture: Size) -> tuple[list[Size], int]:
        """The size of every level from the picture down, and which is the finest to be solved."""
        sizes = [picture]
        while min(sizes[-1].halved()) >= _COARSEST_SIDE:
            sizes.append(sizes[-1].halved())
        return sizes, min(self.halvings, len(sizes) - 1)

    def tier(self, above_finest: int) -> Tier:
        return self.tiers[min(above_finest, len(self.tiers) - 1)]

    def varied(self, options: Options) -> "Recipe":
        """One of the paper's four variants: EM or Wiener, with one mask or nine."""
        tiers = (tier._replace(passes=_varied(tier.passes, options)) for tier in self.tiers)
        return replace(self, tiers=tuple(tiers), polish=_varied(self.polish, options))


def _varied(passes: tuple[Pass, ...], options: Options) -> tuple[Pass, ...]:
    mu = options.paper.wiener_mu if options.update == "wiener" else 0.0
    return tuple(
        each._replace(wiener_mu=mu) if isinstance(each, Update) else each
        for each in passes
        if options.masks > 1 or not _chooses_mask(each)
    )


def _chooses_mask(each: Pass) -> bool:
    return isinstance(each, Masks) or (isinstance(each, Choice) and each.of_masks)
