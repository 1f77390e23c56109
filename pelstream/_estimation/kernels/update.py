"""The EM update of a whole level: warp once, sum each pixel's window, and step.

Each pixel is warped by its own vector d, and t = z + g.d is then what it says of a whole vector.
So a window's sums of g and t give G'z and z'z at the centre's vector, with no second warp.
"""

from typing import NamedTuple

from pelstream._compute.bands import Band, band_kernel, check_radius, check_scratch
from pelstream._compute.jit import Float32, inlined
from pelstream._compute.lanes import LANES, Lanes, fill, sqrt, where
from pelstream._compute.rows import (
    FEWEST_LANES,
    STEP,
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
from pelstream._estimation.em import Phi, Sums, em_step, squared_error, wiener_step
from pelstream._estimation.kernels.pair import NoiseVariance, Pair, look_back, scaled_variance


class Update(NamedTuple):
    """Brightness is in levels, and vectors in pixels of this level."""

    prior: Float32  # Phi0 for both components of the update
    noise_floor: Float32  # under sn
    noise_gain: Float32  # and this many times the variance of the noise
    outside: Float32  # the DFD that is charged for a pixel from beyond the frame
    longest: Float32  # of a component of the update, since the model is linear only so far
    doubt: Float32  # trust is quartered if EM removes only this times the variance that it leaves,
    misfit: Float32  # and again when sn reaches this
    outlier: Float32 = 120  # the DFD at which a pixel has half its weight
    steep: Float32 = 255  # the gradient at which it has too, so that no one edge rules a mask
    radius: int = 2  # of the mask
    steps: int = 2  # of EM
    wiener_mu: Float32 = 0  # if positive, one Wiener step takes their place


class Confidence(NamedTuple):
    """What EM says of each vector."""

    noise: Rows  # sn
    trust: Rows  # 0..1


# Scratch rows: rings of the two frames' mean, the DFD, and whether the pixel was in the frame; the
# six products summed down columns, and over masks; then a ring of weighted gx, gy and t.
_RING = 5
_MEAN, _DFD, _SEEN, _COLUMNS, _MASKS, _TERMS = 0, 5, 10, 15, 21, 27
_LEAST_TRUST = 1e-5  # so that a mean weighted by trust always exists
_TINY = 1e-12


@inlined
def _warp_row(band: Band, pair: Pair, field: Vectors, y: int) -> None:
    scratch, slot = band.scratch, y % _RING
    for x in range(0, band.width, LANES):
        guess, inside = look_back(pair, y, x, load(field.x, y, x), load(field.y, y, x))
        now = load_levels(pair.current, y, x)
        store(scratch, _MEAN + slot, x, (now + guess) * (STEP / 2))
        store(scratch, _DFD + slot, x, (now - guess) * STEP)
        store(scratch, _SEEN + slot, x, where(inside, 1, 0))
    extend(scratch, _MEAN + slot, band.width)


@inlined
def _downhill(far_before: Lanes, before: Lanes, after: Lanes, far_after: Lanes) -> Lanes:
    """Minus the five-tap derivative."""
    return (before - after) * (8 / 12) - (far_before - far_after) * (1 / 12)


@inlined
def _weigh_row(band: Band, field: Vectors, rule: Update, floor: float, y: int, terms: int) -> None:
    rows, slot = band.scratch, y % _RING
    up2, up1 = max(y - 2, 0) % _RING, max(y - 1, 0) % _RING
    down1, down2 = clamp(y + 1, band.height) % _RING, clamp(y + 2, band.height) % _RING
    per_dfd, per_gradient = 1 / (rule.outlier**2 + floor), 1 / (rule.steep**2 + floor)
    for x in range(0, band.width, LANES):
        left2, left1 = load(rows, slot, x - 2), load(rows, slot, x - 1)
        gx = _downhill(left2, left1, load(rows, slot, x + 1), load(rows, slot, x + 2))
        above2, above1 = load(rows, up2, x), load(rows, up1, x)
        gy = _downhill(above2, above1, load(rows, down1, x), load(rows, down2, x))
        z, seen = load(rows, _DFD + slot, x), load(rows, _SEEN + slot, x)
        weight = seen / sqrt(1 + z * z * per_dfd + (gx * gx + gy * gy) * per_gradient)
        t = z + gx * load(field.x, y, x) + gy * load(field.y, y, x)
        store(rows, terms, x, gx * weight)
        store(rows, terms + 1, x, gy * weight)
        store(rows, terms + 2, x, where(seen > 0, t * weight, rule.outside))
    for term in range(terms, terms + 3):
        extend(rows, term, band.width)


@inlined
def _put(rows: Rows, first: int, x: int, sums: Sums) -> None:
    for index in range(6):
        store(rows, first + index, x, sums[index])


@inlined
def _get(rows: Rows, first: int, x: int) -> Sums:
    return Sums(
        load(rows, first, x),
        load(rows, first + 1, x),
        load(rows, first + 2, x),
        load(rows, first + 3, x),
        load(rows, first + 4, x),
        load(rows, first + 5, x),
    )


@inlined
def _plus(a: Sums, b: Sums) -> Sums:
    return Sums(a.xx + b.xx, a.xy + b.xy, a.yy + b.yy, a.xz + b.xz, a.yz + b.yz, a.zz + b.zz)


@inlined
def _sum_masks(band: Band, field: Vectors, radius: int, y: int) -> None:
    """G'G, G'z and z'z for each pixel of a row, at its own vector."""
    rows, side = band.scratch, 2 * radius + 1
    oldest = y % side
    for x in range(-LANES, band.width + LANES, LANES):
        xx = xy = yy = xt = yt = tt = fill(0)
        for row in range(side):  # in the picture's order, so that rounding is the same in any band
            term = _TERMS + 3 * (oldest + row - (side if oldest + row >= side else 0))
            gx, gy, t = load(rows, term, x), load(rows, term + 1, x), load(rows, term + 2, x)
            xx, xy, yy = xx + gx * gx, xy + gx * gy, yy + gy * gy
            xt, yt, tt = xt + gx * t, yt + gy * t, tt + t * t
        _put(rows, _COLUMNS, x, Sums(xx, xy, yy, xt, yt, tt))
    for x in range(0, band.width, LANES):
        summed = _get(rows, _COLUMNS, x - radius)
        for right in range(1 - radius, radius + 1):
            summed = _plus(summed, _get(rows, _COLUMNS, x + right))
        xx, xy, yy, xt, yt, tt = summed
        dx, dy = load(field.x, y, x), load(field.y, y, x)
        xz, yz = xt - xx * dx - xy * dy, yt - xy * dx - yy * dy
        _put(
            rows, _MASKS, x, Sums(xx, xy, yy, xz, yz, max(tt - dx * (xt + xz) - dy * (yt + yz), 0))
        )


@inlined
def _solve(sums: Sums, rule: Update, floor: float) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    """The update, sn, and the trust."""
    count = fill((2 * rule.radius + 1) ** 2)
    phi = Phi(fill(rule.prior), fill(rule.prior), sums.zz * (1 / count) + floor)
    ux, uy, phi, left = em_step(sums, count, phi)
    if rule.wiener_mu > 0:
        ux, uy = wiener_step(sums, fill(rule.wiener_mu))
        noise = max(squared_error(sums, ux, uy), 0) * (1 / count)
    else:
        for _ in range(rule.steps - 1):
            ux, uy, phi, _left = em_step(sums, count, Phi(phi.x, phi.y, phi.noise + floor))
        noise = phi.noise
    # The more of the prior's variance that the first step removed, the more the mask had to say.
    removed, misfit = max(2 * rule.prior - left, 0), rule.misfit + floor
    trust = removed * misfit / ((removed + rule.doubt * left + _TINY) * (misfit + noise))
    return ux, uy, noise, trust * trust + _LEAST_TRUST


@band_kernel
def update(
    band: Band,
    pair: Pair,
    field: Vectors,
    rule: Update,
    noise_variance: NoiseVariance,
    out: Vectors,
    fit: Confidence,
) -> None:
    rows, radius, side = band.scratch, rule.radius, 2 * rule.radius + 1
    floor = rule.noise_floor + rule.noise_gain * scaled_variance(noise_variance)
    warped = max(band.top - radius - 2, 0)
    for y in range(band.top - 2 * radius, band.bottom):
        entering = clamp(y + radius, band.height)
        while warped <= clamp(entering + 2, band.height):
            _warp_row(band, pair, field, warped)
            warped += 1
        _weigh_row(band, field, rule, floor, entering, _TERMS + 3 * ((y + 2 * radius) % side))
        if y < band.top:
            continue
        if radius == 1:  # constants, for the usual masks, unroll the sums
            _sum_masks(band, field, 1, y)
        elif radius == 2:
            _sum_masks(band, field, 2, y)
        else:
            _sum_masks(band, field, radius, y)
        for x in range(0, band.width, LANES):
            dx, dy, sums = load(field.x, y, x), load(field.y, y, x), _get(rows, _MASKS, x)
            ux, uy, noise, trust = _solve(sums, rule, floor)
            ux = min(max(ux, -rule.longest), rule.longest)
            uy = min(max(uy, -rule.longest), rule.longest)
            store_vectors(out, y, x, dx + ux, dy + uy)
            store(fit.noise, y, x, noise)
            store(fit.trust, y, x, trust)
        extend_vectors(out, y, band.width)
        extend(fit.noise, y, band.width)
        extend(fit.trust, y, band.width)


@update.check
def _check_update(
    pair: Pair,
    field: Vectors,
    rule: Update,
    noise_variance: NoiseVariance,
    out: Vectors,
    fit: Confidence,
) -> None:
    check_radius("update", rule.radius, FEWEST_LANES)
    check_scratch("update", _TERMS + 3 * (2 * rule.radius + 1))
