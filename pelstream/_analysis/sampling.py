"""A plane at scattered places."""

import numpy as np
from numpy.typing import NDArray

from pelstream._compute.arguments import Planes
from pelstream._compute.jit import kernel
from pelstream._compute.lanes import LANES
from pelstream._compute.samples import Samples, read_vectors, sample, source, target, write
from pelstream._media.luma import Luma


@kernel
def sample_places(plane: Samples, places: Planes, out: Samples) -> None:
    """Sample a plane bilinearly at each (x, y)."""
    for row in range(len(places)):
        for column in range(0, places.shape[1], LANES):
            x, y = read_vectors(places, row, column)
            write(out, row, column, sample(plane, x, y))


def levels_at(luma: Luma, places: Planes) -> NDArray[np.float32]:
    samples = np.empty(places.shape[:2], np.float32)
    sample_places(source(luma.samples), places, target(samples))
    return luma._replace(samples=samples).levels()
