"""What moves against the camera.

A vector that differs from the camera's is not enough: vectors spill from an object over the plain
ground beside it, and ground that it has just uncovered has no true vector at all. So a pixel also
needs proof, that its own vector predicts the picture better than the camera's does, or else to be
surrounded by pixels that have it, as a car's plain roof is.
"""

import numpy as np
from numpy.typing import NDArray

from pelstream._analysis.camera.display import Display
from pelstream._analysis.camera.similarity import Similarity, as_field, as_points
from pelstream._analysis.sampling import levels_at, sample_places
from pelstream._analysis.windows import (
    Marks,
    Plane,
    enlarged,
    local_mean,
    local_variance,
    over_squares,
    sides_met,
)
from pelstream._compute.planes import Size
from pelstream._field.dense import FieldReader
from pelstream._field.sampling import middles
from pelstream._media.luma import Luma

KERNELS = (sample_places,)

# The work is done on a grid of about this many samples squared, and the sizes below count those.
_GRID_SIDE = 200
_LEAST_SPEED = 0.3  # px a frame, against the camera
_EDGE_SPEED = 0.4  # of the highest speed nearby; where a blurred edge of the field is cut
_ERROR_RATIO = 1.5  # times the variance that a pixel's own vector leaves; the camera's is more
_LEAST_NOISE = 2.0  # squared levels; compression alone leaves this much
_EXPOSURE = 0.02  # of the picture's variance; what a change of exposure by 14% leaves
_LEAST_SUPPORT = 0.3  # the share of its neighbours that need proof too, for a sample's to count
_NEAR, _FAR = 32, 64  # how far away the proof that surrounds a sample may lie
_SMOOTHING = 3  # the radius of the last vote, which rounds the outline and drops specks
_MAJORITY = 0.55  # in that vote; over half, since proof reaches a little past an object's edge


def find_mask(
    previous: Luma, current: Luma, dvf: FieldReader, camera: Similarity, display: Display
) -> Marks:
    """True on the objects in the current frame that `camera` does not explain."""
    shape = current.samples.shape
    step = max(round(current.samples.size**0.5 / _GRID_SIDE), 1)
    grid = np.ix_(*middles(Size(*shape), step))
    points = (grid[1] + 1j * grid[0]).astype(np.complex64)
    origins = display.places(camera.inverse(display.points(points)))
    vectors = as_points(dvf(grid[0].ravel(), grid[1].ravel()))
    moving = _moving(np.abs(vectors - (points - origins)))
    own, cameras = (levels_at(previous, as_field(at)) for at in (points - vectors, origins))
    better, plain = _judged(levels_at(current, as_field(points)), own, cameras)
    proven = moving & better
    proven &= _seen_before(origins, shape)
    proven &= local_mean(proven, 4) > _LEAST_SUPPORT
    # Nearby, three sides are enough, since an edge that lies along the motion gives no proof.
    found = proven | (moving & (sides_met(proven, _NEAR) >= 3))
    found |= plain & (sides_met(proven, _FAR) == 4)
    return enlarged(local_mean(found, _SMOOTHING) > _MAJORITY, step, shape)


def _moving(speed: Plane) -> Marks:
    nearby = over_squares(np.maximum, local_mean(speed, 1), 2)
    moving: Marks = speed > np.maximum(_LEAST_SPEED, _EDGE_SPEED * nearby)
    return moving


def _judged(frame: Plane, prediction: Plane, other: Plane) -> tuple[Marks, Marks]:
    """Where `prediction` clearly beats `other`, and where there is no texture."""
    error, other_error = (local_variance(frame - each, 1) for each in (prediction, other))
    noise = _LEAST_NOISE + float(np.median(np.minimum(error, other_error)[::4, ::4])) / 2
    detail = local_variance(frame, 2)
    plain = detail <= 2 * noise
    return ~plain & (other_error > _ERROR_RATIO * error + _EXPOSURE * detail + noise), plain


def _seen_before(origins: NDArray[np.complexfloating], shape: tuple[int, int]) -> Marks:
    """The camera cannot predict ground that it has only now brought into the frame."""
    x, y = origins.real, origins.imag
    return (x > -1) & (x < shape[1]) & (y > -1) & (y < shape[0])
