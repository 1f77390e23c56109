"""The per-pixel loop, one square of 8 x 8 pixels at a time. Units are as in `pixels`."""

import numpy as np
from support.twins.blocks import Sums
from support.twins.pixels import SQUARE, in_steps
from support.twins.planes import at, bilinear, l1, within

UNLIKE = 30  # levels
# The cells whose vectors are tried, in order, as (right, down).
AROUND = (0, 0), (-1, 0), (1, 0), (0, -1), (0, 1), (-1, -1), (1, -1), (1, 1), (-1, 1)


def _mask_mean(planes, window):
    """Over 3 x 3 pixels, mirrored at the square's sides. A wide window does that twice."""
    for axis in (-1, -2) * (2 if window.wide else 1):
        order = np.pad(np.arange(planes.shape[axis]), 1, "reflect")
        beside = planes.take(order[:-2], axis) + planes.take(order[2:], axis)
        planes = (planes + window.around * beside) / (1 + 2 * window.around)
    return planes


class _Square:
    """`state` has each pixel's dx, dy, z, gx and gy. Those to the right of the frame have no z."""

    def __init__(self, previous, current, unit, left, top, dvf):
        self.previous, self.current, self.unit = previous, current, unit
        self.left, self.top = left, top
        self.y, self.x = np.mgrid[top : min(top + SQUARE, len(current)), left : left + SQUARE]
        self.real, self.now = within(current, self.x, self.y), at(current, self.x, self.y)
        self.state = self.trial(at(dvf, self.x, self.y))

    def trial(self, vectors):
        dx, dy = np.broadcast_to(vectors, (2, *self.x.shape))
        guess, across, down = bilinear(self.previous, self.x - dx, self.y - dy)
        return np.array(
            [dx, dy, *(np.array([self.now - guess, -across, -down]) * self.unit * self.real)]
        )

    def was_in_frame(self):
        (height, width), x, y = self.previous.shape, self.x - self.state[0], self.y - self.state[1]
        return (abs(2 * x + 1 - width) < width) & (abs(2 * y + 1 - height) < height)

    def error(self):
        return (self.state[2] ** 2).sum()


def _offers(field, pitch, shape, left, top, rule):
    """The place and the vector of each cell that a square tries; none if they all agree."""
    (height, width), middle = shape, np.array([left, top]) + SQUARE // 2
    places = middle + rule.choice.reach * np.array(AROUND)[: rule.masks]
    places = places.clip(0, [width - 1, height - 1])
    offers = [((x, y), in_steps(field[:, y // pitch, x // pitch, None, None])) for x, y in places]
    differ = any(l1(vector - offers[0][1]) >= rule.choice.apart for _, vector in offers[1:])
    return offers if differ and left + SQUARE <= width and top + SQUARE <= height else []


def _choose_masks(square, offers, rule):
    """Each pixel takes the vector of a cell nearby, if that fits its mask better than its own."""
    height, width = square.current.shape

    def cost(state, x, y, share=1):
        start = np.clip(x - SQUARE // 2, 0, width - SQUARE)
        unlike = abs(square.now - square.current[y, start : start + SQUARE].mean()) * square.unit
        misfit = share * _mask_mean(np.minimum(abs(state[2]), rule.most), rule.window)
        return misfit + rule.likeness * np.minimum(unlike, UNLIKE)

    middle, own = offers[0]
    blended, last = rule.blend * np.minimum(l1(square.state[:2] - own), 1), own
    best = cost(square.state, *middle, rule.share) - rule.bias + blended
    for index, (place, other) in enumerate(offers):
        if index and min(l1(other - own), l1(other - last)) < rule.apart:
            continue
        last = other
        x, y = square.left - other[0], square.top - other[1]
        if 0 <= x < width - SQUARE and 0 <= y < height - SQUARE:
            trial = square.trial(other)
            costs = cost(trial, *place)
            square.state = np.where(costs < best, trial, square.state)
            best = np.minimum(costs, best)


def _update(state, threshold, floor, model):
    """The paper's update for each pixel's mask, or none where the mask fits."""
    z, g, window = state[2], state[3:], model.window
    sums = Sums(*(_mask_mean(each, window) for each in (g[:, None] * g, g * z, z * z)))
    pixels = (1 + 2 * window.around) ** (4 if window.wide else 2)
    mu = (sums.zz + floor) / model.prior / pixels
    if model.wiener_mu:  # which is given for a sum over 3 x 3 pixels
        mu = np.full_like(mu, model.wiener_mu / 9)
    return sums.wiener_step(mu) * (np.sqrt(sums.zz) > model.gate * threshold)


def _descend(square, threshold, floor, steps, model):
    """With `retry`, a pixel keeps only an update that lowers its |DFD|, or else scales its next."""
    share = 1
    for _ in range(steps):
        if np.sqrt(square.error()) / SQUARE <= threshold:
            return
        update = share * _update(square.state, threshold, floor, model)
        update = in_steps(update.clip(-model.longest, model.longest))
        trial = square.trial(square.state[:2] + update * square.was_in_frame())
        kept = (abs(trial[2]) < abs(square.state[2])) | (model.retry == 0)
        square.state = np.where(kept, trial, square.state)
        share = np.where(kept, 1, share * model.retry)


def refine(previous, current, dvf, errors, field, pitch, unit, noise, rule):
    """The dvf with its drafts, and the squares that have one. `errors` is their squared DFD."""
    drafts, errors = dvf.copy(), errors * unit**2
    threshold = max(rule.threshold, rule.relative * np.sqrt(errors.sum() / current.size))
    floor, bad = (
        rule.model.floor * noise**2 + 0.01,
        np.sqrt(errors) / SQUARE > rule.choice.gate * threshold,
    )
    for row, column in np.argwhere(bad):
        corner = column * SQUARE, row * SQUARE
        square = _Square(previous, current, unit, *corner, dvf)
        real = square.real
        if offers := _offers(field, pitch, current.shape, *corner, rule):
            _choose_masks(square, offers, rule.choice)
        elif np.sqrt(errors[row, column]) / SQUARE <= threshold:
            bad[row, column] = False
            continue
        _descend(square, threshold, floor, rule.steps, rule.model)
        drafts[:, square.y[real], square.x[real]] = square.state[:2, real]
    return drafts, bad
