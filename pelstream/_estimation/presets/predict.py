"""`predict`: the field of `fast`, then whatever lowers each pixel's DFD."""

from dataclasses import replace

from pelstream._estimation.kernels.candidates import CandidateSearch
from pelstream._estimation.kernels.update import Update
from pelstream._estimation.presets import fast
from pelstream._estimation.presets.shared import corners, cross
from pelstream._estimation.recipe import Choice

# The paper's own masks and rule: 3 x 3, a wide prior, and the smallest |DFD| of the nine. Only the
# measured noise holds it back.
_POLISH = (
    Update(
        prior=80,
        noise_floor=0.25,
        noise_gain=2.5,
        outside=6,
        longest=15,
        doubt=1,
        misfit=20,
        radius=1,
        steps=1,
    ),
    Choice(
        (*cross(1), *corners(1)),
        CandidateSearch(
            radius=0, alike=0.01, outside=90, ratio=0.015, margin=0.06, noise_margin=0.08
        ),
        of_masks=True,
    ),
)
SMALL = replace(fast.SMALL, polish=_POLISH)
LARGE = replace(fast.LARGE, polish=_POLISH)
