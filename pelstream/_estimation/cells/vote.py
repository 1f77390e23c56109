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
from pelstream._compute.simd import fast_inverse, fill8, get8, load_shorts, put8, widen_low
from pelstream._estimation.cells.global_motion import NOISE, Globals
from pelstream._estimation.pyramid.brightness import BRIGHTNESS_UNIT
from pelstream._estimation.pyramid.grid import CAMERA, ERROR
from pelstream._field.cells import GROUP, Cells, distance, extend, get_vectors, load, put_vectors

_RADIUS = 2  # so there are 5 x 5 voters
_DU, _DV, _WEIGHT = range(0, 3 * GROUP, GROUP)  # in the scratch row that each voter has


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
        du, dv = get8(rows, 4, (row, _DU)) - u, get8(rows, 4, (row, _DV)) - v
        vote = get8(rows, 4, (row, _WEIGHT)) * fast_inverse(1 + (du * du + dv * dv) * apart)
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
    params: Globals,
    out: int,
) -> None:
    """The voters are `step` cells apart."""
    rows, reach = band.scratch, _RADIUS * step
    per_level = 1 / (rule.contrast * BRIGHTNESS_UNIT)
    per_error = 1 / (rule.noise * params[NOISE, 0] + 0.01)
    for y in range(band.top, band.bottom):
        above, below = max(y - reach, 0), clamp(y + reach, band.height)
        for x in range(0, band.width, GROUP):
            (u, v), spread = get_vectors(cells, source, y, x), fill8(0)
            for row, at in (above, x), (below, x), (y, x - reach), (y, x + reach):
                spread = max(spread, distance(cells, source, row, at, u, v))
            apart = rule.apart + rule.relative * spread
            if some(spread > apart):
                own, count, sharpness = load_shorts(guide, y, x), 0, fast_inverse(apart * apart)
                agreed = others = sum_u = sum_v = fill8(1e-9)
                for down in range(-reach, reach + 1, step):
                    row = clamp(y + down, band.height)
                    for right in range(-reach, reach + 1, step):
                        at = x + right
                        change = to_float(widen_low(load_shorts(guide, row, at) - own)) * per_level
                        error = load(cells, ERROR, row, at) * per_error
                        unlike = 1 + change * change
                        weight = fast_inverse(unlike * unlike * (1 + error * error))
                        du, dv = get_vectors(cells, source, row, at)
                        du, dv = du - u, dv - v
                        same = weight * fast_inverse(1.06 + (du * du + dv * dv) * sharpness)
                        weight -= same
                        agreed, others = agreed + same, others + weight
                        sum_u, sum_v = sum_u + weight * du, sum_v + weight * dv
                        put8(rows, 4, (count, _DU, du))
                        put8(rows, 4, (count, _DV, dv))
                        put8(rows, 4, (count, _WEIGHT, weight))
                        count += 1
                outvoted = (others > rule.majority * agreed) & (spread > apart)
                if some(outvoted):
                    du, dv = sum_u / others, sum_v / others
                    du, dv, _ = _weighted_mean(rows, count, du, dv, sharpness)
                    du, dv, votes = _weighted_mean(rows, count, du, dv, sharpness)
                    camera_x, camera_y = get_vectors(cells, CAMERA, y, x)
                    off_u, off_v = u - camera_x, v - camera_y
                    to_camera = du * (du + 2 * off_u) + dv * (dv + 2 * off_v) < 0
                    needed = where(to_camera, rule.background, 1) * rule.majority * agreed
                    outvoted &= votes > needed
                    u, v = where(outvoted, u + du, u), where(outvoted, v + dv, v)
            put_vectors(cells, out, y, x, u, v)
        extend(cells, out, y, band.width)


@vote.check
def _(step: int) -> None:
    check_reach("the mode filter", _RADIUS * step, GROUP)
    if step < 1:
        raise ValueError(f"the mode filter needs a step of 1 or more, not {step}")
