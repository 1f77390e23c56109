"""What the presets have in common: the candidates, and the work above the finest level."""

from pelstream._estimation.kernels.candidates import Candidate, CandidateSearch
from pelstream._estimation.kernels.neighbours import Masks, Smoothing
from pelstream._estimation.kernels.pyramid import HighPass
from pelstream._estimation.kernels.update import Update
from pelstream._estimation.recipe import Choice, Median, Pass, Tier

WARM = Candidate(warm=1, bias=0.3)  # motion mostly goes on, so it need win by little
STILL = Candidate(scale=0)  # for fixed cameras and overlays
MEDIAN = Median()


def cross(reach: int) -> tuple[Candidate, ...]:
    return tuple(Candidate(*at) for at in ((reach, 0), (-reach, 0), (0, reach), (0, -reach)))


def corners(reach: int) -> tuple[Candidate, ...]:
    return tuple(Candidate(x, y) for x in (reach, -reach) for y in (reach, -reach))


def nudges(step: float) -> tuple[Candidate, ...]:
    return tuple(Candidate(0, 0, *by) for by in ((step, 0), (-step, 0), (0, step), (0, -step)))


def spread(rule: Smoothing, *reaches: int) -> tuple[Smoothing, ...]:
    """Smoothing at several reaches in turn, which covers a wide area in few steps."""
    return tuple(rule._replace(reach=reach) for reach in reaches)


# Coarse levels find large motion. They cost little, so they search often. They match edges and
# not brightness, and keep large DFDs at full weight, since a DFD there means "keep going".
_SEARCH_RULE = CandidateSearch(
    radius=2, alike=0.25, outside=1.5, ratio=0.025, margin=0.01, noise_margin=0.07
)
_UPDATE = Update(
    prior=0.6, noise_floor=0.1, noise_gain=0.25, outside=80, longest=5, doubt=3.4, misfit=250
)
_MASKS = Masks(reach=2, favour=0.8)
_SMOOTH = Smoothing(edge=60, jump=1.6, relative_jump=0.25, noise_jump=0.5, own=0.7)

_SEARCH: tuple[Pass, ...] = (
    Choice((WARM, STILL, *cross(3), *cross(8), *nudges(1.5)), _SEARCH_RULE),
    _UPDATE,
    _MASKS,
    MEDIAN,
    *spread(_SMOOTH, 4, 1),
)
NUDGE: tuple[Pass, ...] = (
    Choice((*cross(3), *nudges(1)), _SEARCH_RULE._replace(radius=3)),
    _UPDATE,
    MEDIAN,
    _SMOOTH,
)
BORROW: tuple[Pass, ...] = (
    Choice((*corners(2), *corners(6)), _SEARCH_RULE),
    _UPDATE,
    _MASKS,
    MEDIAN,
    *spread(_SMOOTH, 2, 1),
)


def coarse(*rounds: tuple[Pass, ...]) -> Tier:
    """A search, and then some rounds that carry its best finds across the level."""
    passes = _SEARCH + sum(rounds, ())
    return Tier(HighPass(radius=4, removed=0.98, softened=0.2), passes)


# One level above the finest, when the aim is true motion: vectors that fit badly lose their trust,
# and are smoothed away unless an edge in the picture protects them.
TRUE_SEARCH = CandidateSearch(radius=2, alike=0.5, cap=17, outside=4, ratio=0.03, margin=0.04)
TRUE_UPDATE = Update(
    prior=0.35,
    noise_floor=0.03,
    noise_gain=0.25,
    steep=25,
    outside=1.2,
    longest=2,
    doubt=2.5,
    misfit=1.7,
)
TRUE_MASKS = Masks(reach=2, favour=0.5)
TRUE_SMOOTH = Smoothing(edge=3, jump=3, relative_jump=0.15, noise_jump=0.2, own=0.6)

# The same for large frames, where one pixel of this level is 4 or 8 of the picture. Whole objects
# are then only a few pixels wide, so the prior is wider, and poor fits keep more trust.
WIDE_HIGH_PASS = HighPass(radius=4, removed=0.75, softened=0.4)
WIDE_CHOICE = Choice(
    (WARM, *cross(4)), CandidateSearch(radius=2, alike=0.27, outside=2.6, ratio=0.2, margin=0.07)
)
WIDE_UPDATE = Update(
    prior=8,
    noise_floor=0.3,
    noise_gain=0.9,
    outside=0.4,
    longest=5,
    doubt=0.8,
    misfit=29,
    outlier=80,
    steep=8,
)
