"""The caller's arrays to pictures, and pictures to arrays."""

import sys

import numpy as np

from pelstream._base.checks import check_channels
from pelstream._base.errors import InputError
from pelstream._compute.holes import Holes
from pelstream._media.picture import FLOAT_DEPTH, Array, ArrayForm, Layout, Picture, check_size

# Resizing and HDR push floats somewhat past 0..1; values past this were meant as 0..255.
_FLOAT_LIMIT = 16.0


def picture_from_array(array: object, channels: str = "rgb", name: str = "frame") -> Picture:
    """Check an array, and copy it, so that the caller may reuse its buffer."""
    check_channels(channels)
    array, ignored = _checked(array, name)
    floating = array.dtype.kind == "f"
    depth = FLOAT_DEPTH if floating else 8 * array.itemsize
    stored = np.float32 if floating else array.dtype.newbyteorder("=")
    planes = [
        np.array(plane, stored, order="C") for plane in np.atleast_3d(array).transpose(2, 0, 1)
    ]
    form = ArrayForm(array.dtype, array.ndim, bgr=channels == "bgr" and len(planes) > 1)
    if form.bgr:
        planes[:3] = planes[2::-1]
    layout = Layout("rgb" if len(planes) > 1 else "grey", depth, given=form, alpha=len(planes) == 4)
    return Picture(tuple(planes), layout, ignored)


def array_from_picture(picture: Picture) -> Array:
    """A new array: laid out as the caller's was, or RGB for decoded video."""
    form = picture.layout.given
    if form is None:
        from pelstream._media.rgb import rgb_from_picture  # which arrays never need

        return rgb_from_picture(picture)
    planes = list(picture.planes)
    if form.bgr:
        planes[:3] = planes[2::-1]
    packed = np.stack(planes, axis=-1).astype(form.dtype, copy=False)
    return packed if form.ndim == 3 else packed[..., 0]


def _checked(array: object, name: str) -> tuple[Array, Holes | None]:
    """Its samples, with 0 for any that is masked or NaN, and the pixels that have such a one."""
    if not hasattr(array, "__array__") and not hasattr(array, "__array_interface__"):
        raise InputError(f"{name}: expected a NumPy array, not {type(array).__name__}")
    masking = sys.modules.get("numpy.ma")  # which is slow to import
    unknown = masking.getmaskarray(array) if masking and masking.is_masked(array) else None
    array = np.asarray(array)
    if not (array.ndim == 2 or (array.ndim == 3 and array.shape[2] in (1, 3, 4))) or not array.size:
        raise InputError(
            f"{name}: shape {array.shape} is not a picture; "
            "give (height, width), or (height, width, channels) with 1, 3 or 4 channels"
        )
    check_size(array.shape[1], array.shape[0], name)
    floating = array.dtype.kind == "f"
    if not floating and (array.dtype.kind != "u" or array.itemsize > 2):
        raise InputError(f"{name}: dtype {array.dtype} is not uint8, uint16 or float in 0..1")
    low = array.min() if floating else 0
    if np.isnan(low):
        unknown = np.isnan(array) if unknown is None else np.isnan(array) | unknown
    holes = None
    if unknown is not None:
        holes, array = Holes(np.logical_or.reduce(np.atleast_3d(unknown), 2)), array.copy()
        array[unknown] = 0
        if holes.are_everywhere:
            raise InputError(f"{name}: every pixel is NaN or masked")
        low = array.min()
    if floating:
        high = array.max()
        if not (np.isfinite(low) and np.isfinite(high)):
            raise InputError(f"{name}: has infinite values; floats must be in 0..1")
        if max(-low, high) > _FLOAT_LIMIT:
            raise InputError(f"{name}: has values from {low:g} to {high:g}; floats must be in 0..1")
    return array, holes
