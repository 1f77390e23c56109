"""`accurate`: every frame at full size, with several updates there."""

from pelstream._estimation.kernels.candidates import CandidateSearch
from pelstream._estimation.kernels.neighbours import Smoothing
from pelstream._estimation.kernels.pyramid import HighPass
from pelstream._estimation.presets import balanced, shared
from pelstream._estimation.presets.shared import (
    BORROW,
    MEDIAN,
    NUDGE,
    WARM,
    coarse,
    corners,
    cross,
    spread,
)
from pelstream._estimation.recipe import Choice, Recipe, Tier

_CHOICE = Choice(
    (WARM, *cross(4)), CandidateSearch(radius=2, alike=0.6, outside=0.7, ratio=0.01, margin=0.015)
)
_FIRST = balanced.UPDATE._replace(
    prior=1.8, noise_floor=0.4, outlier=100, steep=30, outside=1.7, misfit=44
)
# Later updates only refine, so they take short steps and give little weight to a large DFD.
_LATER = balanced.UPDATE._replace(
    prior=0.75, noise_floor=0.6, outlier=18, steep=80, longest=0.9, doubt=1.8
)
_ROUGH = Smoothing(edge=1.4, jump=0.05, relative_jump=0.7, noise_jump=0.05, own=0.5)
_FINE = Smoothing(edge=2.3, jump=0.23, relative_jump=0.18, noise_jump=0.05, own=2.1)

_FULL = Tier(
    HighPass(radius=2, removed=0.88, softened=0.6),
    (
        _CHOICE,
        _FIRST,
        balanced.MASKS,
        MEDIAN,
        *spread(_ROUGH, 6, 2),
        _LATER,
        MEDIAN,
        *spread(_FINE, 10, 4),
        _LATER,
        balanced.MASKS,
        MEDIAN,
        *spread(_FINE, 6, 2, 1),
    ),
)
_UPDATE = shared.TRUE_UPDATE._replace(steep=35, outside=0.5, doubt=3.8, misfit=1)
_SMOOTH = shared.TRUE_SMOOTH._replace(edge=2.2, relative_jump=0.2, noise_jump=0.4)
_ABOVE_FULL = Tier(
    HighPass(radius=3, removed=0.97, softened=0.8),
    (
        Choice((WARM, *cross(3), *corners(8)), shared.TRUE_SEARCH._replace(cap=120, outside=1.5)),
        _UPDATE,
        shared.TRUE_MASKS,
        MEDIAN,
        *spread(_SMOOTH, 6, 2),
        _UPDATE,
        MEDIAN,
        *spread(_SMOOTH, 4, 1),
    ),
)
SMALL = Recipe(halvings=0, tiers=(_FULL, _ABOVE_FULL, coarse(BORROW, NUDGE, BORROW, NUDGE)))

# A large frame is solved as `balanced` does it, with the sharpening put off until full size.
_HALF, *_COARSER = balanced.LARGE.tiers
_LARGE_FULL = Tier(
    HighPass(radius=2, removed=0.5, softened=0.3),
    (
        _CHOICE,
        _FIRST,
        balanced.MASKS,
        MEDIAN,
        *spread(_ROUGH, 6, 2),
        *spread(_FINE, 4),
        balanced.SHARPEN,
        _FINE,
    ),
)
LARGE = Recipe(halvings=0, tiers=(_LARGE_FULL, _HALF._replace(passes=_HALF.passes[:-2]), *_COARSER))
