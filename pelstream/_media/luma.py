"""Luma, the brightness of a picture, which is all that estimation looks at.

Luma is measured in *levels*, on a scale from 0 for black to 255 for white, at every bit depth.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pelstream._compute.arguments import Float32
from pelstream._compute.bands import Band, band_kernel
from pelstream._compute.holes import Holes
from pelstream._compute.lanes import LANES
from pelstream._compute.planes import Size
from pelstream._compute.samples import Samples, read, source, target, write
from pelstream._compute.scheduler import Program

GREY_SHARES = _RED, _GREEN, _BLUE = 0.299, 0.587, 0.114  # BT.601, as OpenCV and Pillow make grey


class Luma(NamedTuple):
    """A plane as it was stored, and how to bring it to 0..255, the scale of every threshold."""

    samples: NDArray[Any]  # C-contiguous uint8, uint16 or float32, which is finite and not clipped
    gain: float
    black: float = 0.0
    ignored: Holes | None = None  # pixels that are no evidence; their samples are made up

    def levels(self) -> NDArray[np.float32]:
        """A float32 copy on the 0..255 scale."""
        return (self.samples.astype(np.float32) - np.float32(self.black)) * np.float32(self.gain)


class Brightness(NamedTuple):
    """A luma as kernels take it. Its levels are (sample - zero) * gain."""

    samples: Samples
    zero: Float32
    gain: Float32


@band_kernel
def grey(band: Band, red: Samples, green: Samples, blue: Samples, out: Samples) -> None:
    for y in range(band.top, band.bottom):
        for x in range(0, band.width, LANES):
            luma = _RED * read(red, y, x) + _GREEN * read(green, y, x) + _BLUE * read(blue, y, x)
            write(out, y, x, luma)


def luma_from_rgb(red: NDArray[Any], green: NDArray[Any], blue: NDArray[Any], *, peak: int) -> Luma:
    """The luma of three colour planes."""
    luma = np.empty(red.shape, np.float32)
    step = grey(source(red), source(green), source(blue), target(luma))
    Program([(Size(*red.shape), step)], threads=1).run()
    return Luma(luma, 255 / peak)
