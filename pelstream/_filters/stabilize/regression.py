"""The map that tracked points agree on, by iteratively reweighted least squares."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from pelstream._analysis.camera.similarity import Similarity
from pelstream._filters.stabilize.tracking import Numbers, Points, Tracks

_SIGMA = 0.5  # px; a measurement with this deviation counts half
_PRECISION = 0.1  # px; smaller misses count alike
_AGREEMENT = 0.3  # px; a point that misses a motion by this much half follows it
_PRIOR = 1.0  # the weight, in patches, of the belief that the guess is right

L1, CAUCHY = 0.5, 1.0  # losses, as the power of the squared miss that divides a weight
ROBUST = (L1,) * 6 + (CAUCHY,) * 2  # L1 has no local minimum; Cauchy then drops the outliers


def evidence(tracks: Tracks) -> Numbers:
    """(2, patches), from 0 to 1. A bold patch counts no more than one that is just clear."""
    return tracks.likeness / (1 + tracks.variances / _SIGMA**2)


def share(weights: Numbers, members: Numbers) -> float:
    """The weighted mean of a membership from 0 to 1."""
    return float((weights * members).sum() / (weights.sum() + 1e-12))


def misses(tracks: Tracks, expected: Points) -> Numbers:
    """(2, patches): how far each was found from where it was expected, along each of its axes."""
    return ((tracks.points - expected) * tracks.axes.conj()).real


def agreement(tracks: Tracks, expected: Points) -> Numbers:
    """For each patch, from 1 if it was found where expected to 0 if it was clearly elsewhere."""
    squares = (misses(tracks, expected) ** 2 / (_AGREEMENT**2 + tracks.variances)).sum(axis=0)
    shares: Numbers = 1 / (1 + squares**2)
    return shares


def correction(
    tracks: Tracks, expected: Points, weights: Numbers, rounds: Iterable[float]
) -> Similarity:
    """The map that best takes the expected points to the tracked ones, with a loss for each round.

    Whatever the tracks leave undecided stays as it was expected.
    """
    radius = float(np.sqrt(np.mean(np.abs(expected) ** 2))) + 1
    shifted = tracks.axes.conj()
    turned = expected / radius * shifted
    design = np.array([shifted.real, -shifted.imag, turned.real, -turned.imag]).reshape(4, -1)
    wanted = misses(tracks, expected).ravel()
    shares = weights / (weights.max(axis=0) + 1e-12)
    noise = tracks.variances + _PRECISION**2
    found, unit = np.zeros(4), np.eye(4)
    for power in rounds:
        squares = (shares * (wanted - found @ design).reshape(2, -1) ** 2).sum(axis=0)
        weighted = design * (weights / (squares + noise) ** power).ravel()
        prior = _PRIOR / (found @ found + _SIGMA**2) ** power
        found = np.linalg.solve(weighted @ design.T + prior * unit, weighted @ wanted)
    return Similarity(1 + complex(*found[2:]) / radius, complex(*found[:2]))


class AffineFit(NamedTuple):
    """The vector at p is `shift + slope * p + shear * p.imag`."""

    shift: complex
    shear: complex
    miss: float  # the vectors' usual distance from that


def affine_fit(points: Points, vectors: Points, weights: Numbers, precision: float) -> AffineFit:
    """Misses that are smaller than `precision` count alike."""
    design, ridge = np.array([np.ones(len(points)), points.real, points.imag]), 1e-9 * np.eye(3)
    squares = np.ones(len(points))
    for power in ROBUST:
        weighted = design * (weights / squares**power)
        terms = np.linalg.solve(weighted @ design.T + ridge, weighted @ vectors)
        squares = np.abs(vectors - terms @ design) ** 2 + precision**2
    shift, across, down = terms.tolist()
    return AffineFit(shift, down - 1j * across, float(1 / np.mean(squares**-0.5)))


def without_shear(tracks: Tracks, points: Points, weights: Numbers, sideways: bool) -> Tracks:
    """The tracks as if every line had been read at the same time as the middle one."""
    weights = weights * evidence(tracks).min(axis=0)
    shear = affine_fit(points, tracks.points - points, weights, _PRECISION).shear
    return tracks._replace(
        points=tracks.points - shear * (1j * points.real if sideways else points.imag)
    )
