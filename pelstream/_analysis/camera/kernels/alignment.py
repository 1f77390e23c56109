"""The normal equations that bring all patches into line at once."""

from typing import Annotated

import numpy as np
from numpy.typing import NDArray

from pelstream._analysis.camera.kernels.patches import EE, XE, XX, XY, YE, YY, Complexes
from pelstream._compute.arguments import Plane, array
from pelstream._compute.jit import kernel

System = Annotated[NDArray[np.float64], array(np.float64, 2, writable=True)]


@kernel
def add_equations(
    points: Complexes, moments: Plane, slack: float, noise_floor: float, system: System
) -> None:
    """Add to a 4 x 5 system for the change in the slope and the offset, real parts first.

    A patch counts by how well it already lines up, not by its contrast, so that a bold object
    cannot outweigh a faint background.
    """
    for at in range(len(points)):
        xx, xy, yy = moments[XX, at], moments[XY, at], moments[YY, at]
        doubt = moments[EE, at] + slack * (xx + yy) + noise_floor
        weight = (xx + yy) / (doubt * doubt)
        x, y = points[at].real, points[at].imag
        across, down = (x, -y, 1.0, 0.0), (y, x, 0.0, 1.0)  # how each unknown moves the patch
        for row in range(4):
            u, v = weight * across[row], weight * down[row]
            for column in range(4):
                system[row, column] += (u * xx + v * xy) * across[column]
                system[row, column] += (u * xy + v * yy) * down[column]
            system[row, 4] -= u * moments[XE, at] + v * moments[YE, at]
