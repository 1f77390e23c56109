"""`fast`: small frames at half size, and large ones at a quarter."""

from pelstream._estimation.kernels.neighbours import Smoothing
from pelstream._estimation.kernels.pyramid import HighPass
from pelstream._estimation.kernels.update import Update
from pelstream._estimation.presets import balanced, shared
from pelstream._estimation.presets.shared import BORROW, MEDIAN, WARM, coarse, cross, spread
from pelstream._estimation.recipe import Choice, Recipe, Tier

_HALF = Tier(
    HighPass(radius=3, removed=0.98, softened=0.13),
    (
        Choice((WARM,), balanced.CONTEST),
        balanced.UPDATE._replace(noise_floor=0.05, steep=40, doubt=3.4),
        balanced.MASKS,
        MEDIAN,
        Smoothing(edge=10, jump=0.24, relative_jump=0.45, noise_jump=0.03, own=0.5, reach=3),
        Smoothing(edge=4.4, jump=0.75, relative_jump=0.33, noise_jump=0.06, own=0.4),
    ),
)
_ABOVE_HALF = Tier(
    HighPass(radius=4, removed=0.98, softened=0.04),
    (
        Choice((WARM, *cross(3)), shared.TRUE_SEARCH._replace(cap=4, outside=5)),
        shared.TRUE_UPDATE._replace(prior=0.6, outside=3.6, longest=4),
        shared.TRUE_MASKS,
        MEDIAN,
        *spread(shared.TRUE_SMOOTH._replace(edge=6, jump=1.5), 4, 1),
    ),
)
SMALL = Recipe(halvings=1, tiers=(_HALF, _ABOVE_HALF, coarse(BORROW)))

# Handing over a large field takes as long as all of this, so each update is a single EM step.
_QUARTER = Tier(
    HighPass(radius=3, removed=0.46, softened=0.36),
    (
        Update(
            prior=5,
            noise_floor=0.02,
            noise_gain=0.12,
            outside=9,
            longest=8,
            doubt=2.3,
            misfit=15,
            outlier=26,
            steep=75,
            steps=1,
        ),
        balanced.MASKS._replace(favour=0.4),
        balanced.SHARPEN._replace(prior=0.1, noise_floor=15, longest=0.32, doubt=0.8, outlier=255),
        balanced.SETTLE._replace(edge=16, jump=2.2, relative_jump=0.32, own=0.37),
    ),
)
_EIGHTH = Tier(
    shared.WIDE_HIGH_PASS._replace(softened=0.65),
    (
        shared.WIDE_CHOICE._replace(
            search=shared.WIDE_CHOICE.search._replace(outside=8, ratio=0.12, margin=0.04)
        ),
        shared.WIDE_UPDATE._replace(
            prior=150, noise_floor=0.1, outside=0.1, doubt=5, misfit=250, steep=40, steps=1
        ),
        MEDIAN,
        Smoothing(edge=2.8, jump=5.5, relative_jump=0.05, noise_jump=0.1, own=0.56),
    ),
)
LARGE = Recipe(halvings=2, tiers=(_QUARTER, _EIGHTH, coarse()))
