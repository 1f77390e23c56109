"""The kernels of denoising, in plain NumPy. The last axis of a place is (x, y)."""

from functools import partial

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


def spectrum(tile):
    """With a row for each frequency across the tile."""
    return (BASIS @ tile @ BASIS.T).T


def around(powers):
    padded = np.pad(powers, 1, "reflect")
    return sum(padded[y : y + 8, x : x + 8] for y, x in np.ndindex(3, 3))


def least_errors(tile, other, *corners):
    return np.min([by_quadrant((copied(other, at) - tile) ** 2) for at in corners], axis=0)


def exposure(own, other, variance):
    """The gain and the offset that take the means of some tiles to those of others."""
    light, error, slope, change = other - other.mean(), own - other, 0, 0
    for step, power in enumerate([0.5] * 3 + [2] * 9):
        weights = (1 + (error - change - slope * light) ** 2 / (2 * variance)) ** -power
        weights /= weights.sum() * (1 + 2 / len(own))
        x, y = weights @ light, weights @ error
        spread = weights @ light**2 - x * x + 25 * variance
        slope = (weights @ (light * error) - x * y) / spread if step >= 6 else 0
        change = y - slope * x
    fitted, plain = (
        1 / (2 * variance + each**2) for each in (error - change - slope * light, error)
    )
    return (1 + slope, change - slope * other.mean()) if fitted.sum() > plain.sum() else (1, 0)


def merged(change, variance, difference, other, noise, gain, rule, floor):
    difference = difference - change
    squares, usual = difference**2 / gain, variance + min(other, 1)
    bias, squares[0, 0] = squares[0, 0] * noise.inverse[0, 0] - rule.bias_slack * usual, 0
    excess = squares.sum() / 63 - rule.tile_slack * noise.mean * usual
    doubt = floor + rule.per_tile * max(excess, 0) * noise.inverse
    doubt += rule.per_band * (around(squares * noise.inverse) / 9 - rule.band_slack * usual).clip(0)
    doubt[0, 0] += rule.per_bias * max(bias, 0) ** 2
    share = variance / (variance + other + doubt)
    return change + share * difference, variance * (1 - (share * noise.shares).sum())


def average_tile(own, corner, references, check, noise, rule):
    """The mean and its variance before the frames ahead are in it, and after.

    Each reference is None, or its tile at this frame's exposure, its corner and its variance.
    """
    tile, change, variance, noisy = copied(own, corner), np.zeros((8, 8)), 1, 1
    values, start, per_unit = noise.gains
    gain = np.interp((tile.mean() - start) * per_unit, np.arange(len(values)), values)
    if check:
        noisy = least_errors(tile, check[0], corner, check[1]) >= noise.noise_free
    states = []
    for frames, reference in enumerate(references):
        if reference:
            samples, at, other = reference
            other = other if (at >= -4).all() and (at < own.shape[::-1]).all() else 1e4
            floor = frames * rule.ahead_floor or rule.past_floor
            difference = spectrum(samples - tile)
            change, variance = merged(change, variance, difference, other, noise, gain, rule, floor)
        left = np.full((8, 8), variance)
        states.append((tile + noisy * (BASIS.T @ change.T @ BASIS), left))
    return *states[0], states[-1][0], np.where(noisy, gain * left, noise.frozen)


def reduce(value, variance):
    """Padded to whole tiles. Like `variance`, its own has a row for every four of its samples."""
    means = value.reshape(len(variance), 4, -1, 4).mean(axis=(1, 3))
    padding = [(0, -side % 8) for side in means.shape]
    means, variance = (np.pad(each, padding, "edge") for each in (means, variance[:, ::4]))
    return means, variance.reshape(-1, 4, variance.shape[1]).mean(axis=1)


def restore(value, variance, change):
    for axis, side in enumerate(value.shape):
        places, known = (np.arange(side) - 1.5) / 4, np.arange(side // 4)
        change = np.apply_along_axis(partial(np.interp, places, known), axis, change)
    return value + change * (variance.repeat(4, 0) > 0)


def shrink_dct(value, variance, inverse, rule):
    """Both are padded to whole tiles, and `variance` has a row for every four of `value`."""
    padded, variances = np.pad(value, 8, "symmetric"), np.pad(variance.repeat(4, 0), 8, "edge")
    window, noise = 0.5 - 0.25 * np.cos(np.pi * (np.arange(8) + 0.5) / 4), np.zeros_like(padded)
    for top in range(4, len(value) + 8, 4):
        for left in range(2 if top % 8 else 4, value.shape[1] + 8, 4):
            block = np.s_[top : top + 8, left : left + 8]
            level = (variances[block][::4, 2::3].mean() + 1e-6 / 4) / inverse.T
            coefficients = BASIS @ padded[block] @ BASIS.T
            coefficients[0, 0] = 0
            power = coefficients**2 / level
            lent = power.clip(0, rule.most)
            power += rule.around * around(lent)
            removed = coefficients / (1 + (power / rule.limit) ** 3)
            noise[block] += np.outer(window, window) * (BASIS.T @ removed @ BASIS)
    return value - noise[8:-8, 8:-8] * (variance.repeat(4, 0) > 0)


def measure_tile(own, corner, near, far, taps):
    """Its three spectra, and its three facts. Each other frame is a plane and a corner in it."""
    tile = copied(own, corner)
    powers, changes = [spectrum(tile) ** 2], []
    for plane, at in near, far:
        change, moved = copied(plane, corner) - tile, resampled(plane, at, taps) - tile
        noise = 2
        if any(
            np.sum(np.diff(change, n, 0) ** 2) > 1.5 * np.sum(np.diff(moved, n, 0) ** 2)
            for n in (0, 1)
        ):
            filters = phases_of(at, taps)[1]
            gains = ([np.sum(np.convolve(wave, each) ** 2) for wave in BASIS] for each in filters)
            change, noise = moved, 1 + np.outer(*gains)
        powers.append(spectrum(change) ** 2 / noise)
        changes.append(change - change.mean())
    cube = -np.mean(changes[0] * changes[1] * (changes[0] + changes[1])) / 2
    stillest = least_errors(tile, far[0], corner, far[1]).min()
    return np.reshape(powers, (3, 64)), (tile.mean(), stillest, cube)
