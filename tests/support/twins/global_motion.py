"""Quadratic motions of a whole frame. A motion is (2, 6), in pixels of the picture."""

import itertools

import numpy as np
from support.twins import fast
from support.twins.planes import squared

MOST_SAMPLES, ROUNDS = 1024, 3


def carry_over(camera, shares, noise, gain):
    """Both motions, their shares and the noise. A cold start keeps nothing."""
    motions = np.array([gain * camera, 0 * camera])
    return (motions, shares, noise) if gain else (motions, 0 * shares, 1)


def terms(frames):
    """1, x, y, xx, xy and yy at each cell, with the longer side from -1 to 1."""
    shape, stride = frames.current.shape, frames.stride
    cells = np.mgrid[: shape[0] : stride, : shape[1] : stride]
    y, x = (cells + stride / 2) * 2 / max(shape) - 1
    return np.array([x**0, x, y, x * x, x * y, y * y])


def field_of(frames, motion):
    return np.tensordot(motion, terms(frames), 1) / frames.scale


def _sampled(planes):
    """Every cell, or evenly spread ones if those would be too many."""
    height, width = planes.shape[-2:]
    step = next(n for n in itertools.count(1) if -(-height // n) * -(-width // n) <= MOST_SAMPLES)
    some = planes[..., min(step // 2, height - 1) :: step, min(step // 2, width - 1) :: step]
    return some.reshape(*planes.shape[:-2], -1)


def _fit(basis, residuals, weights, motion, rule):
    """Reweighted ridge regression. Returns the motion, and the share of weight that it explains."""

    def robust(spread):
        return weights * fast.inverse(1 + squared(residuals) / spread**2) ** 2

    for spread in np.geomspace(rule.widest, rule.narrowest, ROUNDS):
        own = robust(spread)
        ridge = np.diag(1e-3 + own.sum() * np.array([0, 1e-4, 1e-4, *[rule.stiffness] * 3]))
        normal, right = (basis * own) @ basis.T, (basis * own) @ residuals.T
        change = np.linalg.solve(normal + ridge, right - ridge @ motion.T).T
        motion, residuals = motion + change, residuals - change @ basis
    return motion, robust(rule.explained).sum() / (weights.sum() + 1e-3)


def _usual(errors, weights):
    usual = 1e3
    for _ in range(3):
        own = np.minimum(1e3 * weights, 1) / (1 + (errors / usual) ** 2)
        usual = own @ errors / (own.sum() + 1e-3) + 1e-3
    return usual


def fit_global(frames, residuals, motions, texture, error, rule):
    """Improve each motion, given the field less its prediction. Also the shares, and the noise."""
    basis, weights = _sampled(terms(frames)), _sampled(texture / (texture + rule.texture))
    fits = [
        _fit(basis, _sampled(own), weights, motion / frames.scale, rule)
        for own, motion in zip(residuals, motions, strict=True)
    ]
    improved, shares = map(np.array, zip(*fits, strict=True))
    return improved * frames.scale, shares, _usual(_sampled(error), weights)
