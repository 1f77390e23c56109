"""The vote: near an outline, a cell takes the vector of nearby cells of similar brightness.

This is a bilateral mode filter. A block that overlaps an object's edge matches best with the
object's vector, so matching alone makes objects too wide. The vote corrects that by brightness.
"""

from typing import NamedTuple

from pelstream._compute.arguments import Float32
from pelstream._compute.bands import Band, band_kernel, check_reach
from pelstream._compute.inlining import inlined
from pelstream._compute.lanes import Lanes, some, to_float, where
from pelstream._compute.rows import Rows, ShortRows, clamp
from pelstream._compute.simd import fill8, get8, load_shorts, put8, rough_inverse, widen_low
from pelstream._estimation.cells.global_motion import NOISE, Learned
from pelstream._estimation.cells.grid import CAMERA, ERROR
from pelstream._estimation.pyramid.brightness import BRIGHTNESS_UNIT
from pelstream._field.cells import GROUP, Cells, extend, load, store

_RADIUS = 2  # so there are 5 x 5 voters


class Vote(NamedTuple):
    apart: Float32  # px; vectors this far apart are of different things,
    relative: Float32  # plus this share of the widest difference around the cell
    contrast: Float32  # levels of difference that quarter a vote
    noise: Float32  # a cell's vote is halved if its RMS DFD is this many times the noise
    majority: Float32  # how many times the votes for its own vector another one needs,
    background: Float32  # times this if the other is nearer to the camera's motion


@inlined
def _weighted_mean(
    rows: Rows, count: int, u: Lanes, v: Lanes, apart: Lanes
) -> tuple[Lanes, Lanes, Lanes]:
    votes = sum_u = sum_v = fill8(1e-9)
    for row in range(count):
        du, dv = get8(rows, 4, (row, 0)) - u, get8(rows, 4, (row, 8)) - v
        vote = get8(rows, 4, (row, 16)) * rough_inverse(1 + (du * du + dv * dv) * apart)
        votes, sum_u, sum_v = votes + vote, sum_u + vote * du, sum_v + vote * dv
    return u + sum_u / votes, v + sum_v / votes, votes


@band_kernel
def vote(
    band: Band,
    cells: Cells,
    source: int,
    guide: ShortRows,
    step: int,
    rule: Vote,
    learned: Learned,
    out: int,
) -> None:
    """The voters are `step` cells apart."""
    rows, reach = band.scratch, _RADIUS * step
    per_level = 1 / (rule.contrast * BRIGHTNESS_UNIT)
    per_error = 1 / (rule.noise * learned[NOISE, 0] + 0.01)
    for y in range(band.top, band.bottom):
        above, below = max(y - reach, 0), clamp(y + reach, band.height)
        for x in range(0, band.width, GROUP):
            u, v, spread = load(cells, source, y, x), load(cells, source + 1, y, x), fill8(0)
            for row, at in (above, x), (below, x), (y, x - reach), (y, x + reach):
                du, dv = load(cells, source, row, at) - u, load(cells, source + 1, row, at) - v
                spread = max(spread, abs(du) + abs(dv))
            apart = rule.apart + rule.relative * spread
            if some(spread > apart):
                own, count, sharpness = load_shorts(guide, y, x), 0, rough_inverse(apart * apart)
                agreed = others = sum_u = sum_v = fill8(1e-9)
                for down in range(-reach, reach + 1, step):
                    row = clamp(y + down, band.height)
                    for right in range(-reach, reach + 1, step):
                        at = x + right
                        change = to_float(widen_low(load_shorts(guide, row, at) - own)) * per_level
                        error, unlike = load(cells, ERROR, row, at) * per_error, 1 + change * change
                        weight = rough_inverse(unlike * unlike * (1 + error * error))
                        du, dv = (
                            load(cells, source, row, at) - u,
                            load(cells, source + 1, row, at) - v,
                        )
                        same = weight * rough_inverse(1.06 + (du * du + dv * dv) * sharpness)
                        weight -= same
                        agreed, others = agreed + same, others + weight
                        sum_u, sum_v = sum_u + weight * du, sum_v + weight * dv
                        put8(rows, 4, (count, 0, du))
                        put8(rows, 4, (count, 8, dv))
                        put8(rows, 4, (count, 16, weight))
                        count += 1
                outvoted = (others > rule.majority * agreed) & (spread > apart)
                if some(outvoted):
                    du, dv, _ = _weighted_mean(
                        rows, count, sum_u / others, sum_v / others, sharpness
                    )
                    du, dv, votes = _weighted_mean(rows, count, du, dv, sharpness)
                    off_u, off_v = u - load(cells, CAMERA, y, x), v - load(cells, CAMERA + 1, y, x)
                    to_camera = du * (du + 2 * off_u) + dv * (dv + 2 * off_v) < 0
                    outvoted &= (
                        votes > where(to_camera, rule.background, 1) * rule.majority * agreed
                    )
                    u, v = where(outvoted, u + du, u), where(outvoted, v + dv, v)
            store(cells, out, y, x, u)
            store(cells, out + 1, y, x, v)
        extend(cells, out, y, band.width)


@vote.check
def _(
    cells: Cells, source: int, guide: ShortRows, step: int, rule: Vote, learned: Learned, out: int
) -> None:
    check_reach("the mode filter", _RADIUS * step, GROUP)
    if step < 1:
        raise ValueError(f"the mode filter needs a step of 1 or more, not {step}")
