"""The fields around a moment, and reading them at eight places at once."""

from typing import NamedTuple

from pelstream._compute.arguments import Float32
from pelstream._compute.inlining import inlined, single
from pelstream._compute.lanes import Lanes, from_bits, truncate
from pelstream._compute.rows import MARGIN
from pelstream._compute.simd import gather8
from pelstream._field.cells import CellField, cells_per_pixel

_LONGEST = 1 << 15  # px
_HALF = single(0.5)


class Fields(NamedTuple):
    """In pixels."""

    flow: CellField
    dvf: CellField


class Pair(NamedTuple):
    """The fields of two frames in a row."""

    true: Fields  # they follow surfaces, and lose what is thin
    fitted: Fields  # they follow the brightness, and make objects too wide


class Neighbour(NamedTuple):
    """The pair before or after, which shows how the motion curves."""

    pair: Pair
    pace: Float32  # the time of the span that is being drawn, over its own; 0 if it is of no use
    curve: Float32  # the bend of a path, for each px by which its vector there is longer
    usual_x: Float32  # the median of those differences, which mostly comes from the camera
    usual_y: Float32


class Moment(NamedTuple):
    """A time between two frames, and the grid of nodes on its picture.

    Nodes are the middles of the grid's cells. Places are in px from the picture's corner.
    """

    before: Neighbour
    own: Pair
    after: Neighbour
    phase: Float32  # 0 at the earlier frame and 1 at the later; it may lie outside them
    pitch: Float32  # px between nodes
    camera_x: Float32  # the median of the dvf
    camera_y: Float32
    bend_x: Float32  # how far the usual curve moves both ends of a path
    bend_y: Float32


@inlined
def node_place(moment: Moment, columns: Lanes, rows: Lanes) -> tuple[Lanes, Lanes]:
    """Where a straight path must pass, for the usual curve to take it through a node."""
    x, y = (columns + _HALF) * moment.pitch, (rows + _HALF) * moment.pitch
    return x + moment.bend_x, y + moment.bend_y


@inlined
def vectors_at(field: CellField, x: Lanes, y: Lanes) -> tuple[Lanes, Lanes]:
    """The nearest vectors, made finite. Between two motions, a mean is one that nothing has."""
    cells, per_pixel, length = field.cells, cells_per_pixel(field), field.cells.shape[2]
    rows = truncate(min(max(y * per_pixel, 0), len(cells) - 1))
    at = truncate(min(max(x * per_pixel, 0), field.width - 1)) + (field.plane * length + MARGIN)
    dx, dy = gather8(cells, 4, (rows, at)), gather8(cells, 4, (rows, at + length))
    return bounded(from_bits(dx)), bounded(from_bits(dy))


@inlined
def bounded(lengths: Lanes) -> Lanes:
    return min(max(lengths, -_LONGEST), _LONGEST)
