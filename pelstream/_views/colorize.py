"""Any field as a picture."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pelstream._base.checks import is_number, must_be
from pelstream._base.errors import InputError
from pelstream._compute.loading import expect
from pelstream._media.picture import check_size
from pelstream._views import wheel

_UNKNOWN = 1e9  # a .flo file marks an unknown vector with a component over this


def colorize(field: ArrayLike, *, max_speed: float | None = None) -> NDArray[np.uint8]:
    """Draw a field on the Middlebury colour wheel: hue is direction, and saturation is speed.

    Args:
        field: An array of shape (height, width, 2) that holds (dx, dy), from any source. An
            unknown vector, which is masked, not finite, or over 1e9 as in a .flo file, is black.
        max_speed: The length that gets the full colour. By default it is the field's longest. Give
            one for a video, or its colours will flicker.

    Returns:
        An RGB uint8 array of shape (height, width, 3).

    Raises:
        InputError: If `field` has another shape, or does not hold real numbers.
        OptionError: If `max_speed` is not a number above 0.
    """
    if max_speed is not None and not (is_number(max_speed) and 0 < max_speed < np.inf):
        raise must_be("max_speed", "a number above 0", max_speed)
    given = np.asarray(field)
    if given.dtype.kind not in "fiu" or given.ndim != 3 or given.shape[2] != 2 or not given.size:
        raise InputError(
            "field: expected real numbers of shape (height, width, 2), "
            f"not {given.dtype} of shape {given.shape}"
        )
    check_size(given.shape[1], given.shape[0], "field")
    with np.errstate(over="ignore"):
        vectors = np.array(given, np.float32, order="C")
    known = np.abs(vectors) <= _UNKNOWN
    if isinstance(field, np.ma.MaskedArray):
        known &= ~np.ma.getmaskarray(field)
    unknown = ~(known[..., 0] & known[..., 1])
    vectors[unknown] = 0
    speed = max_speed or float(np.abs(vectors.view(np.complex64)).max())
    expect(wheel.colour)
    picture = np.stack(tuple(wheel.paint(vectors, max(speed, 1e-20))), axis=-1)
    picture[unknown] = 0
    return picture
