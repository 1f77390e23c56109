"""Vectors from their neighbours: the choice of mask, a median, and a mean that stops at edges."""

from typing import NamedTuple

from pelstream._compute.bands import Band, band_kernel, check_reach
from pelstream._compute.jit import Float32, inlined
from pelstream._compute.lanes import LANES, Lanes, slide, where
from pelstream._compute.rows import (
    STEP,
    Levels,
    Rows,
    Vectors,
    clamp,
    extend,
    extend_vectors,
    load,
    load_levels,
    store,
    store_vectors,
)
from pelstream._estimation.kernels.pair import NoiseVariance, scaled_variance
from pelstream._estimation.kernels.update import Confidence


class Masks(NamedTuple):
    reach: int  # from the centred mask to the eight others, px
    favour: Float32  # another mask's sn must be under this share of the centred one's


class Smoothing(NamedTuple):
    """A neighbour's weight is its trust, halved at each of these differences."""

    edge: Float32  # of brightness, in levels
    jump: Float32  # of the vector, px
    relative_jump: Float32  # and as a share of its length
    noise_jump: Float32  # and in pixels for each level of noise
    own: Float32  # the weight of the pixel itself, as a multiple of its trust
    reach: int = 1  # to the eight neighbours, px


@band_kernel
def choose_mask(
    band: Band, field: Vectors, fit: Confidence, masks: Masks, out: Vectors, out_trust: Rows
) -> None:
    """Keep the mask with the smallest sn. An off-centre mask is a neighbour's centred one."""
    for y in range(band.top, band.bottom):
        for x in range(0, band.width, LANES):
            best = load(fit.noise, y, x) * masks.favour
            dx, dy, trust = load(field.x, y, x), load(field.y, y, x), load(fit.trust, y, x)
            for down in range(-1, 2):
                row = clamp(y + down * masks.reach, band.height)
                for right in range(-1, 2):
                    if down or right:
                        column = x + right * masks.reach
                        noise = load(fit.noise, row, column)
                        better, best = noise < best, min(noise, best)
                        dx = where(better, load(field.x, row, column), dx)
                        dy = where(better, load(field.y, row, column), dy)
                        trust = where(better, load(fit.trust, row, column), trust)
            store_vectors(out, y, x, dx, dy)
            store(out_trust, y, x, trust)
        extend_vectors(out, y, band.width)
        extend(out_trust, y, band.width)


@choose_mask.check
def _check_choose_mask(
    field: Vectors, fit: Confidence, masks: Masks, out: Vectors, out_trust: Rows
) -> None:
    check_reach("choose_mask", masks.reach)


@inlined
def _middle(a: Lanes, b: Lanes, c: Lanes, d: Lanes, e: Lanes) -> Lanes:
    # Neither the least nor the greatest of four can be the median of five.
    low, high = max(min(a, b), min(c, d)), min(max(a, b), max(c, d))
    return max(min(low, high), min(max(low, high), e))


@band_kernel
def median(band: Band, field: Vectors, out: Vectors) -> None:
    """The median of five down, then of five across, of each component."""
    for y in range(band.top, band.bottom):
        up2, up1 = max(y - 2, 0), max(y - 1, 0)
        down1, down2 = clamp(y + 1, band.height), clamp(y + 2, band.height)
        for component in range(2):
            rows = field[component]
            before = here = after = load(rows, y, 0)
            for x in range(-LANES, band.width + LANES, LANES):
                above = load(rows, up2, x), load(rows, up1, x)
                below = load(rows, down1, x), load(rows, down2, x)
                column = _middle(above[0], above[1], below[0], below[1], load(rows, y, x))
                before, here, after = here, after, column
                if x > 0:
                    left2, left1 = slide(before, here, -2), slide(before, here, -1)
                    middle = _middle(
                        left2, left1, slide(here, after, 1), slide(here, after, 2), here
                    )
                    store(out[component], y, x - LANES, middle)
            extend(out[component], y, band.width)


@band_kernel
def smooth(
    band: Band,
    field: Vectors,
    trust: Rows,
    picture: Levels,
    rule: Smoothing,
    noise_variance: NoiseVariance,
    out: Vectors,
    out_trust: Rows,
) -> None:
    """Let well-founded vectors spread to neighbours that look and move alike."""
    variance = scaled_variance(noise_variance)
    edge = (rule.edge**2 + 2 * variance) / STEP**2
    least_jump = rule.jump**2 + rule.noise_jump**2 * variance
    for y in range(band.top, band.bottom):
        for x in range(0, band.width, LANES):
            dx, dy, level = load(field.x, y, x), load(field.y, y, x), load_levels(picture, y, x)
            jump = least_jump + rule.relative_jump**2 * (dx * dx + dy * dy)
            # Every weight is short of the factor edge x jump, which saves two products for each.
            weights = load(trust, y, x) * rule.own / (edge * jump)
            pull_x = pull_y = 0 * dx
            for down in range(-1, 2):
                row = clamp(y + down * rule.reach, band.height)
                for right in range(-1, 2):
                    if down or right:
                        column = x + right * rule.reach
                        ex, ey = load(field.x, row, column) - dx, load(field.y, row, column) - dy
                        step = load_levels(picture, row, column) - level
                        unlike = (edge + step * step) * (jump + ex * ex + ey * ey)
                        weight = load(trust, row, column) / unlike
                        weights += weight
                        pull_x, pull_y = pull_x + weight * ex, pull_y + weight * ey
            share = 1 / weights
            store_vectors(out, y, x, dx + pull_x * share, dy + pull_y * share)
            store(out_trust, y, x, weights * jump * (edge / (8 + rule.own)))
        extend_vectors(out, y, band.width)
        extend(out_trust, y, band.width)


@smooth.check
def _check_smooth(
    field: Vectors,
    trust: Rows,
    picture: Levels,
    rule: Smoothing,
    noise_variance: NoiseVariance,
    out: Vectors,
    out_trust: Rows,
) -> None:
    check_reach("smooth", rule.reach)
