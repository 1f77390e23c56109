"""The kernels that draw in-between frames, in plain NumPy. The last axis is (x, y)."""

import numpy as np
from support.filter_twins import grid, inside


def cubic(plane, places, taps):
    """The plane at each place, with edges repeated."""
    steps = np.rint(places * len(taps.shares)).astype(int)
    (x, y), phases = np.divmod(np.moveaxis(steps, -1, 0), len(taps.shares))
    across, down = taps.shares[phases] * 64.0
    height, width = plane.shape
    return sum(
        plane[(y + row - 1).clip(0, height - 1), (x + column - 1).clip(0, width - 1)]
        * down[..., row]
        * across[..., column]
        for row, column in np.ndindex(4, 4)
    )


def vector_at(field, place):
    x, y = (place * field.per_pixel).clip(0, np.array(field.size.xy) - 1).astype(int)
    return field.vectors[y, x].astype(float)


def vector_through(field, place, reach):
    vector = np.zeros(2)
    for _ in range(3):
        vector = vector_at(field, place + reach * vector)
    return vector


def _squared(vector):
    return vector @ vector


def _landed(field, reach, places, pitch):
    """By node, the vector that passes it and is least like the field there, and how far."""
    found = {}
    for place in places.reshape(-1, 2):
        vector = vector_at(field, place)
        there = place - reach * vector
        node = tuple((there[::-1] / pitch).clip(0, np.array(places.shape[:2]) - 1).astype(int))
        gap = np.linalg.norm(vector_at(field, there) - vector)
        if gap > found.get(node, (0, 0))[1]:
            found[node] = vector, gap
    return found


def _path(moment, place, vector, weight, rule):
    phase, fields = moment.phase, (moment.own.flow, moment.own.dvf)
    ends = place - phase * vector, place + (1 - phase) * vector
    misses = np.array(
        [_squared(vector_at(*end) - vector) for end in zip(fields, ends, strict=True)]
    )
    shares = [1 - phase, phase] / (rule.hidden + misses)
    shares *= weight / shares.sum() / (1 + misses.min() / rule.astray)
    speeding, trusted = np.zeros(2), 0
    for pair, way, end, miss in zip(moment[:3:2], (-1, 1), ends, misses, strict=True):
        if pair.pace:
            near, far = pair[:2][::way]
            onward = vector_at(near, end)
            miss += _squared(vector_at(far, end + way * onward) - onward)
            change = onward * pair.pace - vector
            trust = 1 / (1 + miss / (rule.sure + rule.sure_relative * _squared(vector)))
            trust /= 1 + _squared(change) / rule.wild
            speeding += trust * way * change * 2 / (1 + 1 / pair.pace)
            trusted += trust
    speeding *= rule.bend * (1 + rule.alone) / (2 + rule.alone * trusted)
    return [*vector, *speeding * phase * (1 - phase) / 2, *shares], misses.sum()


def trace(moment, shape, rule):
    """Each node's paths, by (row, column)."""
    pitch, ends = 1 / moment.per_pixel, [(moment.own.flow, -moment.phase)]
    ends.append((moment.own.dvf, 1 - moment.phase))
    places = (grid(shape) + 0.5) * pitch
    landed, nodes = [_landed(*end, places, pitch) for end in ends], {}
    for node in np.ndindex(*shape):
        one, other = (vector_through(field, places[node], reach) for field, reach in ends)
        paths = [(one, 1), (other, 1)]
        if abs(one - other).max() < rule.alike:
            paths = [((one + other) / 2, 2)]
        for vector, gap in (each[node] for each in landed if node in each):
            if gap > rule.apart and all(abs(vector - own).max() >= rule.apart for own, _ in paths):
                paths.append((vector, rule.landed))
        own, misses = zip(
            *(_path(moment, places[node], *each, rule) for each in paths), strict=True
        )
        nodes[node] = list(own)
        if min(misses) > rule.lost:
            weight = rule.still * (1 - rule.lost / min(misses))
            nodes[node].append([0, 0, 0, 0, weight * (1 - moment.phase), weight * moment.phase])
    return nodes


def draw(planes, shifts, gain, phase, nodes, pitch, taps, rule):
    """`planes` has the two frames' samples for each layer, luma first. No paths are merged."""
    shape, (rows, columns) = planes[0][0].shape, np.max(list(nodes), axis=0)
    pixels, nearness = grid(shape), np.array([1 - phase, phase])
    weights = np.full(shape, 1 / rule.hopeless)
    sums = [np.tensordot(nearness, pair, 1) / rule.hopeless for pair in planes]
    thinned = [np.s_[:: 1 << down, :: 1 << across] for across, down in shifts]
    for row, column in np.ndindex(rows + 3, columns + 3):  # and a ring that repeats the outermost
        middle = (np.array([column, row]) - 0.5) * pitch - 0.5
        window = (1 - abs(pixels - middle) / pitch).clip(0).prod(axis=-1)
        for path in nodes[min(max(row - 1, 0), rows), min(max(column - 1, 0), columns)]:
            vector, bend, own = np.reshape(path, (3, 2))
            ends = pixels + bend - phase * vector, pixels + bend + (1 - phase) * vector
            found = [
                [
                    cubic(*each, taps)
                    for each in zip(
                        pair, np.array(ends)[:, *part] / 2.0 ** np.array(shift), strict=True
                    )
                ]
                for pair, part, shift in zip(planes, thinned, shifts, strict=True)
            ]
            lean = own / nearness
            cost = (gain * np.subtract(*found[0])) ** 2
            cost /= 1 + rule.one_sided * abs(np.subtract(*lean)) / lean.sum()
            seen = np.array([inside(end, shape).clip(1e-3) for end in ends])
            cost = rule.outside + seen.prod(axis=0) * (cost - rule.outside)
            weight, shares = window * own.sum() / (rule.floor + cost), own[:, None, None] * seen
            weights += weight
            for summed, pair, part in zip(sums, found, thinned, strict=True):
                summed += ((weight * shares / shares.sum(axis=0))[:, *part] * pair).sum(axis=0)
    return [summed / weights[part] for summed, part in zip(sums, thinned, strict=True)]
