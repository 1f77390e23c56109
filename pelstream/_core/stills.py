"""Functions of one pair of pictures, with no state."""

from typing import Unpack

import numpy as np
from numpy.typing import NDArray

from pelstream._base.checks import Channels
from pelstream._base.errors import InputError
from pelstream._estimation.options import EstimatorOptions, Options
from pelstream._estimation.pairs import estimate_pair
from pelstream._field.scoring import measure
from pelstream._field.vectors import from_dense
from pelstream._field.warp import warp_planes
from pelstream._media.arrays import array_from_picture
from pelstream._media.given import picture_from_given
from pelstream._media.ignoring import Mask, ignoring, mask_from
from pelstream._media.picture import Array, Picture


def estimate(
    previous: object,
    current: object,
    *,
    channels: Channels = "rgb",
    ignore: Mask | None = None,
    **options: Unpack[EstimatorOptions],
) -> NDArray[np.float32]:
    """Estimate the motion between two pictures.

    The pictures are always treated as one scene, however different they are.

    Args:
        previous, current: Two pictures of the same size. Each is a PyAV frame, or an array of
            shape (height, width) or (height, width, channels) with 1, 3 or 4 channels. An array
            is uint8, uint16, or float from 0 to 1.
        channels: The order of the colours in arrays, "rgb" or "bgr".
        ignore: A (height, width) array that is true where the pixels of both pictures are no
            evidence of motion, or the path of an image that is white there. Those pixels take
            their vectors from around them. NaN and the masked values of an array mean the same.
        **options: Any option of `Estimator`, such as `preset`.

    Returns:
        The displacement vector field (dvf), a float32 array of shape (height, width, 2).
        `dvf[y, x]` is the (dx, dy) in pixels by which the content at (x, y) in `current` has moved
        since `previous`. For vectors at the pixels of `previous`, as in OpenCV's optical flow, use
        `flow`.

    Raises:
        InputError: If either is not a picture, or their sizes differ.
        OptionError: If an option is unknown or out of range.
    """
    checked = Options.from_keywords(options)
    first, second = _pair(channels, ignore, previous=previous, current=current)
    return estimate_pair(first.evidence, second.evidence, checked)


def flow(
    first: object,
    second: object,
    *,
    channels: Channels = "rgb",
    ignore: Mask | None = None,
    **options: Unpack[EstimatorOptions],
) -> NDArray[np.float32]:
    """Estimate the optical flow of two pictures, in OpenCV's order and sign.

    The arguments and the errors are those of `estimate`.

    Returns:
        A float32 array of shape (height, width, 2). `flow[y, x]` is the (dx, dy) in pixels by which
        the content at (x, y) in `first` moves into `second`.
    """
    checked = Options.from_keywords(options)
    earlier, later = _pair(channels, ignore, first=first, second=second)
    backward = estimate_pair(later.evidence, earlier.evidence, checked)
    return np.negative(backward, out=backward)


def compensate(previous: object, dvf: object) -> Array:
    """Predict a frame by moving the previous one along a displacement vector field.

    Each pixel r of the result is `previous(r - dvf(r))`, interpolated bilinearly. A position
    outside the picture takes the value of the nearest edge.

    Args:
        previous: A picture, as for `estimate`.
        dvf: An array of shape (height, width, 2) that holds (dx, dy) in pixels.

    Returns:
        A new array with the shape and type of `previous`, or an RGB array for a PyAV frame.

    Raises:
        InputError: If `previous` is not a picture, or `dvf` has another size or is not finite.
    """
    picture = picture_from_given(previous, "rgb", "previous")
    planes = [(plane, picture.shift(index)) for index, plane in enumerate(picture.planes)]
    moved = warp_planes(from_dense(_field(dvf, picture)), planes, Options().thread_count)
    return array_from_picture(Picture(tuple(moved), picture.layout))


def imc(previous: object, current: object, dvf: object, *, channels: Channels = "rgb") -> float:
    """Measure how well a displacement vector field predicts `current` from `previous`.

    IMC is the improvement in motion compensation: 10 log10(a / b), where a is the squared
    difference in brightness between the two pictures, and b is that between `current` and its
    prediction. It also rewards vectors that fit noise, so it does not show that they are right.

    Args:
        previous, current: Two pictures of the same size, as for `estimate`.
        dvf: An array of shape (height, width, 2) that holds (dx, dy) in pixels.
        channels: The order of the colours in arrays, "rgb" or "bgr".

    Returns:
        The gain in dB. It is 0 if the field does not help, negative if it does harm, and `inf` if
        the pictures differ and the prediction is exact.

    Raises:
        InputError: If either is not a picture, the sizes differ, or `dvf` is not finite.
    """
    first, second = _pair(channels, None, previous=previous, current=current)
    return measure(first.evidence, second.evidence, _field(dvf, first), Options().thread_count).imc


def _pair(channels: str, ignore: Mask | None, **given: object) -> tuple[Picture, Picture]:
    """`given` has the two pictures, under the names of their arguments."""
    (one, other), mask = given, None if ignore is None else mask_from(ignore)
    first, second = (picture_from_given(item, channels, name) for name, item in given.items())
    if first.size != second.size:
        raise InputError(
            f"{one} is {first.width}x{first.height} but {other} is "
            f"{second.width}x{second.height}; they must have one size"
        )
    return ignoring(first, mask, one), ignoring(second, mask, other)


def _field(dvf: object, picture: Picture) -> NDArray[np.float32]:
    shape = (picture.height, picture.width, 2)
    if not isinstance(dvf, np.ndarray) or dvf.dtype.kind not in "fiu":
        found = dvf.dtype if isinstance(dvf, np.ndarray) else type(dvf).__name__
        raise InputError(f"dvf: expected an array of real numbers, not {found}")
    if dvf.shape != shape:
        raise InputError(f"dvf: shape {dvf.shape} does not fit the picture; it must be {shape}")
    with np.errstate(over="ignore"):
        field = np.ascontiguousarray(dvf, np.float32)
    if not np.isfinite(field).all():
        raise InputError("dvf: has NaN or infinite values; every vector must be finite")
    return field
