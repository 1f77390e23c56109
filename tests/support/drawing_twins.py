"""The kernels that draw in-between frames, in plain NumPy. The last axis is (x, y)."""

import numpy as np
from support.filter_twins import grid, inside


def cubic(plane, places, taps, softness=0):
    """The plane at each place, with edges repeated."""
    levels = taps.shares.reshape(-1, 32, 4)
    shares = levels[int(softness * (len(levels) - 1) + 0.5)]
    steps = np.rint(places * len(shares)).astype(int)
    (x, y), phases = np.divmod(np.moveaxis(steps, -1, 0), len(shares))
    across, down = shares[phases] * 64.0
    height, width = plane.shape
    return sum(
        plane[(y + row - 1).clip(0, height - 1), (x + column - 1).clip(0, width - 1)]
        * down[..., row]
        * across[..., column]
        for row, column in np.ndindex(4, 4)
    )


def vector_at(field, place):
    x, y = (place / 2**field.shift).clip(0, np.array(field.size.xy) - 1).astype(int)
    return field.view()[y, x].astype(float)


def vector_through(field, place, reach):
    vector = np.zeros(2)
    for _ in range(3):
        vector = vector_at(field, place + reach * vector)
    return vector


def _squared(vector):
    return vector @ vector


def _or_rest(vector, rule):
    return vector * (_squared(vector) >= rule.rest**2)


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
    vector = _or_rest(vector, rule)
    ends = place - phase * vector, place + (1 - phase) * vector
    misses = np.array(
        [_squared(vector_at(*end) - vector) for end in zip(fields, ends, strict=True)]
    )
    shares = [1 - moment.mix, moment.mix] / (rule.hidden + misses)
    shares *= weight / shares.sum() / (1 + misses.min() / rule.outlier)
    speeding, jerk, trusted = np.zeros(2), np.zeros(2), 0
    for pair, way, end, miss in zip(moment[:3:2], (-1, 1), ends, misses, strict=True):
        if pair.pace:
            near, far = pair[:2][::way]
            onward = vector_at(near, end)
            miss += _squared(vector_at(far, end + way * onward) - onward)
            change = onward * pair.pace - vector
            trust = 1 / (1 + miss / (rule.sure + rule.sure_relative * _squared(vector)))
            trust /= 1 + _squared(change) / (rule.wild + rule.wild_relative * _squared(vector))
            speeding += trust * way * change * 2 / (1 + 1 / pair.pace)
            jerk += trust * change * 2 / (1 + 1 / pair.pace)
            trusted += trust
    doubt = rule.by_acceleration * _squared(speeding) + rule.by_jerk * _squared(jerk)
    doubt = (doubt + rule.by_miss * misses.sum()) * (4 * phase * (1 - phase)) ** 2
    speeding *= rule.bend * (1 + rule.alone) / (2 + rule.alone * trusted)
    lost = misses.sum() - rule.lost_relative * _squared(vector)
    bend = _or_rest(speeding * phase * (1 - phase) / 2, rule)
    return [*vector, *bend, doubt**2 / (1 + doubt**2), *shares], lost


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
            nodes[node].append([0, 0, 0, 0, 0, weight * (1 - moment.mix), weight * moment.mix])
    return nodes


def _swept(plane, places, extent, scale, taps, softness):
    count = min(int(abs(extent).max() / 1.5) + 1, 16)
    places, extent, softness = places * scale, extent * scale, softness * scale[0]
    alongs = (np.arange(count) + 0.5) / count - 0.5
    return np.mean([cubic(plane, places + each * extent, taps, softness) for each in alongs], 0)


def draw(planes, shifts, gain, timing, mask, nodes, pitch, taps, rule):
    """`planes` has the two frames' samples for each layer, luma first. No paths are merged.
    `mask` is None, or has overlays in every block."""
    (phase, mix, sweep), shape = timing, planes[0][0].shape
    (rows, columns), pixels, nearness = (
        np.max(list(nodes), axis=0),
        grid(shape),
        np.r_[1 - mix, mix],
    )
    fades = [np.tensordot(nearness, pair, 1) for pair in planes]
    weights, sums = np.full(shape, 1 / rule.fade_cost), [fade / rule.fade_cost for fade in fades]
    thinned = [np.s_[:: 1 << down, :: 1 << across] for across, down in shifts]
    for row, column in np.ndindex(rows + 3, columns + 3):  # and a ring that repeats the outermost
        middle = (np.array([column, row]) - 0.5) * pitch - 0.5
        window = (1 - abs(pixels - middle) / pitch).clip(0).prod(axis=-1)
        for path in nodes[min(max(row - 1, 0), rows), min(max(column - 1, 0), columns)]:
            vector, bend, (soft,), own = np.split(path, [2, 4, 5])
            ends = pixels + bend - phase * vector, pixels + bend + (1 - phase) * vector
            found = [
                [
                    _swept(plane, end[part], vector * sweep, scale, taps, soft)
                    for plane, end in zip(pair, ends, strict=True)
                ]
                for pair, part, scale in zip(planes, thinned, 0.5 ** np.array(shifts), strict=True)
            ]
            lean = own / nearness
            cost = (gain * np.subtract(*found[0])) ** 2
            cost /= 1 + rule.one_sided * abs(np.subtract(*lean)) / lean.sum()
            seen = np.array([inside(end, shape) for end in ends])
            if mask is not None:
                seen = np.minimum(seen, [1 - cubic(mask, end, taps, 1) * 2 / 255 for end in ends])
            seen = seen.clip(1e-3)
            cost = rule.outside + seen.prod(axis=0) * (cost - rule.outside)
            cost /= 1 if mask is None else seen.max(axis=0)
            weight, shares = window * own.sum() / (rule.floor + cost), own[:, None, None] * seen
            weights += weight
            for summed, pair, part in zip(sums, found, thinned, strict=True):
                summed += ((weight * shares / shares.sum(axis=0))[:, *part] * pair).sum(axis=0)
    free, faint = np.ones(shape) if mask is None else 1 - mask / 255, rule.faint * (gain < 255)
    changes = (
        each / weights[part] - fade for each, fade, part in zip(sums, fades, thinned, strict=True)
    )
    return [
        fade + change**3 / (change**2 + faint**2 + 1e-30) * free[part]
        for change, fade, part in zip(changes, fades, thinned, strict=True)
    ]


def _gradient(plane):
    """Across, the first and last blocks of a row are read further in."""
    width, padded = plane.shape[1], np.pad(plane, ((1, 1), (0, 18)), "edge")
    x = np.arange(width)
    x = np.minimum(x // 8 * 8, width - 9).clip(1) + x % 8
    across = np.diff([padded[1:-1, x + step] for step in (-1, 0, 1)], axis=0)
    down = np.diff([padded[:-2, :width], plane, padded[2:, :width]], axis=0)
    return [np.where(abs(one) > abs(other), one, other) for one, other in (across, down)]


def _blocks(plane):
    """(rows, columns, 8, 8), with zeros past the edges."""
    padded = np.pad(plane, [(0, -side % 8) for side in plane.shape])
    return padded.reshape(len(padded) // 8, 8, -1, 8).swapaxes(1, 2)


def _per_pixel(blocks, shape):
    return np.kron(blocks, np.ones((8, 8)))[..., : shape[0], : shape[1]]


def count_still_edges(frames, ways, rule):
    """`frames` are four planes of levels."""
    ways, changes = _per_pixel(ways, frames[0].shape), abs(np.diff(frames, axis=0))
    earlier, later = ((ways[:2] * _gradient(each)).sum(axis=0) for each in frames[1:3])
    edges = abs(later) > rule.edge
    edges[:, -1] = False
    kept = edges & (earlier * np.sign(later) > rule.edge)
    (height, width), (y, x) = edges.shape, np.indices(edges.shape)
    right, lower = ways[2:].astype(int)
    x = (x // 8 * 8 - right).clip(0, width - 1) + x % 8
    moved = np.pad(frames[1], ((0, 0), (0, 8)))[(y - lower).clip(0, height - 1), x]
    kept &= (abs(frames[2] - moved) > 0.6 * abs(later)) | ~ways[2:].any(axis=0)
    stayed = ((2 - each.max(axis=0) / rule.noise).clip(0, 1) for each in (changes[:2], changes[1:]))
    return [_blocks(each * kept).sum((2, 3)) for each in stayed]


def mark_overlays(frames, blocks, rule):
    shape, (before, own, after) = frames[0].shape, abs(np.diff(frames, axis=0))
    likely, since, until = _per_pixel(blocks, shape)
    steepness = np.abs(_gradient(frames[2])).max(axis=0)
    steepness[:, -1] = 0
    steepest = _per_pixel(_blocks(steepness).max((2, 3)), shape).astype(int)
    change = np.max([own, before * since, after * until], axis=0)
    return 255 * likely * (2 - change / (rule.noise + rule.ringing * steepest)).clip(0, 1)
