"""Input for the kernels that draw in-between frames."""

import numpy as np

from pelstream._field.cells import cell_field


def random_field(seed, shape=(17, 17)):
    """Two motions in patches, in steps of a pixel that leave no place to rounding."""
    random = np.random.default_rng(seed)
    fast = np.kron(random.random((9, 9)) < 0.3, np.ones((3, 3)))[: shape[0], : shape[1], None]
    vectors = np.float32(fast * (9, -6) + random.integers(-6, 7, (*shape, 2)) / 8)
    return cell_field(vectors / -2, 2)._replace(scale=-2).times(1)  # as the solver gives a flow
