"""The mask's work on its grid. Sizes count the grid's samples."""

from typing import Annotated, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pelstream._compute.arguments import Float32, OutPlanes, Plane, Planes, array
from pelstream._compute.inlining import inlined, single
from pelstream._compute.jit import kernel
from pelstream._compute.lanes import LANES, Lanes, count_from, fill, some, sqrt, where
from pelstream._compute.rows import (
    MARGIN,
    Numbering,
    Rows,
    box_at,
    clamp,
    extend,
    load_wide,
    store_wide,
)
from pelstream._compute.samples import read_vectors, sample
from pelstream._media.luma import Brightness

LEAST_SPEED = 0.3  # px a frame, against the camera
SAME_SPEED = 0.1  # under this, a vector is taken to be the camera's
EDGE_SPEED = 0.4  # of the highest speed nearby; where a blurred edge of the field is cut
ERROR_RATIO = 1.5  # times the variance that a pixel's own vector leaves; the camera's is more
EXPOSURE = 0.02  # of the picture's variance; what a change of exposure by 14% leaves
LEAST_SUPPORT = 0.3  # the share of its neighbours that need proof too, for a sample's to count
NEAR, FAR = 32, 64  # how far away the proof that surrounds a sample may lie
SMOOTHING = 3  # the radius of the last vote, which rounds the outline and drops specks
MAJORITY = 0.55  # in that vote; over half, since proof reaches a little past an object's edge

_planes = Numbering()
_LINES = _planes.take()  # its first row holds sums down columns
# Levels, and their differences from two predictions. Then each is replaced by its local variance.
_FRAME, _OWN, _CAMERA = _planes.take(), _planes.take(), _planes.take()
_MOVING, _SEEN = _planes.take(), _planes.take()  # by the camera, in the previous frame
_FIRST, _SECOND = _planes.take(), _planes.take()  # for any use
SMALLER_ERROR, PLANES = _FIRST, _planes.count

_Bytes = Annotated[NDArray[np.uint8], array(np.uint8, 2)]
_OutBytes = Annotated[NDArray[np.uint8], array(np.uint8, 2, writable=True)]


class Sampling(NamedTuple):
    vectors: Planes  # at the middle of each square
    step: int  # px a side
    back: Plane  # the matrix from a pixel to where the camera's motion brought it from


@inlined
def _local_mean(plane: Rows, width: int, radius: int, line: Rows, out: Rows) -> None:
    """Over the square around each sample, with the edges repeated."""
    for y in range(len(plane)):
        for x in range(0, width, LANES):
            summed = fill(0)
            for row in range(y - radius, y + radius + 1):
                summed += load_wide(plane, clamp(row, len(plane)), x)
            store_wide(line, 0, x, summed)
        extend(line, 0, width)
        for x in range(0, width, LANES):
            store_wide(out, y, x, box_at(line, 0, x, radius) * (1 / (2 * radius + 1) ** 2))


@inlined
def _to_variance(work: OutPlanes, index: int, width: int, radius: int) -> None:
    plane, means, squares = work[index], work[_FIRST], work[_SECOND]
    _local_mean(plane, width, radius, work[_LINES], means)
    for y in range(len(plane)):
        for x in range(0, width, LANES):
            store_wide(squares, y, x, load_wide(plane, y, x) * load_wide(plane, y, x))
    _local_mean(squares, width, radius, work[_LINES], plane)
    for y in range(len(plane)):
        for x in range(0, width, LANES):
            mean = load_wide(means, y, x)
            store_wide(plane, y, x, load_wide(plane, y, x) - mean * mean)


@inlined
def _to_moving(work: OutPlanes, width: int) -> None:
    """From the speed against the camera."""
    speeds, means, line = work[_MOVING], work[_FIRST], work[_LINES]
    _local_mean(speeds, width, 1, line, means)
    for y in range(len(speeds)):
        for x in range(0, width, LANES):
            most = fill(0)
            for row in range(y - 2, y + 3):
                most = max(most, load_wide(means, clamp(row, len(means)), x))
            store_wide(line, 0, x, most)
        extend(line, 0, width)
        for x in range(0, width, LANES):
            most = fill(0)
            for column in range(x - 2, x + 3):
                most = max(most, load_wide(line, 0, column))
            moving = load_wide(speeds, y, x) > max(EDGE_SPEED * most, LEAST_SPEED)
            store_wide(speeds, y, x, where(moving, 1, 0))


@inlined
def _levels(luma: Brightness, x: Lanes, y: Lanes) -> Lanes:
    return (sample(luma.samples, x, y) - luma.zero) * luma.gain


@kernel
def compare(previous: Brightness, current: Brightness, at: Sampling, work: OutPlanes) -> None:
    """Find what moves, and how well its own vector and the camera's each predict it."""
    (height, width, _), step, back = at.vectors.shape, at.step, at.back
    bottom, right = len(current.samples.data), current.samples.width
    for row in range(height):
        y = fill(min(row * step + step // 2, bottom - 1))
        for column in range(0, width, LANES):
            x = min(count_from(column) * step + step // 2, right - 1)
            dx, dy = read_vectors(at.vectors, row, column)
            from_x = back[0, 0] * x + back[0, 1] * y + back[0, 2]
            from_y = back[1, 0] * x + back[1, 1] * y + back[1, 2]
            across, down, frame = dx - x + from_x, dy - y + from_y, _levels(current, x, y)
            seen = (min(from_x, from_y) > -1) & (from_x < right) & (from_y < bottom)
            speed = sqrt(across * across + down * down)
            own = cameras = frame - _levels(previous, from_x, from_y)
            if some(speed > SAME_SPEED):
                own = where(speed > SAME_SPEED, frame - _levels(previous, x - dx, y - dy), own)
            store_wide(work[_MOVING], row, column, speed)
            store_wide(work[_SEEN], row, column, where(seen, 1, 0))
            store_wide(work[_FRAME], row, column, frame)
            store_wide(work[_OWN], row, column, own)
            store_wide(work[_CAMERA], row, column, cameras)
    _to_moving(work, width)
    _to_variance(work, _FRAME, width, 2)
    for index in _OWN, _CAMERA:
        _to_variance(work, index, width, 1)
    for row in range(height):
        for column in range(0, width, LANES):
            errors = load_wide(work[_OWN], row, column), load_wide(work[_CAMERA], row, column)
            store_wide(work[SMALLER_ERROR], row, column, min(errors[0], errors[1]))


@inlined
def _count_sides(proven: Rows, width: int, near: Rows, far: Rows) -> None:
    """Add the number of the four directions in which proof lies within NEAR, and within FAR."""
    height = len(proven)
    for x in range(0, width, LANES):
        for backwards in range(2):
            away = fill(FAR)
            for step in range(height):
                y = height - 1 - step if backwards else step
                away = where(load_wide(proven, y, x) > 0, 0, away + 1)
                store_wide(near, y, x, load_wide(near, y, x) + where(away < NEAR, 1, 0))
                store_wide(far, y, x, load_wide(far, y, x) + where(away < FAR, 1, 0))
    for y in range(height):
        first, last = width, -1
        for x in range(width):
            if proven[y, MARGIN + x] > 0:
                first, last = min(first, x), x
        for backwards in range(2 if first <= last else 0):
            distance = FAR
            for step in range(last + 1 if backwards else width - first):
                x = MARGIN + (last - step if backwards else first + step)
                distance = 0 if proven[y, x] > 0 else distance + 1
                near[y, x] += single(distance < NEAR)
                far[y, x] += single(distance < FAR)


@kernel
def decide(noise: Float32, work: OutPlanes, out: _OutBytes) -> None:
    """After `compare`, with the variance that any prediction leaves."""
    height, width = out.shape
    proven, means, near, far = work[_FIRST], work[_SECOND], work[_OWN], work[_CAMERA]
    detail, moving = work[_FRAME], work[_MOVING]
    for y in range(height):
        for x in range(0, width, LANES):
            own, cameras = load_wide(work[_OWN], y, x), load_wide(work[_CAMERA], y, x)
            texture = load_wide(detail, y, x)
            better = cameras > ERROR_RATIO * own + EXPOSURE * texture + noise
            candidate = load_wide(moving, y, x) * load_wide(work[_SEEN], y, x)
            store_wide(proven, y, x, where(better & (texture > 2 * noise), candidate, 0))
            store_wide(near, y, x, fill(0))
            store_wide(far, y, x, fill(0))
    _local_mean(proven, width, 4, work[_LINES], means)
    for y in range(height):
        for x in range(0, width, LANES):
            supported = load_wide(means, y, x) > LEAST_SUPPORT
            store_wide(proven, y, x, where(supported, load_wide(proven, y, x), 0))
    _count_sides(proven, width, near, far)
    for y in range(height):
        for x in range(0, width, LANES):
            # Nearby, three sides are enough, since an edge along the motion gives no proof.
            within = (load_wide(moving, y, x) > 0) & (load_wide(near, y, x) >= 3)
            plain = (load_wide(detail, y, x) <= 2 * noise) & (load_wide(far, y, x) >= 4)
            store_wide(proven, y, x, where(within | plain, 1, load_wide(proven, y, x)))
    _local_mean(proven, width, SMOOTHING, work[_LINES], means)
    for y in range(height):
        for x in range(width):
            out[y, x] = means[y, MARGIN + x] > MAJORITY


@inlined
def _blend(before: int, own: int, after: int, phase: int, step: int, radius: int) -> int:
    """The sum over a window along one axis, if each of three samples were repeated `step` times."""
    early, late = max(radius - phase, 0), max(phase + radius + 1 - step, 0)
    return early * before + late * after + (2 * radius + 1 - early - late) * own


@kernel
def enlarge(marks: _Bytes, step: int, out: _OutBytes) -> None:
    """Into zeros. A pixel takes the majority of a square around it, which smooths the outline."""
    (height, width), radius = marks.shape, step // 2
    for row in range(height):
        above, own, below = marks[max(row - 1, 0)], marks[row], marks[min(row + 1, height - 1)]
        marked = 0
        for column in range(width):
            marked |= above[column] | own[column] | below[column]
        for column in range(width if marked else 0):
            left, right = max(column - 1, 0), min(column + 1, width - 1)
            count = 0
            for x in left, column, right:
                count += int(above[x]) + int(own[x]) + int(below[x])
            for y in range(row * step, min((row + 1) * step, len(out)) if count else 0):
                line, phase = out[y, column * step : (column + 1) * step], y - row * step
                if count == 9:
                    line[:] = 1
                    continue
                a = _blend(int(above[left]), int(own[left]), int(below[left]), phase, step, radius)
                b = _blend(
                    int(above[column]), int(own[column]), int(below[column]), phase, step, radius
                )
                c = _blend(
                    int(above[right]), int(own[right]), int(below[right]), phase, step, radius
                )
                for x in range(len(line)):
                    line[x] = 2 * _blend(a, b, c, x, step, radius) > (2 * radius + 1) ** 2
