"""The paths that pass through each node of a frame between two others.

Nodes are the middles of a grid's cells. A path runs from the earlier frame to the later, along a
vector of the flow or of the dvf, and a node has one for each motion that is found there.
"""

from typing import NamedTuple

from pelstream._compute.arguments import Float32, OutPlanes, Planes
from pelstream._compute.bands import Band, band_kernel
from pelstream._compute.inlining import inlined, single
from pelstream._field.cells import CellField
from pelstream._field.composing import bounded, index_at, middle_of, vector_at, vector_through

MOST_PATHS = 5
# A path's numbers: its vector for the whole span; how far the motion's curve moves both its ends;
# how softly to read them, from 0 to 1; and the weight of each end. Lengths are in px.
DX, DY, BEND_X, BEND_Y, SOFT, EARLY, LATE = range(7)
PATH_LENGTH = 7
COUNT = MOST_PATHS * PATH_LENGTH  # a node's numbers are its paths, and then their count
NODE_LENGTH = COUNT + 1
LANDED_LENGTH = 6  # for each field: a vector, and its squared distance from the one that was there

_ZERO, _HALF, _ONE, _TWO, _FOUR, _FAR = map(single, (0, 0.5, 1, 2, 4, 1e30))


class Pair(NamedTuple):
    """The fields of two frames in a row."""

    flow: CellField
    dvf: CellField
    pace: Float32  # the time of the span that is being drawn, over theirs; 0 if they are of no use


class Moment(NamedTuple):
    before: Pair
    own: Pair
    after: Pair
    phase: Float32  # 0 at the earlier frame and 1 at the later; it may lie outside them
    mix: Float32  # the later frame's share of the picture: the phase, kept between the frames
    per_pixel: Float32  # nodes


class Tracing(NamedTuple):
    """A path's miss at an end is its squared distance from that frame's own vector, in px^2."""

    hidden: Float32  # the miss that halves an end's share: it is covered, or not yet uncovered
    outlier: Float32  # the miss at the better end that halves the path's weight
    alike: Float32  # the two fields' paths are one if they differ by less than this, in px
    apart: Float32  # a vector that lands on a node is a new path if it differs by this
    landed: Float32  # the weight of such a path
    bend: Float32  # times the curve of a cubic through the four frames
    sure: Float32  # the misses that halve the trust in a neighbouring pair's vector,
    sure_relative: Float32  # and as a share of the path's squared length
    wild: Float32  # the squared change of speed that halves it too,
    wild_relative: Float32  # and that as a share of the path's squared length
    alone: Float32  # how much more a neighbour counts if the other is not trusted
    lost: Float32  # if no path's two misses add up to less than this,
    lost_relative: Float32  # once this share of its squared length is forgiven,
    still: Float32  # a still path fades in, up to this weight
    rest: Float32  # a vector or a bend that is shorter than this, in px, is none
    # Where a path may be off, a sharp edge in the wrong place looks worse than a soft one. The
    # doubt is in px^2, and is the sum of these times the squares of:
    by_acceleration: Float32  # the acceleration
    by_jerk: Float32  # the change of acceleration from the pair before to the pair after
    by_miss: Float32  # the distances from the two fields


@inlined
def _squared(dx: float, dy: float) -> float:
    return dx * dx + dy * dy


@inlined
def _or_rest(dx: float, dy: float, rule: Tracing) -> tuple[float, float]:
    at_rest = _squared(dx, dy) < rule.rest * rule.rest
    return (_ZERO, _ZERO) if at_rest else (bounded(dx), bounded(dy))


@inlined
def _end(moment: Moment, side: int) -> tuple[CellField, float]:
    """A frame's field, and the time from the moment to that frame, in spans."""
    return (moment.own.dvf, _ONE - moment.phase) if side else (moment.own.flow, -moment.phase)


@band_kernel
def land(band: Band, moment: Moment, landed: OutPlanes) -> None:
    """Carry each vector to the node that it passes. The band's rows are the two fields.

    A node keeps the one that is least like the field there: so a small, fast thing is found.
    """
    (rows, columns, _), per_pixel = landed.shape, moment.per_pixel
    for side in range(band.top, band.bottom):
        (field, reach), at = _end(moment, side), 3 * side
        for row in range(rows):
            for column in range(columns):
                landed[row, column, at + 2] = 0
        for row in range(rows):
            for column in range(columns):
                x, y = middle_of(column, per_pixel), middle_of(row, per_pixel)
                dx, dy = vector_at(field, x, y)
                x, y = x - reach * dx, y - reach * dy
                there_x, there_y = vector_at(field, x, y)
                node = landed[index_at(y * per_pixel, rows), index_at(x * per_pixel, columns)]
                gap = _squared(there_x - dx, there_y - dy)
                if gap > node[at + 2]:
                    node[at], node[at + 1], node[at + 2] = dx, dy, gap


@inlined
def _miss(field: CellField, x: float, y: float, dx: float, dy: float) -> float:
    own_x, own_y = vector_at(field, x, y)
    return _squared(own_x - dx, own_y - dy)


@inlined
def _acceleration(
    pair: Pair, way: float, x: float, y: float, dx: float, dy: float, miss: float, rule: Tracing
) -> tuple[float, float, float]:
    """The acceleration that a neighbouring pair shows at an end of a path, times the trust in it;
    and that trust. `way` is -1 for the pair before, and 1 for the pair after."""
    if not pair.pace:
        return _ZERO, _ZERO, _ZERO
    near, far = (pair.flow, pair.dvf) if way > 0 else (pair.dvf, pair.flow)
    on_x, on_y = vector_at(near, x, y)
    miss += _miss(far, x + way * on_x, y + way * on_y, on_x, on_y)
    change_x, change_y = on_x * pair.pace - dx, on_y * pair.pace - dy
    sure = rule.sure + rule.sure_relative * _squared(dx, dy)
    wild = rule.wild + rule.wild_relative * _squared(dx, dy)
    trust = sure * wild / ((sure + miss) * (wild + _squared(change_x, change_y)))
    gain = trust * way * _TWO * pair.pace / (_ONE + pair.pace)
    return gain * change_x, gain * change_y, trust


@inlined
def _finish_path(node: Planes, at: int, moment: Moment, x: float, y: float, rule: Tracing) -> float:
    """Fill in the bend, softness and end weights of a path that `_add` began.

    Returns how badly the path misses the two fields, less an allowance for its length.
    """
    phase, rest = moment.phase, _ONE - moment.phase
    dx, dy = node[at + DX], node[at + DY] = _or_rest(node[at + DX], node[at + DY], rule)
    from_x, from_y, to_x, to_y = x - phase * dx, y - phase * dy, x + rest * dx, y + rest * dy
    early_miss = _miss(moment.own.flow, from_x, from_y, dx, dy)
    late_miss = _miss(moment.own.dvf, to_x, to_y, dx, dy)
    early = (_ONE - moment.mix) * (rule.hidden + late_miss)
    late = moment.mix * (rule.hidden + early_miss)
    share = rule.outlier / ((rule.outlier + min(early_miss, late_miss)) * (early + late))
    share *= node[at + EARLY]
    node[at + EARLY], node[at + LATE] = early * share, late * share
    before = _acceleration(moment.before, -_ONE, from_x, from_y, dx, dy, early_miss, rule)
    after = _acceleration(moment.after, _ONE, to_x, to_y, dx, dy, late_miss, rule)
    gain = rule.bend * (_ONE + rule.alone) / (_TWO + rule.alone * (before[2] + after[2]))
    gain *= _HALF * phase * rest
    sum_x, sum_y = before[0] + after[0], before[1] + after[1]
    node[at + BEND_X], node[at + BEND_Y] = _or_rest(gain * sum_x, gain * sum_y, rule)
    doubt = rule.by_miss * (early_miss + late_miss)
    doubt += rule.by_acceleration * _squared(sum_x, sum_y)
    doubt += rule.by_jerk * _squared(before[0] - after[0], before[1] - after[1])
    doubt *= _squared(_FOUR * phase * rest, _ZERO)
    node[at + SOFT] = doubt * doubt / (_ONE + doubt * doubt)
    return early_miss + late_miss - rule.lost_relative * _squared(dx, dy)


@inlined
def _is_new(node: Planes, end: int, dx: float, dy: float, apart: float) -> bool:
    new = True
    for at in range(0, end, PATH_LENGTH):
        new &= max(abs(node[at + DX] - dx), abs(node[at + DY] - dy)) >= apart
    return new


@inlined
def _add(node: Planes, end: int, dx: float, dy: float, weight: float) -> int:
    node[end + DX], node[end + DY], node[end + EARLY] = dx, dy, weight
    return end + PATH_LENGTH


@band_kernel
def trace(band: Band, moment: Moment, landed: Planes, rule: Tracing, nodes: OutPlanes) -> None:
    for row in range(band.top, band.bottom):
        for column in range(band.width):
            x, y = middle_of(column, moment.per_pixel), middle_of(row, moment.per_pixel)
            node, others = nodes[row, column], landed[row, column]
            dx, dy = vector_through(moment.own.flow, x, y, -moment.phase)
            end = _add(node, 0, dx, dy, _ONE)
            dx, dy = vector_through(moment.own.dvf, x, y, _ONE - moment.phase)
            if _is_new(node, end, dx, dy, rule.alike):
                end = _add(node, end, dx, dy, _ONE)
            else:
                _add(node, 0, _HALF * (node[DX] + dx), _HALF * (node[DY] + dy), _TWO)
            for at in range(0, LANDED_LENGTH, 3):
                dx, dy, far = others[at], others[at + 1], others[at + 2] > rule.apart * rule.apart
                if far and _is_new(node, end, dx, dy, rule.apart):
                    end = _add(node, end, dx, dy, rule.landed)
            least = _FAR
            for at in range(0, end, PATH_LENGTH):
                least = min(least, _finish_path(node, at, moment, x, y, rule))
            if least > rule.lost:
                weight = rule.still * (_ONE - rule.lost / least)
                node[end + BEND_X] = node[end + BEND_Y] = node[end + SOFT] = 0
                node[end + LATE] = weight * moment.mix
                end = _add(node, end, _ZERO, _ZERO, weight * (_ONE - moment.mix))
            node[COUNT] = end // PATH_LENGTH
