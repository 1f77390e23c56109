"""The kernels that draw in-between frames, in plain NumPy. The last axis is (x, y)."""

import numpy as np
from support.filter_twins import grid, inside
from support.path_twins import power_of_two


def cubic(plane, places, taps):
    """The plane at each place, with edges repeated."""
    shares = taps.shares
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


def _swept(plane, places, extent, scale, taps):
    count = min(int(abs(extent).max() / 1.5) + 1, 16)
    alongs = (np.arange(count) + 0.5) / count - 0.5
    return np.mean([cubic(plane, (places + each * extent) * scale, taps) for each in alongs], 0)


def draw(planes, shifts, zero, gain, timing, overlays, nodes, pitch, taps, rule):
    """`planes` has the two frames' samples for each layer, luma first. No paths are merged.
    `overlays` is None, or a mask with overlays in every block, and its taps."""
    (phase, mix, sweep), shape, mask = timing, planes[0][0].shape, overlays and overlays[0]
    (rows, columns), pixels = np.max(list(nodes), axis=0), grid(shape)
    fades = [np.tensordot([1 - mix, mix], pair, 1) for pair in planes]
    weights, sums = np.zeros(shape), [np.zeros_like(fade) for fade in fades]
    thinned = [np.s_[:: 1 << down, :: 1 << across] for across, down in shifts]
    for row, column in np.ndindex(rows + 3, columns + 3):  # and a ring that repeats the outermost
        middle = (np.array([column, row]) - 0.5) * pitch - 0.5
        window = (1 - abs(pixels - middle) / pitch).clip(0).prod(axis=-1)
        paths = nodes[min(max(row - 1, 0), rows), min(max(column - 1, 0), columns)]
        for path in paths[paths[:, -1] >= rule.slight * paths[:, -1].max()]:
            vector, bend, (later, by_change, by_level, strict, at_middle, own) = np.split(
                path, [2, 4]
            )
            ends = pixels + bend - phase * vector, pixels + bend + (1 - phase) * vector
            found = [
                [
                    _swept(plane, end[part], vector * sweep, scale, taps)
                    for plane, end in zip(pair, ends, strict=True)
                ]
                for pair, part, scale in zip(planes, thinned, 0.5 ** np.array(shifts), strict=True)
            ]
            early, late = (np.array(found[0]) - zero) * gain
            seen = np.array([inside(end, shape) for end in ends])
            if overlays:
                seen = np.minimum(seen, [1 - cubic(mask, at, overlays[1]) * 2 / 255 for at in ends])
            seen = seen.clip(1e-6)
            shares = seen * np.reshape([1 - mix, mix], (2, 1, 1))
            shares[1] *= power_of_two(later + by_change * (late - early))
            shares /= shares.sum(axis=0)
            square = rule.outside + seen.prod(axis=0) * ((late - early) ** 2 - rule.outside)
            weight = window * own / (1 + strict * square) * (seen.max(axis=0) if overlays else 1)
            weight *= power_of_two(at_middle + by_level * (shares * [early, late]).sum(axis=0))
            weights += weight
            for summed, pair, part in zip(sums, found, thinned, strict=True):
                summed += ((weight * shares)[:, *part] * pair).sum(axis=0)
    free, faint = np.ones(shape) if mask is None else 1 - mask / 255, rule.faint * (gain < 255)
    changes = (
        each / weights[part] - fade for each, fade, part in zip(sums, fades, thinned, strict=True)
    )
    return [
        fade + change**3 / (change**2 + faint**2 + 1e-30) * free[part]
        for change, fade, part in zip(changes, fades, thinned, strict=True)
    ]


def _detail(plane):
    padded = np.pad(plane.astype(float), 1, "edge")
    columns = padded[:-2] + 2 * padded[1:-1] + padded[2:]
    return plane - (columns[:, :-2] + 2 * columns[:, 1:-1] + columns[:, 2:]) / 16


def measure_detail(plane):
    squares, (height, width) = _detail(plane) ** 2, plane.shape
    blocks = range(0, height, 16), range(0, width, 16)
    return [[squares[y : y + 16 : 4, x : x + 16].mean() for x in blocks[1]] for y in blocks[0]]


def add_detail(plane, gains, frames):
    gains = np.kron(gains, np.ones((16, 16)))[: len(plane), : plane.shape[1]]
    most = abs(frames[1].astype(float) - frames[0])
    return plane + (gains * _detail(plane)).clip(-most, most)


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
