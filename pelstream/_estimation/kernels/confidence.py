"""Confidence: EM's measure of each vector, tempered by what the vectors around it say."""

from typing import NamedTuple

from pelstream._compute.bands import Band, band_kernel, check_reach
from pelstream._compute.jit import Float32, OutPlane
from pelstream._compute.lanes import LANES, count_from, fill, where
from pelstream._compute.memory import put_clipped
from pelstream._compute.rows import Vectors, clamp, load
from pelstream._estimation.kernels.update import Confidence


class ConfidenceRule(NamedTuple):
    reach: int  # to the eight neighbours, px
    spread: Float32  # the RMS difference from their vectors that halves the confidence, px
    relative_spread: Float32  # and as a share of the vector's length


@band_kernel
def write_confidence(
    band: Band,
    field: Vectors,
    fit: Confidence,
    rule: ConfidenceRule,
    noise: OutPlane,
    confidence: OutPlane,
) -> None:
    """Write sn and the confidence into planes with no margins."""
    for y in range(band.top, band.bottom):
        for x in range(0, band.width, LANES):
            dx, dy = load(field.x, y, x), load(field.y, y, x)
            spread = fill(0)
            for down in range(-1, 2):
                row = clamp(y + down * rule.reach, band.height)
                for right in range(-1, 2):
                    column = x + right * rule.reach
                    ex, ey = load(field.x, row, column) - dx, load(field.y, row, column) - dy
                    spread += ex * ex + ey * ey
            allowed = 8 * (rule.spread**2 + rule.relative_spread**2 * (dx * dx + dy * dy))
            rated = min(load(fit.trust, y, x), 1) * allowed / (allowed + spread)
            across, along = count_from(x) - dx, y - dy
            inside = (min(across, along) > -1) & (across < band.width) & (along < band.height)
            put_clipped(confidence, 4, (y, x, where(inside, rated, 0)))
            put_clipped(noise, 4, (y, x, load(fit.noise, y, x)))


@write_confidence.check
def _check_write_confidence(
    field: Vectors, fit: Confidence, rule: ConfidenceRule, noise: OutPlane, confidence: OutPlane
) -> None:
    check_reach("write_confidence", rule.reach)
