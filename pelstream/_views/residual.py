"""What a prediction got wrong, shown about mid-grey."""

from dataclasses import replace

import numpy as np

from pelstream._compute.jit import kernel
from pelstream._compute.simd import get16_clipped, put16_clipped
from pelstream._media.picture import UNSPECIFIED, Array, Picture
from pelstream._views.canvas import Bytes, OutBytes, as_rows
from pelstream._views.export import BT709
from pelstream._views.tonemap import is_hdr


def residual_picture(actual: Picture, predicted: Picture) -> Picture:
    """Mid-grey plus `actual` minus `predicted`, in their own planes and depth."""
    layout = replace(actual.layout, alpha=False)
    pairs = zip(actual.colour, predicted.colour, strict=True)
    planes = tuple(about_grey(*pair, peak=layout.peak) for pair in pairs)
    if is_hdr(layout):
        # A difference is not light, and an HDR screen would only distort it.
        matrix = BT709 if layout.family == "yuv" else UNSPECIFIED
        layout = replace(layout, matrix=matrix, primaries=BT709, transfer=BT709)
    return Picture(planes, layout)


def about_grey(actual: Array, predicted: Array, *, peak: int, gain: int = 1) -> Array:
    """grey + gain * (actual - predicted), clipped to 0..peak."""
    if actual.dtype.kind == "f":
        return np.asarray(np.clip(0.5 + gain * (actual - predicted), 0, peak))
    if actual.dtype == np.uint8:
        out = np.empty_like(actual)
        subtract(as_rows(actual), as_rows(predicted), gain, as_rows(out))
        return out
    grey = (peak + 1) // 2
    difference = np.subtract(actual, predicted, dtype=np.result_type(actual, np.int8))
    difference *= gain
    difference += grey
    signed = difference.dtype.type  # NumPy clips fast only between bounds of the array's own type
    return np.asarray(difference.clip(signed(0), signed(peak), out=difference), actual.dtype)


@kernel
def subtract(actual: Bytes, predicted: Bytes, gain: int, out: OutBytes) -> None:
    for y in range(len(out)):
        for x in range(0, out.shape[1], 16):
            error = get16_clipped(actual, 1, (y, x)) - get16_clipped(predicted, 1, (y, x))
            put16_clipped(out, 1, (y, x, 128 + gain * error))
