"""Bids for places in the other frame. A bid has three bytes: its strength, row and column."""

import numpy as np
from support.twins import fast
from support.twins.planes import at, l1, neighbour, neighbour_or_zero, within

STRONGEST = 255


def in_steps(strength):
    """Before it is rounded down."""
    return np.clip(STRONGEST * strength, 1, STRONGEST)


def bids_of(steps):
    y, x = np.indices(steps.shape) % 256
    return (steps.astype(int) * 256 + y) * 256 + x


def strength_of(bids):
    return bids // 256**2 / STRONGEST


def to_bidder(bids):
    """The columns and rows from each cell to the nearest one that can have made its bid."""
    y, x = np.indices(bids.shape)
    return (np.array([bids - x, bids // 256 - y]) + 128) % 256 - 128


def bid_by_speed(field, camera):
    return in_steps(0.3 + 0.1 * fast.log2(1 + l1(field - camera)))


def claim(field, bids, per_vector):
    """The highest bid for each place, or 0."""
    y, x = np.rint(np.indices(bids.shape) + per_vector * field[::-1]).astype(int)
    claims, inside = np.zeros_like(bids), within(bids, x, y)
    np.maximum.at(claims, (y[inside], x[inside]), bids[inside])
    return claims


def project(field, camera, claims, gain):
    """The moved field, and the strength behind each of its vectors. A gap's counts for half."""
    below = neighbour(claims, 0, 1)
    near = np.max([below, *(neighbour_or_zero(each, 1, 0) for each in (claims, below))], axis=0)
    bids = np.where(claims, claims, near)
    x, y = np.indices(bids.shape)[::-1] + to_bidder(bids)
    moved = np.where(bids, at(field, x, y), camera)
    return gain * moved, strength_of(bids) * np.where(claims, 1, 0.5)
