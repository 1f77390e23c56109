"""A plane at scattered places."""

from pelstream._compute.arguments import Planes
from pelstream._compute.jit import kernel
from pelstream._compute.lanes import LANES
from pelstream._compute.samples import Samples, read_vectors, sample, write


@kernel
def sample_places(plane: Samples, places: Planes, out: Samples) -> None:
    """Sample a plane bilinearly at each (x, y)."""
    for row in range(len(places)):
        for column in range(0, places.shape[1], LANES):
            x, y = read_vectors(places, row, column)
            write(out, row, column, sample(plane, x, y))
