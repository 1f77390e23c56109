"""Small patches of a frame, each compared with the place in the last frame that it came from."""

from typing import Annotated, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pelstream._compute.arguments import OutPlane, array
from pelstream._compute.jit import kernel
from pelstream._compute.lanes import LANES, count_from, fill, total
from pelstream._compute.samples import Samples, read, sample, source
from pelstream._media.luma import Luma

Complexes = Annotated[NDArray[np.complex128], array(np.complex128, 1)]
Corners = Annotated[NDArray[np.int64], array(np.int64, 2)]

PATCH = 16  # px a side, a whole number of lanes on any processor; every other row is read
MIDDLE = complex(PATCH - 1, PATCH - 2) / 2  # of those rows, from the corner

# The rows of the result. All are covariances over a patch, so a change of exposure drops out.
# E is the error of the prediction, and X and Y are the frame's gradients.
NOW, BEFORE, EE, XX, XY, YY, XE, YE = range(8)
MOMENTS = 8
Moments = NDArray[np.float32]


class LumaPair(NamedTuple):
    previous: Samples
    current: Samples
    previous_gain: float  # from samples to levels of 255
    current_gain: float
    stretch: float  # a pixel's width in display space; its height is the inverse

    @classmethod
    def of(cls, previous: Luma, current: Luma, stretch: float) -> "LumaPair":
        planes = source(previous.samples), source(current.samples)
        return cls(*planes, previous.gain, current.gain, stretch)

    def moments(self, corners: Corners, vectors: Complexes, slope: complex) -> Moments:
        out = np.empty((MOMENTS, len(vectors)), np.float32)
        compare(self, corners, vectors, slope, out)
        return out


@kernel
def compare(
    frames: LumaPair, corners: Corners, vectors: Complexes, slope: complex, out: OutPlane
) -> None:
    """Write each patch's moments, or zeros if it came from outside the frame.

    `corners` are (x, y), a pixel or more inside the frame. `vectors` hold at the patches' middles.
    They, the slope and the gradients are in display space.
    """
    previous, current, gain = frames.previous, frames.current, frames.current_gain
    last_x, last_y = previous.width - 1, previous.data.shape[0] - 1
    wide, tall, pieces = frames.stretch, 1 / frames.stretch, PATCH // LANES
    # Where a step of one pixel, along a row or down a column, leads in the previous frame.
    along = complex(1 - slope.real, -slope.imag * wide * wide)
    down = complex(slope.imag * tall * tall, 1 - slope.real)
    for patch in range(len(vectors)):
        corner, top = corners[patch, 0], corners[patch, 1]
        vector = complex(vectors[patch].real * tall, vectors[patch].imag * wide)
        origin = complex(corner, top) + MIDDLE - vector
        # Taken from every sample, or the squares of a high pedestal would swamp a faint texture.
        pedestal = total(gain * read(current, top, corner)) * (1 / LANES)
        a = b = x = y = aa = bb = ee = xx = xy = yy = xe = ye = fill(0)
        for piece in range(PATCH // 2 * pieces):
            row, left = top + 2 * (piece // pieces), corner + LANES * (piece % pieces)
            across = count_from(left - corner - MIDDLE.real)
            start = origin + down * (row - top - MIDDLE.imag)
            places = start.real + along.real * across, start.imag + along.imag * across
            now = gain * read(current, row, left) - pedestal
            before = frames.previous_gain * sample(previous, *places) - pedestal
            gx = 0.5 * gain * tall * (read(current, row, left + 1) - read(current, row, left - 1))
            gy = 0.5 * gain * wide * (read(current, row + 1, left) - read(current, row - 1, left))
            error = now - before
            a, b, x, y = a + now, b + before, x + gx, y + gy
            aa, bb, ee = aa + now * now, bb + before * before, ee + error * error
            xx, xy, yy = xx + gx * gx, xy + gx * gy, yy + gy * gy
            xe, ye = xe + gx * error, ye + gy * error
        inside = MIDDLE.real <= origin.real <= last_x - MIDDLE.real
        inside &= MIDDLE.imag <= origin.imag <= last_y - MIDDLE.imag
        share = 2 / PATCH**2 if inside else 0.0
        mean_a, mean_b = share * total(a), share * total(b)
        mean_x, mean_y, mean_e = share * total(x), share * total(y), mean_a - mean_b
        out[NOW, patch] = max(share * total(aa) - mean_a * mean_a, 0.0)
        out[BEFORE, patch] = max(share * total(bb) - mean_b * mean_b, 0.0)
        out[EE, patch] = max(share * total(ee) - mean_e * mean_e, 0.0)
        out[XX, patch] = share * total(xx) - mean_x * mean_x
        out[XY, patch] = share * total(xy) - mean_x * mean_y
        out[YY, patch] = share * total(yy) - mean_y * mean_y
        out[XE, patch] = share * total(xe) - mean_x * mean_e
        out[YE, patch] = share * total(ye) - mean_y * mean_e
