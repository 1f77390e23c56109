"""The kernels that find and weigh the paths of a new frame, in plain NumPy.

The last axis of a vector or a place is (x, y). Nodes are keyed by (row, column).
"""

from typing import NamedTuple

import numpy as np
from support.filter_twins import bilinear, grid
from support.twins import fast, network


def vector_at(field, place):
    x, y = (place / 2**field.shift).clip(0, np.array(field.size.xy) - 1).astype(int)
    return field.view()[y, x].astype(float)


def vector_through(field, place, reach):
    vector = np.zeros(2)
    for _ in range(3):
        vector = vector_at(field, place + reach * vector)
    return vector


def _place(moment, node):
    return (np.array(node[::-1]) + 0.5) * moment.pitch + (moment.bend_x, moment.bend_y)


def follow(moment, shape):
    """(rows, columns, the four fields, 2)."""
    fields = [(own[side], side - moment.phase) for own in moment.own for side in (0, 1)]
    found = [
        [vector_through(field, _place(moment, node), reach) for field, reach in fields]
        for node in np.ndindex(*shape)
    ]
    return np.reshape(found, (*shape, 4, 2))


def land(moment, source, followed):
    """By node: all the vectors that pass it, with the least like its own ones first."""
    shape, found = followed.shape[:2], {}
    for place in (grid(shape).reshape(-1, 2) + 0.5) * moment.pitch if source.scale else ():
        vector = vector_at(source.field, place) * source.scale + source[3:]
        there = place - source.reach * vector - (moment.bend_x, moment.bend_y)
        node = tuple((there[::-1] / moment.pitch).clip(0, np.array(shape) - 1).astype(int))
        found.setdefault(node, []).append(vector)
    for node, vectors in found.items():
        vectors.sort(key=lambda each, node=node: -abs(followed[node][:2] - each).max(1).min())
    return found


class Path(NamedTuple):
    vector: np.ndarray
    backers: list  # the numbers of the proposals
    apart: float


def propose(followed, landed, scroll, pitch, room):
    """Each node's paths."""
    (rows, columns), nodes = followed.shape[:2], {}
    for row in range(rows):
        left = room
        for column in range(columns):
            own = nodes[row, column] = []
            firsts = (each.get((row, column), [None])[0] for each in landed)
            most = min(7, left - 4 * (columns - 1 - column))
            for number, vector in enumerate(
                [*followed[row, column], *firsts, np.array(scroll, float)]
            ):
                if vector is None:
                    continue
                alike = pitch * (0.15 if number < 4 else 0.3) + 0.06 * abs(vector).max()
                if same := [each for each in own if abs(each.vector - vector).max() < alike]:
                    same[0].backers.append(number)
                    same[0].vector[:] += (number < 4) * (vector - same[0].vector) / (number + 1)
                elif len(own) < most - 1 if number < 8 else len(own) > 1 or any(scroll):
                    apart = abs(own[0].vector - vector).sum() if own else 0
                    own.append(Path(vector.copy(), [number], apart))
            left -= len(own)
    return nodes


def _signed(value):
    return 64 + 9 * np.sign(value) * fast.log2(1 + abs(value))


def _looks(octaves, ends):
    """The features of the blocks at both ends, and their level. `octaves` are pairs of planes."""
    features, means = [], []
    for number, planes in enumerate(octaves):
        corners = (ends / 2**number - 2).clip(-4, planes[0].shape[::-1])
        early, late = (
            bilinear(own, at + grid((4, 4))) for own, at in zip(planes, corners, strict=True)
        )
        squares = np.square(late - early).mean(), (late - early).var(), early.var(), late.var()
        features += [8 * fast.log2(1 + 3 * each) for each in squares]
        means.append(np.array([early.mean(), late.mean()]))
    near, level = means[0], means[0].mean()
    return [
        *features,
        *_signed(near - means[-1]),
        _signed(near[1] - near[0]),
        64 + level / 2,
    ], level


def describe(moment, octaves, arrivals, node, path):
    """A path's features; and its misses, curves and level."""
    vector, phase, camera = path.vector, moment.phase, np.array([moment.camera_x, moment.camera_y])
    ends = _place(moment, node) + np.outer([-phase, 1 - phase], vector)

    def length(each):
        return 14 * fast.log2(1 + np.abs(each).sum() * 16 / moment.pitch)

    def leaving(fields, side, place):
        there = vector_at(fields[side], place)
        return there, length(vector_at(fields[1 - side], place + (1 - 2 * side) * there) - there)

    features, level = _looks(octaves, ends * 4 / moment.pitch)
    misses, curves, jerk = [], [], 0
    for side, end in enumerate(ends):
        (true, check), (fitted, fitted_check) = (leaving(own, side, end) for own in moment.own)
        place = end * 4 / moment.pitch
        inward = min(*place, *(octaves[0][0].shape[::-1] - place))
        features += [length(true - vector), check, length(fitted - vector), fitted_check]
        features += [length(true - camera), 8 * min(4 - inward, 8)]
        misses += [*fitted - vector]
    for side, (pair, pace, curve, *usual) in enumerate((moment.before, moment.after)):
        changes = []
        for fields in pair:
            onward, check = leaving(fields, 1 - side, ends[side]) if pace else (0, 0)
            changes.append(change := (onward * pace - vector) * bool(pace))
            along = change @ vector * fast.rsqrt(vector @ vector + 0.1) * 8 / moment.pitch
            features += [
                length(change + vector - camera),
                length(change - usual),
                check,
                _signed(along),
            ]
            curves += [*(change - usual) * curve]
        features += [length(changes[1] - changes[0]), (32 + length(usual)) * bool(pace)]
        jerk += np.mean(changes, axis=0)
    features += [length(vector), length(vector - camera), length(jerk), length(path.apart)]
    features += [24 * min(each, 4) for each in arrivals]
    features += [*(32 * (number in path.backers) for number in range(9)), 32 * (moment.pitch > 4)]
    features += [40 * phase + 44, length(np.add(moment.before[3:], moment.after[3:]))]
    features += [256 * phase * (1 - phase), -127 * phase * (1 - phase)]
    return np.hstack(features).clip(0, 127).astype(int), [*misses, *curves, level]


def infer(layers, arrays, features, counts):
    """From each path's features, in the order of the nodes, to its outputs."""
    results, starts = [features.T[:, None]], np.cumsum(counts) - counts.ravel()
    for index, own in enumerate(layers[1:], 1):
        inputs, pitch = [results[at] for at in own.inputs], 2 ** max(own.depth, 0)
        if own.kind == "pool" and own.depth == 0:
            greatest = np.maximum.reduceat(inputs[0][:, 0], starts, axis=1)
            results.append(greatest.reshape(-1, *counts.shape))
        elif own.kind == "unpool" and own.depth < 0:
            results.append(inputs[0].reshape(own.channels, 1, -1).repeat(counts.ravel(), axis=2))
        else:
            shape = counts[::pitch, ::pitch].shape
            results.append(network.layer(layers, index, arrays, inputs, shape))
    return results[-1][:, 0].T


def power_of_two(logs):
    return fast.exp2(np.clip(logs, -12, 12))


def weigh(moment, vector, listed, said):
    """The numbers that a path is drawn with. `listed` is its misses, curves and level."""
    score, side, strictness, *shares, by_change, by_level = said[:12]
    misses, curves = np.split(np.reshape(listed[:-1], (-1, 2)), [2])
    trusts = np.divide(shares[2:], 4) + np.array([0.3, 0.3, 0.3, 0.3, 1])
    bend = trusts @ [*curves, (moment.bend_x, moment.bend_y)]
    moves = vector + np.divide(shares[:2], 8) @ misses, bend
    moves = np.hstack([each * (abs(each).max() >= 0.015 * moment.pitch) for each in moves])
    slopes, strict = (by_change / 64, by_level / 64), power_of_two(2 * strictness) / 512
    return [*moves, side, *slopes, strict, -slopes[1] * listed[-1], power_of_two(score)]
