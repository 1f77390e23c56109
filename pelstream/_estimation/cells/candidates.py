"""The vectors that each cell may take."""

from typing import NamedTuple

from pelstream._compute.bands import check_reach
from pelstream._compute.inlining import inlined
from pelstream._compute.lanes import Lanes
from pelstream._compute.rows import clamp
from pelstream._estimation.learned.outputs import CANDIDATES
from pelstream._estimation.pyramid.grid import CAMERA, FIELD, WARM
from pelstream._field.cells import GROUP, Cells, get_vectors

# The cell's own vector is the first. Then come those of four neighbours, and three whole fields.
OWN, LEFT, RIGHT, ABOVE, BELOW, FROM_WARM, FROM_CAMERA, FROM_SEARCH = range(CANDIDATES)


class Candidates(NamedTuple):
    reach: int  # cells to each neighbour
    found: int  # the plane of the search's result, or FIELD if there was no search


@inlined
def place_of(cells: Cells, rule: Candidates, index: int, y: int, x: int) -> tuple[int, int]:
    """The row and the column that a candidate is taken from."""
    down, right = (index == BELOW) - (index == ABOVE), (index == RIGHT) - (index == LEFT)
    return clamp(y + down * rule.reach, len(cells)), x + right * rule.reach


@inlined
def candidate(cells: Cells, rule: Candidates, index: int, y: int, x: int) -> tuple[Lanes, Lanes]:
    plane = WARM if index == FROM_WARM else CAMERA if index == FROM_CAMERA else FIELD
    y, x = place_of(cells, rule, index, y, x)
    return get_vectors(cells, rule.found if index == FROM_SEARCH else plane, y, x)


def check_candidates(rule: Candidates) -> None:
    check_reach("a candidate", rule.reach, GROUP)
