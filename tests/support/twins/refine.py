"""The per-pixel loop, one square of 8 x 8 pixels at a time. Units are as in `pixels`."""

import numpy as np
from support.twins.pixels import SQUARE, in_steps
from support.twins.planes import at, bilinear, l1, within

UNLIKE = 30  # levels
# The cells whose vectors are tried, in order, as (right, down).
AROUND = (0, 0), (-1, 0), (1, 0), (0, -1), (0, 1), (-1, -1), (1, -1), (1, 1), (-1, 1)


def _mask_sum(planes, around):
    """Over 3 x 3 pixels, mirrored at the square's sides. `around` weighs a neighbour."""
    for axis in -1, -2:
        count = planes.shape[axis]
        order = np.pad(np.arange(count), 1, "reflect")
        planes = planes + around * (planes.take(order[:-2], axis) + planes.take(order[2:], axis))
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


def _choose_masks(square, field, pitch, count, rule):
    """Each pixel takes the vector of a cell nearby, if that fits its mask better than its own."""
    (height, width), reach = square.current.shape, np.clip(pitch, 3, SQUARE)
    middle = np.array([square.left, square.top]) + SQUARE // 2
    places = np.clip(middle + reach * np.array(AROUND), 0, [width - 1, height - 1])

    def vector(x, y):
        return in_steps(field[:, y // pitch, x // pitch, None, None])

    def cost(state, x, y):
        start = np.clip(x - SQUARE // 2, 0, width - SQUARE)
        unlike = abs(square.now - square.current[y, start : start + SQUARE].mean()) * square.unit
        return _mask_sum(abs(state[2]), 1) / 9 + rule.likeness * np.minimum(unlike, UNLIKE)

    own = last = vector(*middle)
    distance = l1(square.state[:2] - own)
    if distance[[0, -1]].max() <= rule.apart:
        return
    best = cost(square.state, *middle) - rule.bias + rule.blend * np.minimum(distance, 1)
    for index, place in enumerate(places[:count]):
        other = vector(*place)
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
    z, g = state[2], state[3:]
    gg, gz = _mask_sum(g[:, None] * g, model.around), _mask_sum(g * z, model.around)
    sn = _mask_sum(z * z, model.around) / (1 + 2 * model.around) ** 2
    damping = model.wiener_mu or (sn + floor)[..., None, None] / model.prior
    gain = np.linalg.inv(gg.transpose(2, 3, 0, 1) + damping * np.eye(2))
    u = np.einsum("yxij,jyx->iyx", gain, gz)
    return u * (np.sqrt(sn) > model.gate * threshold)


def _descend(square, threshold, floor, steps, model):
    """A pixel keeps an update that lowers its |DFD|, and otherwise scales its next one."""
    share = 1
    for _ in range(steps):
        if np.sqrt(square.error()) / SQUARE <= model.again * threshold:
            return
        update = share * _update(square.state, threshold, floor, model)
        update = in_steps(update.clip(-model.longest, model.longest))
        trial = square.trial(square.state[:2] + update * square.was_in_frame())
        better = abs(trial[2]) < abs(square.state[2])
        square.state = np.where(better, trial, square.state)
        share = np.where(better, 1, share * model.retry)


def refine(previous, current, dvf, errors, field, pitch, unit, noise, rule):
    """The dvf, and the squared DFD of each row of squares. `errors` has that of each square."""
    dvf, errors = dvf.copy(), errors * unit**2
    threshold = max(rule.threshold, rule.relative * np.sqrt(errors.sum() / current.size))
    floor = rule.model.floor * noise**2 + 0.01
    for row, column in np.argwhere(np.sqrt(errors) / SQUARE > threshold):
        square = _Square(previous, current, unit, column * SQUARE, row * SQUARE, dvf)
        real = square.real
        if real.sum() == SQUARE**2:
            _choose_masks(square, field, pitch, rule.masks, rule.choice)
        _descend(square, threshold, floor, rule.steps, rule.model)
        dvf[:, square.y[real], square.x[real]] = square.state[:2, real]
        errors[row, column] = square.error()
    return dvf, errors.sum(axis=1) / unit**2
