"""Functions of one pair of pictures, with no state."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from pelstream._base.errors import InputError
from pelstream._estimation.options import Options
from pelstream._estimation.scoring import measure
from pelstream._estimation.tracker import estimate_pair
from pelstream._media.arrays import array_from_picture
from pelstream._media.picture import Array, Picture
from pelstream._sources.given import picture_from_given


def estimate(
    previous: object, current: object, *, channels: str = "rgb", **options: Any
) -> NDArray[np.float32]:
    """The dvf of one pair, with no warm start and no cut test. Options are `Estimator`'s."""
    checked = Options.from_keywords(options)
    first, second = _pair(previous, current, channels)
    return estimate_pair(first.luma, second.luma, checked)


def compensate(previous: object, dvf: object) -> Array:
    """`previous(r - dvf(r))`, sampled bilinearly with edges repeated, laid out like `previous`."""
    picture = picture_from_given(previous, "rgb", "previous")
    return array_from_picture(picture.warped(_field(dvf, picture), Options().thread_count))


def imc(previous: object, current: object, dvf: object, *, channels: str = "rgb") -> float:
    """The gain of the dvf's prediction over plain differencing, in dB on luma."""
    first, second = _pair(previous, current, channels)
    return measure(first.luma, second.luma, _field(dvf, first), Options().thread_count).imc


def _pair(previous: object, current: object, channels: str) -> tuple[Picture, Picture]:
    first = picture_from_given(previous, channels, "previous")
    second = picture_from_given(current, channels, "current")
    if (first.width, first.height) != (second.width, second.height):
        raise InputError(
            f"previous is {first.width}x{first.height} but current is "
            f"{second.width}x{second.height}; they must have one size"
        )
    return first, second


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
