"""Reading and filtering whole planes. Edges are repeated unless a function says otherwise."""

import numpy as np

EIGHT = [(right, down) for down in (-1, 0, 1) for right in (-1, 0, 1) if right or down]


def at(plane, x, y):
    height, width = plane.shape[-2:]
    return plane[..., np.clip(y, 0, height - 1), np.clip(x, 0, width - 1)]


def neighbour(plane, right, down):
    height, width = plane.shape[-2:]
    return at(plane, np.arange(width) + right, np.arange(height)[:, None] + down)


def neighbour_or_zero(plane, right, down):
    y, x = np.indices(plane.shape[-2:])
    return neighbour(plane, right, down) * within(plane, x + right, y + down)


def within(plane, x, y):
    height, width = plane.shape[-2:]
    return (x >= 0) & (x < width) & (y >= 0) & (y < height)


def blur(plane, taps):
    """The same taps across and down. The first is (len(taps) - 1) // 2 pixels back."""
    placed = list(enumerate(taps, -((len(taps) - 1) // 2)))
    across = sum(tap * neighbour(plane, step, 0) for step, tap in placed)
    return sum(tap * neighbour(across, 0, step) for step, tap in placed)


def bilinear(plane, x, y):
    """The plane at any places, and its slopes across and down in the 2 x 2 pixels around each."""
    height, width = plane.shape[-2:]
    x, y = np.clip(x, 0, width - 1), np.clip(y, 0, height - 1)
    left = np.minimum(x.astype(int), max(width - 2, 0))
    top = np.minimum(y.astype(int), max(height - 2, 0))
    a, b, c, d = (at(plane, left + right, top + down) for down in (0, 1) for right in (0, 1))
    upper, lower = mix(a, b, x - left), mix(c, d, x - left)
    return mix(upper, lower, y - top), mix(b - a, d - c, y - top), lower - upper


def bilinear_in_steps(plane, x, y, step):
    """Bilinear samples in fixed point: rounded to a step after mixing across, and again down."""
    left, top = np.floor(x).astype(int), np.floor(y).astype(int)
    upper, lower = (
        round_to(mix(at(plane, left, row), at(plane, left + 1, row), x - left), step)
        for row in (top, top + 1)
    )
    return round_to(mix(upper, lower, y - top), step)


def look_back(plane, field):
    """plane(r - d), and whether r - d is in the frame."""
    height, width = plane.shape
    y, x = np.indices(plane.shape) - field[::-1]
    return bilinear(plane, x, y)[0], (x > -1) & (y > -1) & (x < width) & (y < height)


def mix(a, b, share):
    return a + share * (b - a)


def round_to(values, step):
    """Halves go up."""
    return np.floor(values / step + 0.5) * step


def l1(vectors):
    return abs(vectors).sum(axis=0)


def squared(vectors):
    return (vectors**2).sum(axis=0)
