"""Each cell takes a weighted mean of its candidates, with the weights that the network gave."""

from pelstream._compute.arguments import Float32
from pelstream._compute.bands import Band, band_kernel
from pelstream._compute.lanes import truncate
from pelstream._compute.simd import fill8
from pelstream._estimation.cells.candidates import Candidates, candidate, check_candidates
from pelstream._estimation.cells.features import mismatch
from pelstream._estimation.learned.outputs import BELIEFS, CANDIDATES, SCORES, power_of_two
from pelstream._estimation.pyramid.grid import CHOSEN, EXPECTED, FIELD
from pelstream._field.cells import GROUP, Cells, extend, get_vectors, put_vectors
from pelstream._network.kernels import FRACTION_BITS, Activations, output, raw

_MOST_ADDED = 48  # to the log2 of a weight, so that their sum is finite


@band_kernel
def choose(
    band: Band,
    cells: Cells,
    rule: Candidates,
    features: Activations,
    outputs: Activations,
    matching: Float32,
) -> None:
    """Write CHOSEN, EXPECTED and HIDDEN.

    A candidate's weight is also multiplied by the ratio of the own vector's SAD to its SAD, to the
    power of `matching`. So with a large power, the best match wins whatever the network says.
    """
    for y in range(band.top, band.bottom):
        for x in range(0, band.width, GROUP):
            own_x, own_y = get_vectors(cells, FIELD, y, x)
            weights, u, v = power_of_two(raw(outputs, SCORES, y, x)), fill8(0), fill8(0)
            for index in range(1, CANDIDATES):
                logs, (dx, dy) = (
                    raw(outputs, SCORES + index, y, x),
                    candidate(cells, rule, index, y, x),
                )
                if matching:
                    lost = matching * mismatch(features, index, y, x, band.width)
                    logs -= truncate(
                        min(max(lost, -_MOST_ADDED), _MOST_ADDED) * (1 << FRACTION_BITS)
                    )
                own = power_of_two(logs)
                weights, u, v = weights + own, u + own * (dx - own_x), v + own * (dy - own_y)
            per_weight = 1 / weights
            put_vectors(cells, CHOSEN, y, x, own_x + u * per_weight, own_y + v * per_weight)
            expected, hidden = output(outputs, BELIEFS, y, x), output(outputs, BELIEFS + 1, y, x)
            put_vectors(cells, EXPECTED, y, x, expected, hidden)
        extend(cells, EXPECTED, y, band.width)


choose.check(check_candidates)
