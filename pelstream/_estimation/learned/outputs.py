"""What a network says of each cell. Each output is a plane of shorts."""

from pelstream._compute.inlining import inlined
from pelstream._compute.lanes import Lanes, Wholes, from_bits
from pelstream._compute.rows import Numbering
from pelstream._network.kernels import FRACTION_BITS, Activations, raw

WIDEST = 14  # log2 of the greatest weight, and of the inverse of the least
CANDIDATES = 8

_planes = Numbering()
# All but the last two are the log2 of a weight.
SCORES = _planes.take(CANDIDATES)  # of each candidate, in the mean that a cell takes
TRUST = _planes.take()  # of that mean, in the fill
FILLED = _planes.take()  # of the fill's result, against 1 for the cell's own vector
RIGHT_WEIGHT, LOWER_WEIGHT = _planes.take(), _planes.take()  # of the links, in the fill and in EM
BLOCK_WEIGHT = _planes.take()  # of the block's sums, in EM
START_WEIGHT = _planes.take()  # of the paper's prior, that the update is small
BELIEFS = _planes.take(2)  # for the grid's EXPECTED and HIDDEN


@inlined
def power_of_two(logs: Wholes) -> Lanes:
    """Exact at the powers of two, with straight lines between them."""
    return from_bits((logs << (23 - FRACTION_BITS)) + (127 << 23))


@inlined
def weight(outputs: Activations, plane: int, y: int, x: int) -> Lanes:
    limit = WIDEST << FRACTION_BITS
    return power_of_two(min(max(raw(outputs, plane, y, x), -limit), limit))


@inlined
def share(outputs: Activations, plane: int, y: int, x: int) -> Lanes:
    """A weight's share, against a weight of 1."""
    own = weight(outputs, plane, y, x)
    return own / (own + 1)
