"""Where the camera fit's patches lie, and what each weighs."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pelstream._analysis.camera.bars import Box
from pelstream._analysis.camera.display import Display
from pelstream._analysis.camera.kernels.patches import MIDDLE, PATCH
from pelstream._analysis.camera.similarity import centre
from pelstream._compute.holes import Holes

_MOST_PATCHES = 250
_LEAST_SPACING = 12  # px between patches
_HYPOTHESES = 32  # pairs of vectors in one run of RANSAC
_MIDDLE_WEIGHT = 0.3  # of a patch in the middle, where subjects are; one at the edge has 1 more
_DAMPING = 0.1  # of a patch's weight; damps the updates where the picture has no texture


class PatchGrid(NamedTuple):
    """The patches are in the order of reading."""

    rows: NDArray[np.int64]  # that their middles lie on
    columns: NDArray[np.int64]
    corners: NDArray[np.int64]
    points: NDArray[np.complex128]  # their middles, in display space
    shares: NDArray[np.float64]  # each patch's weight; they add up to 1
    draws: NDArray[np.float64]  # (hypotheses, 2), random in 0..1
    damping: NDArray[np.float64]  # the normal equations, before any patch is added

    def touching(self, *ignored: Holes | None) -> NDArray[np.bool_]:
        """Which patches lie on or beside ignored pixels. If all of them do, none is marked."""
        marks, side = np.zeros(len(self.points), np.bool_), PATCH // 2
        for holes in filter(None, ignored):
            marks |= holes.in_blocks(side, 2)[
                np.ix_(self.rows // side, self.columns // side)
            ].ravel()
        return marks & ~marks.all()


@lru_cache(maxsize=8)
def grid_over(box: Box, display: Display) -> PatchGrid:
    """Patches spread over a part of a frame."""
    height, width = box.height, box.width
    spacing = max((height * width / _MOST_PATCHES) ** 0.5, _LEAST_SPACING)
    lefts, tops = (
        np.linspace(1, side - PATCH - 1, 2 * max(int(side / spacing), 2) + 1)[1::2].astype(np.int64)
        for side in (width, height)
    )
    x, y = (part.ravel() for part in np.meshgrid(lefts, tops))
    within = x + 1j * y + MIDDLE - centre((height, width))
    weight = _MIDDLE_WEIGHT + np.maximum(abs(within.real) / width, abs(within.imag) / height) * 2
    x, y = x + box.left, y + box.top
    spread = (height**2 + width**2) / 12  # the mean squared distance from the middle
    return PatchGrid(
        rows=tops + box.top + int(MIDDLE.imag),
        columns=lefts + box.left + int(MIDDLE.real),
        corners=np.column_stack([x, y]),
        points=display.points(x + 1j * y + MIDDLE),
        shares=weight / weight.sum(),
        draws=np.random.default_rng(0).random((_HYPOTHESES, 2)),  # fixed, so that results repeat
        damping=_DAMPING * np.eye(4, 5) * [spread, spread, 1, 1, 0],
    )
