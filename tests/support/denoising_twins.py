"""The kernels of denoising, in plain NumPy. The last axis of a place is (x, y)."""

import numpy as np
from support.filter_twins import grid

BASIS = np.cos(np.outer(np.arange(8), np.arange(8) + 0.5) * np.pi / 8)
BASIS /= np.linalg.norm(BASIS, axis=1, keepdims=True)
IN_TILE = grid((8, 8))


def nearest(plane, places):
    x, y = np.moveaxis(places.clip(0, np.array(plane.shape[1::-1]) - 1).astype(int), -1, 0)
    return plane[y, x].astype(float)


def follow(corners, dvf, ahead, subsampling):
    def vectors(places):
        return nearest(dvf.in_pixels(), places / 2**dvf.shift)

    middles = (corners + 4) * subsampling
    if ahead:
        middles = middles + vectors(middles + vectors(middles))
    quadrants = np.array([(-2, -2), (2, -2), (-2, 2), (2, 2)]) * subsampling
    moved = np.mean([vectors(middles + each) for each in quadrants], axis=0) / subsampling
    return corners + moved if ahead else corners - moved


def copied(plane, corner):
    return nearest(plane, np.rint(corner) + IN_TILE)


def phases_of(corner, taps):
    whole, phases = np.divmod(np.rint(corner * len(taps)).astype(int), len(taps))
    return whole + 1 - taps.shape[1] // 2, taps[phases]


def resampled(plane, corner, taps):
    """`taps` has a row for each phase."""
    start, (across, down) = phases_of(corner, taps)
    places = np.ndindex(len(across), len(down))
    return sum(across[x] * down[y] * copied(plane, start + np.array([x, y])) for x, y in places)


def by_quadrant(tile):
    return np.kron(tile.reshape(2, 4, 2, 4).mean(axis=(1, 3)), np.ones((4, 4)))


def aligned_difference(value, other, prior):
    padded = np.pad((value + other) / 2, 1, "reflect")
    slopes = [padded[1:-1, 2:] - padded[1:-1, :-2], padded[2:, 1:-1] - padded[:-2, 1:-1]]
    slopes, change = np.reshape(slopes, (2, -1)) / 2, other - value
    shift = np.linalg.solve(slopes @ slopes.T + prior * np.eye(2), slopes @ change.ravel())
    return change - (shift @ slopes).reshape(8, 8)


def merged(value, variance, other, other_variance, rule, floor):
    change = aligned_difference(value, other, rule.noise * rule.stiffness)
    usual = variance + np.minimum(other_variance, 1)
    error = by_quadrant(change**2) / rule.noise
    excess = (error - usual).reshape(8, 2, 4).mean(axis=(0, 1))
    change -= change.mean() ** 5 / (change.mean() ** 4 + (rule.brightness * rule.noise) ** 2)
    doubt = floor + rule.per_tile * np.tile(excess, 2).clip(0)
    doubt = doubt + rule.per_quadrant * (error - rule.quadrant_slack * usual).clip(0)
    doubt += rule.per_bias * (by_quadrant(change) ** 2 / rule.noise - rule.bias_slack * usual).clip(
        0
    )
    share = variance / (variance + other_variance + doubt)
    return value + share * change, variance * (1 - share)


def seen(variance, corner, shape):
    x, y = corner[0] + np.arange(8), corner[1] + np.repeat([[2], [6]], 4, axis=0)
    return np.where((x > -0.5) & (x < shape[1] - 0.5) & (y > 0) & (y < shape[0]), variance, 1e4)


def average_tile(own, corner, past, ahead, check, taps, rule):
    """The mean and its variance before the frames ahead are in it, and after.

    Each reference ends in the tile's corner in it, or is None.
    """
    value, variance = copied(own, corner), np.ones((8, 8))
    if check:
        errors = [by_quadrant((copied(check[0], at) - value) ** 2) for at in (corner, check[1])]
        variance[np.minimum(*errors) < rule.noise_free] = 0
    if past:
        plane, variances, at = past
        left = int(np.clip(np.rint(at[0]), 0, variances.shape[1] - 8))
        rows = (int(np.rint(at[1] / 4)) + np.arange(8) // 4).clip(0, len(variances) - 1)
        other = (
            resampled(plane, at, taps.lanczos),
            seen(variances[rows, left : left + 8], at, own.shape),
        )
        value, variance = merged(value, variance, *other, rule, rule.past_floor)
    history = value, variance
    for frames, reference in enumerate(ahead, 1):
        if reference:
            plane, at = reference
            other = resampled(plane, at, taps.cubic.shares * 64.0), seen(1, at, own.shape)
            value, variance = merged(value, variance, *other, rule, frames * rule.ahead_floor)
    return *history, value, variance


def shrink_dct(value, variance, rule):
    """Both are padded to whole tiles, and `variance` has a row for every four of `value`."""
    padded, variances = np.pad(value, 8, "symmetric"), np.pad(variance.repeat(4, 0), 8, "edge")
    window, noise = 0.5 - 0.25 * np.cos(np.pi * (np.arange(8) + 0.5) / 4), np.zeros_like(padded)
    for top in range(4, len(value) + 8, 4):
        for left in range(2 if top % 8 else 4, value.shape[1] + 8, 4):
            block = np.s_[top : top + 8, left : left + 8]
            level = (variances[block][::4, 2::3].mean() + 1e-6 / 4) * rule.noise
            coefficients = BASIS @ padded[block] @ BASIS.T
            coefficients[0, 0] = 0
            power = coefficients**2 / level
            lent = np.pad(power.clip(0, rule.most), 1, "reflect")
            around = sum(lent[y : y + 8, x : x + 8] for y, x in np.ndindex(3, 3))
            power += rule.around * around + rule.block * lent[1:-1, 1:-1].sum()
            removed = coefficients / (1 + (power / rule.limit) ** 3)
            noise[block] += np.outer(window, window) * (BASIS.T @ removed @ BASIS)
    return value - noise[8:-8, 8:-8] * (variance.repeat(4, 0) > 0)


def measure_tile(own, corner, before, at, taps):
    tile, frequency = copied(own, corner), np.add.outer(np.arange(8), np.arange(8))
    across, down = (
        [np.sum(np.convolve(wave, each) ** 2) for wave in BASIS] for each in phases_of(at, taps)[1]
    )
    coarse, fine, odd = (frequency > 0) & (frequency < 7), frequency >= 7, frequency % 2 == 1
    found = []
    for samples, noise in (
        (tile, 1),
        (tile - resampled(before, at, taps), 1 + np.outer(down, across)),
        (tile - copied(before, corner), 2),
    ):
        power = (BASIS @ samples @ BASIS.T) ** 2 / noise
        bands = (power[band & half].mean() for band in (coarse, fine) for half in (odd, ~odd))
        found.append([*bands, samples.mean()])
    return found
