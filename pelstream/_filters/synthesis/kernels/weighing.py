"""From what the network says of each path to the numbers that it is drawn with."""

from pelstream._compute.arguments import OutPlanes, Planes
from pelstream._compute.bands import Band, band_kernel
from pelstream._compute.inlining import inlined, single
from pelstream._compute.lanes import Lanes, from_bits, truncate, where
from pelstream._compute.rows import Numbering
from pelstream._compute.simd import fill8, put8, transpose
from pelstream._filters.synthesis.kernels.features import get_paths
from pelstream._filters.synthesis.kernels.fields import Moment, bounded
from pelstream._filters.synthesis.kernels.proposing import CURVES, LEVEL, MISSES, VECTOR
from pelstream._network.kernels import AT_ONCE, Activations, output
from pelstream._network.members import Members

_outputs = Numbering()
SCORE = _outputs.take()  # log2 of the path's weight
SIDE = _outputs.take()  # log2 of how much more its later end counts than the phase would give it
STRICTNESS = _outputs.take()  # how much a pixel's weight falls if the two ends differ there
PULLS = _outputs.take(2)  # the share of each of its MISSES that is added to its vector
TRUSTS = _outputs.take(5)  # in each of the four CURVES, and in the usual one
# How a pixel's side goes by which end is brighter, and its weight by its own brightness. With
# these, an outline between nodes follows the picture.
SIDE_SLOPE, WEIGHT_SLOPE = _outputs.take(), _outputs.take()
OUTPUTS = -(-_outputs.count // AT_ONCE) * AT_ONCE

# The numbers of a path that is ready to be drawn. Lengths are in px, and slopes are per level.
DX, DY, BEND_X, BEND_Y, LATER, BY_CHANGE, BY_LEVEL, STRICT, AT_MIDDLE, WEIGHT = range(10)
PATH_LENGTH = 16

# What an output of 1 stands for, and what one of 0 does.
SLOPE_UNIT, PULL_UNIT, TRUST_UNIT, USUAL_TRUST = 1 / 64, 1 / 8, 1 / 4, 0.3
USUAL_STRICTNESS = 1 / 512  # the inverse of the squared difference that halves a weight
WIDEST = 12  # log2 of the greatest weight, and of the inverse of the least
REST = 0.015  # pitches; a vector or a bend that is shorter is none


@inlined
def power_of_two(logs: Lanes) -> Lanes:
    """Exact at the powers of two, with straight lines between them."""
    return from_bits(truncate(min(max(logs, -WIDEST), WIDEST) * (1 << 23)) + (127 << 23))


@inlined
def _or_rest(moment: Moment, dx: Lanes, dy: Lanes) -> tuple[Lanes, Lanes]:
    at_rest = max(abs(dx), abs(dy)) < single(REST) * moment.pitch
    return where(at_rest, 0, bounded(dx)), where(at_rest, 0, bounded(dy))


@band_kernel
def weigh(
    band: Band, moment: Moment, members: Members, paths: Planes, said: Activations, out: OutPlanes
) -> None:
    """`out` has PATH_LENGTH numbers for each path."""
    for y in range(band.top, band.bottom):
        for at in range(0, members.starts[y, -1], 8):
            dx, dy = get_paths(paths, VECTOR, y, at), get_paths(paths, VECTOR + 1, y, at)
            trust = 1 + TRUST_UNIT * output(said, TRUSTS + 4, y, at)
            bend_x, bend_y = trust * moment.bend_x, trust * moment.bend_y
            for curve in range(4):
                trust = USUAL_TRUST + TRUST_UNIT * output(said, TRUSTS + curve, y, at)
                bend_x += trust * get_paths(paths, CURVES + 2 * curve, y, at)
                bend_y += trust * get_paths(paths, CURVES + 2 * curve + 1, y, at)
            for side in range(2):
                pull = PULL_UNIT * output(said, PULLS + side, y, at)
                dx += pull * get_paths(paths, MISSES + 2 * side, y, at)
                dy += pull * get_paths(paths, MISSES + 2 * side + 1, y, at)
            (dx, dy), (bend_x, bend_y) = _or_rest(moment, dx, dy), _or_rest(moment, bend_x, bend_y)
            later, none = output(said, SIDE, y, at), fill8(0)
            by_change = SLOPE_UNIT * output(said, SIDE_SLOPE, y, at)
            by_level = SLOPE_UNIT * output(said, WEIGHT_SLOPE, y, at)
            strict = USUAL_STRICTNESS * power_of_two(2 * output(said, STRICTNESS, y, at))
            at_middle = -by_level * get_paths(paths, LEVEL, y, at)
            weight = power_of_two(output(said, SCORE, y, at))
            firsts = transpose((dx, dy, bend_x, bend_y, later, by_change, by_level, strict))
            lasts = transpose((at_middle, weight, none, none, none, none, none, none))
            for index in range(8):
                put8(out, 4, (y, (at + index) * PATH_LENGTH, firsts[index]))
                put8(out, 4, (y, (at + index) * PATH_LENGTH + 8, lasts[index]))
