"""Two frames at one level of the pyramid, and the difference that a vector leaves."""

from typing import Annotated, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pelstream._compute.jit import Float32, array, inlined
from pelstream._compute.lanes import Flags, Lanes, count_from
from pelstream._compute.rows import Levels
from pelstream._compute.samples import Samples, known, sample

Number = Annotated[NDArray[np.float32], array(np.float32, 1, writable=True)]


class NoiseVariance(NamedTuple):
    """The noise of the camera, which is measured for each frame after the steps are written."""

    variance: Number  # at full size, in squared levels
    share: Float32  # of that which is left at this level


class Pair(NamedTuple):
    previous: Samples
    current: Levels


@inlined
def scaled_variance(noise_variance: NoiseVariance) -> float:
    return noise_variance.variance[0] * noise_variance.share  # type: ignore[no-any-return]


@inlined
def look_back(pair: Pair, y: int, x: int, dx: Lanes, dy: Lanes) -> tuple[Lanes, Flags]:
    """previous(r - d), and whether that place is in the frame."""
    previous = known(pair.previous, 2)
    across, down = count_from(x) - dx, y - dy
    inside = (min(across, down) > -1) & (across < previous.width) & (down < len(previous.data))
    return sample(previous, across, down), inside
