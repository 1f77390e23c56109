"""The bilateral mode filter."""

import numpy as np
from support.twins import fast
from support.twins.planes import l1, neighbour, neighbour_or_zero, squared


def vote(field, camera, guide, error, step, noise, rule):
    reach = 2 * step
    far = (reach, 0), (-reach, 0), (0, reach), (0, -reach)
    spread = np.max([l1(neighbour(field, *way) - field) for way in far], axis=0)
    apart = rule.apart + rule.relative * spread
    sharpness = fast.inverse(apart**2)

    # The 5 x 5 voters. Those to either side of the grid have no error.
    voters = [(x * step, y * step) for y in range(-2, 3) for x in range(-2, 3)]
    offsets = np.stack([neighbour(field, *way) - field for way in voters], axis=1)
    unlike = np.array([neighbour(guide, *way) - guide for way in voters]) / rule.contrast
    errors = np.array([neighbour_or_zero(neighbour(error, 0, y), x, 0) for x, y in voters])
    errors /= rule.noise * noise + 0.01
    weights = fast.inverse((1 + unlike**2) ** 2 * (1 + errors**2))

    # Each splits its vote between the cell's own vector and the rest, whose mode is found by
    # two steps of mean shift.
    agreeing = weights * fast.inverse(1.06 + squared(offsets) * sharpness)
    against = weights - agreeing
    mode = (against * offsets).sum(axis=1) / against.sum(axis=0)
    for _ in range(2):
        votes = against * fast.inverse(1 + squared(offsets - mode[:, None]) * sharpness)
        mode = (votes * offsets).sum(axis=1) / votes.sum(axis=0)

    needed = rule.majority * agreeing.sum(axis=0)
    to_camera = squared(field + mode - camera) < squared(field - camera)
    wins = votes.sum(axis=0) > needed * np.where(to_camera, rule.background, 1)
    return field + mode * (wins & (spread > apart) & (against.sum(axis=0) > needed))
