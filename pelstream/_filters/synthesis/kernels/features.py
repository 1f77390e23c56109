"""The evidence that the network is given for each path, as bytes from 0 to 127.

Lengths are in quarters of the nodes' pitch. A change to any feature needs the network to be trained
again.
"""

from typing import NamedTuple

from pelstream._compute.arguments import OutPlanes, Planes
from pelstream._compute.bands import Band, band_kernel
from pelstream._compute.blocks import BLOCK, PIXELS, Blocks, add_up, dot, sample_blocks
from pelstream._compute.inlining import inlined, single
from pelstream._compute.lanes import Lanes, from_bits, to_float, truncate, where
from pelstream._compute.rows import MARGIN, Numbering, ShortRows
from pelstream._compute.simd import Q15, fast_log2, fast_rsqrt, fill8, gather8, get8, put8
from pelstream._estimation.pyramid.blocks import PADDING
from pelstream._estimation.pyramid.brightness import BRIGHTNESS_UNIT
from pelstream._filters.synthesis.kernels.fields import (
    Fields,
    Moment,
    Neighbour,
    node_place,
    vectors_at,
)
from pelstream._filters.synthesis.kernels.proposing import (
    APART,
    ARRIVALS,
    BACKERS,
    CURVES,
    LEVEL,
    MISSES,
    SCROLL,
    VECTOR,
    landed_plane,
)
from pelstream._network.kernels import MOST, Activations, pair_of, put_pairs
from pelstream._network.members import Members

OCTAVES = 3
_planes = Numbering()  # each holds two features
_MATCHES, _SHADES, _ENDS, _NEIGHBOURS = map(_planes.take, (2 * OCTAVES, 2, 6, 10))
_PATH, _BACKERS, _MOMENT = map(_planes.take, (3, (SCROLL + 2) // 2, 2))
FEATURES = 2 * _planes.count
_MIDDLE = 64  # stands for zero, in a feature that has a sign
_ONE, _FOUR = single(1), single(4)


class Octave(NamedTuple):
    """The brightness of both frames at one size, with the padding that blocks need."""

    earlier: ShortRows
    later: ShortRows
    width: int
    height: int


class Octaves(NamedTuple):
    """On the first, a block of 4 x 4 covers a node's cell. Each other is half the one before."""

    fine: Octave
    middle: Octave
    coarse: Octave


class Out(NamedTuple):
    """Eight paths' place among the features."""

    features: Activations
    row: int
    at: int


@inlined
def _put(out: Out, plane: int, one: Lanes, other: Lanes) -> None:
    put_pairs(out.features, plane, out.row, out.at, pair_of(one, other))


@inlined
def get_paths(paths: Planes, plane: int, y: int, at: int) -> Lanes:
    return get8(paths, 4, (y, plane * paths.shape[2] + at))


@inlined
def _put_paths(paths: OutPlanes, plane: int, out: Out, values: Lanes) -> None:
    put8(paths, 4, (out.row, plane * paths.shape[2] + out.at, values))


@inlined
def _length(moment: Moment, dx: Lanes, dy: Lanes) -> Lanes:
    return 14 * fast_log2(1 + (abs(dx) + abs(dy)) * (single(16) / moment.pitch))


@inlined
def _signed(value: Lanes) -> Lanes:
    size = 9 * fast_log2(1 + abs(value))
    return _MIDDLE + where(value < 0, -size, size)


@inlined
def _energy(mean_square: Lanes) -> Lanes:
    return 8 * fast_log2(1 + 3 * max(mean_square, 0))


@inlined
def _blocks(plane: ShortRows, octave: Octave, x: Lanes, y: Lanes) -> Blocks:
    """Those around some places, which are in px of the octave."""
    left = min(max(x - BLOCK / 2, -BLOCK), octave.width) + MARGIN
    top = min(max(y - BLOCK / 2, -BLOCK), octave.height) + PADDING
    columns, rows = truncate(left), truncate(top)
    across, down = (left - to_float(columns)) * Q15, (top - to_float(rows)) * Q15
    return sample_blocks(plane, 2, (rows, columns, truncate(across), truncate(down)))


@inlined
def _compare_ends(out: Out, moment: Moment, octaves: Octaves, ends: tuple[Lanes, ...]) -> Lanes:
    """Write how alike the two frames look there. Returns their mean brightness."""
    per_sum, per_square = 1 / (PIXELS * BRIGHTNESS_UNIT), 1 / (PIXELS * BRIGHTNESS_UNIT**2)
    scale = _FOUR / moment.pitch
    near_early = near_late = mean_early = mean_late = fill8(0)
    for index in range(OCTAVES):
        octave = octaves[index]
        early = _blocks(octave.earlier, octave, ends[0] * scale, ends[1] * scale)
        late = _blocks(octave.later, octave, ends[2] * scale, ends[3] * scale)
        mean_early, mean_late = add_up(early) * per_sum, add_up(late) * per_sum
        change, lighter = late - early, mean_late - mean_early
        error = dot(change, change) * per_square
        _put(out, _MATCHES + 2 * index, _energy(error), _energy(error - lighter * lighter))
        of_early = _energy(dot(early, early) * per_square - mean_early * mean_early)
        of_late = _energy(dot(late, late) * per_square - mean_late * mean_late)
        _put(out, _MATCHES + 2 * index + 1, of_early, of_late)
        if not index:
            near_early, near_late = mean_early, mean_late
        scale *= single(0.5)
    level = (near_early + near_late) * 0.5
    _put(out, _SHADES, _signed(near_early - mean_early), _signed(near_late - mean_late))
    _put(out, _SHADES + 1, _signed(near_late - near_early), _MIDDLE + level * 0.5)
    return level


@inlined
def _leaving(
    moment: Moment, fields: Fields, side: int, x: Lanes, y: Lanes
) -> tuple[Lanes, Lanes, Lanes]:
    """The vectors at some places of a pair's earlier or later frame, and their two-way check."""
    (dx, dy), way = vectors_at(fields[side], x, y), single(1 - 2 * side)
    back_x, back_y = vectors_at(fields[1 - side], x + way * dx, y + way * dy)
    return dx, dy, _length(moment, back_x - dx, back_y - dy)


@inlined
def _check_end(
    out: Out, moment: Moment, octave: Octave, side: int, path: tuple[Lanes, ...], paths: OutPlanes
) -> None:
    """Write what the pair's own fields say at one end of the paths."""
    (x, y, dx, dy), plane, own_motion = path, _ENDS + 3 * side, fill8(0)
    for kind in range(2):
        there_x, there_y, check = _leaving(moment, moment.own[kind], side, x, y)
        _put(out, plane + kind, _length(moment, there_x - dx, there_y - dy), check)
        if kind:
            _put_paths(paths, MISSES + 2 * side, out, there_x - dx)
            _put_paths(paths, MISSES + 2 * side + 1, out, there_y - dy)
        else:
            own_motion = _length(moment, there_x - moment.camera_x, there_y - moment.camera_y)
    x, y = x * (_FOUR / moment.pitch), y * (_FOUR / moment.pitch)
    inward = min(min(x, y), min(octave.width - x, octave.height - y))
    _put(out, plane + 2, own_motion, 8 * min(4 - inward, 8))


@inlined
def _check_neighbour(
    out: Out, moment: Moment, side: int, path: tuple[Lanes, ...], paths: OutPlanes
) -> tuple[Lanes, Lanes]:
    """Write how the paths go on past one end. Returns the mean change of their vectors there."""
    neighbour: Neighbour = moment.after if side else moment.before
    (x, y, dx, dy), plane = path, _NEIGHBOURS + 5 * side
    per_length = fast_rsqrt(dx * dx + dy * dy + 0.1) * (single(8) / moment.pitch)
    change_x = change_y = other_x = other_y = check = fill8(0)
    for kind in range(2):
        other_x, other_y = change_x, change_y
        if neighbour.pace:
            on_x, on_y, check = _leaving(moment, neighbour.pair[kind], 1 - side, x, y)
            change_x, change_y = on_x * neighbour.pace - dx, on_y * neighbour.pace - dy
        own_x, own_y = change_x - neighbour.usual_x, change_y - neighbour.usual_y
        _put_paths(paths, CURVES + 4 * side + 2 * kind, out, own_x * neighbour.curve)
        _put_paths(paths, CURVES + 4 * side + 2 * kind + 1, out, own_y * neighbour.curve)
        on = _length(moment, change_x + dx - moment.camera_x, change_y + dy - moment.camera_y)
        _put(out, plane + 2 * kind, on, _length(moment, own_x, own_y))
        along = _signed((change_x * dx + change_y * dy) * per_length)
        _put(out, plane + 2 * kind + 1, check, along)
    usual = _length(moment, fill8(neighbour.usual_x), fill8(neighbour.usual_y))
    apart = _length(moment, change_x - other_x, change_y - other_y)
    _put(out, plane + 4, apart, 32 + usual if neighbour.pace else fill8(0))
    return (change_x + other_x) * 0.5, (change_y + other_y) * 0.5


@inlined
def _arrivals(proposals: Planes, source: int, y: int, columns: Lanes) -> Lanes:
    at = truncate(columns) + ((landed_plane(source) + ARRIVALS) * proposals.shape[2] + MARGIN)
    return 24 * min(from_bits(gather8(proposals, 4, (truncate(fill8(y)), at))), 4)


@inlined
def _write_backers(out: Out, moment: Moment, paths: Planes) -> None:
    bits = truncate(get_paths(paths, BACKERS, out.row, out.at))
    bits |= (moment.pitch > _FOUR) << (SCROLL + 1)
    for plane in range(_BACKERS, _MOMENT):
        _put(out, plane, to_float(bits & 1) * 32, to_float(bits & 2) * 16)
        bits >>= 2


@band_kernel
def describe(
    band: Band,
    moment: Moment,
    octaves: Octaves,
    proposals: Planes,
    members: Members,
    paths: OutPlanes,
    features: Activations,
) -> None:
    """Write each path's features, and its MISSES, CURVES and LEVEL."""
    phase, rest, before, after = moment.phase, _ONE - moment.phase, moment.before, moment.after
    usual_x, usual_y = fill8(before.usual_x + after.usual_x), fill8(before.usual_y + after.usual_y)
    for row in range(band.top, band.bottom):
        for at in range(0, (members.starts[row, -1] + 15) & -16, 8):
            out, columns = Out(features, row, at), get8(members.columns, 4, (row, at))
            dx, dy = get_paths(paths, VECTOR, row, at), get_paths(paths, VECTOR + 1, row, at)
            x, y = node_place(moment, columns, fill8(row))
            ends = x - phase * dx, y - phase * dy, x + rest * dx, y + rest * dy
            _put_paths(paths, LEVEL, out, _compare_ends(out, moment, octaves, ends))
            jerk_x = jerk_y = fill8(0)
            for side in range(2):
                path = (ends[2], ends[3], dx, dy) if side else (ends[0], ends[1], dx, dy)
                _check_end(out, moment, octaves.fine, side, path, paths)
                change_x, change_y = _check_neighbour(out, moment, side, path, paths)
                jerk_x, jerk_y = jerk_x + change_x, jerk_y + change_y
            own_motion = _length(moment, dx - moment.camera_x, dy - moment.camera_y)
            _put(out, _PATH, _length(moment, dx, dy), own_motion)
            apart = _length(moment, get_paths(paths, APART, row, at), fill8(0))
            _put(out, _PATH + 1, _length(moment, jerk_x, jerk_y), apart)
            from_flow = _arrivals(proposals, 0, row, columns)
            _put(out, _PATH + 2, from_flow, _arrivals(proposals, 1, row, columns))
            _write_backers(out, moment, paths)
            _put(out, _MOMENT, fill8(phase) * 40 + 44, _length(moment, usual_x, usual_y))
            _put(out, _MOMENT + 1, fill8(phase * rest) * 256, fill8(phase * rest) * -MOST)
