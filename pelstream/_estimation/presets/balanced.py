"""`balanced`: small frames at full size, and large ones at half."""

from pelstream._estimation.kernels.candidates import CandidateSearch
from pelstream._estimation.kernels.neighbours import Masks, Smoothing
from pelstream._estimation.kernels.pyramid import HighPass
from pelstream._estimation.kernels.update import Update
from pelstream._estimation.presets import shared
from pelstream._estimation.presets.shared import (
    BORROW,
    MEDIAN,
    NUDGE,
    WARM,
    coarse,
    cross,
    spread,
)
from pelstream._estimation.recipe import Choice, Recipe, Tier

MASKS = Masks(reach=2, favour=0.3)
UPDATE = Update(
    prior=0.9,
    noise_floor=0.2,
    noise_gain=0.12,
    outlier=45,
    steep=20,
    outside=8,
    longest=4,
    doubt=2.6,
    misfit=18,
)
CONTEST = CandidateSearch(radius=1, alike=0.3, cap=30, outside=1.5, ratio=0.035, margin=0.04)
COARSE = coarse(BORROW), coarse(NUDGE, BORROW, NUDGE)

# At full size there is time for one update, so neighbours compete only on the level above.
_FULL = Tier(
    HighPass(radius=3, removed=0.8, softened=0.55),
    (
        Choice((WARM,), CONTEST),
        UPDATE,
        MASKS,
        MEDIAN,
        *spread(Smoothing(edge=4.6, jump=0.18, relative_jump=0.24, noise_jump=0.03, own=3.6), 6, 3),
        Smoothing(edge=6, jump=0.6, relative_jump=0.6, noise_jump=0.04, own=1),
    ),
)
_ABOVE_FULL = Tier(
    HighPass(radius=4, removed=0.94, softened=0.13),
    (
        Choice((WARM, *cross(4)), shared.TRUE_SEARCH),
        shared.TRUE_UPDATE,
        shared.TRUE_MASKS,
        MEDIAN,
        *spread(shared.TRUE_SMOOTH, 6),
        shared.TRUE_UPDATE,
        MEDIAN,
        *spread(shared.TRUE_SMOOTH, 3, 1),
    ),
)
SMALL = Recipe(halvings=0, tiers=(_FULL, _ABOVE_FULL, *COARSE))

# Short of full size, a last update over 3 x 3 masks wins back detail. Its high floor keeps it to
# where the texture is strong, and the smoothing after it stands in for a wider mask.
SHARPEN = Update(
    prior=0.44,
    noise_floor=40,
    noise_gain=2.5,
    outside=3.7,
    longest=1.5,
    doubt=0.27,
    misfit=11,
    outlier=50,
    radius=1,
    steps=1,
)
SETTLE = Smoothing(edge=40, jump=1, relative_jump=0.45, noise_jump=0.08, own=0.26)
_HALF = Tier(
    HighPass(radius=3, removed=0.35, softened=0.06),
    (
        Choice(
            (WARM, *cross(6)),
            CandidateSearch(radius=2, alike=0.4, cap=40, outside=23, ratio=0.03, margin=0.05),
        ),
        UPDATE._replace(prior=0.8, noise_floor=0.06, outlier=12, steep=38, doubt=1.3, misfit=4.3),
        Masks(reach=2, favour=0.43),
        MEDIAN,
        Smoothing(edge=4.3, jump=0.3, relative_jump=0.1, noise_jump=0.1, own=3, reach=4),
        SHARPEN,
        SETTLE,
    ),
)
_QUARTER = Tier(
    shared.WIDE_HIGH_PASS,
    (
        shared.WIDE_CHOICE,
        shared.WIDE_UPDATE,
        Masks(reach=2, favour=0.38),
        MEDIAN,
        Smoothing(edge=0.8, jump=1.2, relative_jump=0.23, noise_jump=0.1, own=0.35, reach=5),
        shared.WIDE_UPDATE._replace(prior=4.4, steep=6, longest=19, doubt=0.4, steps=1),
        MEDIAN,
        Smoothing(edge=4.2, jump=1.1, relative_jump=0.15, noise_jump=0.1, own=0.6, reach=2),
    ),
)
LARGE = Recipe(halvings=1, tiers=(_HALF, _QUARTER, *COARSE))
