"""The loop for each pixel. The numbered steps are those of docs/method.md."""

import math
from typing import Annotated, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pelstream._compute.arguments import OutPlanes, Plane, array
from pelstream._compute.inlining import inlined
from pelstream._compute.jit import kernel
from pelstream._estimation.em import Phi, em_step, wiener_step
from pelstream._estimation.paper.model import Point, Vector, linearise, observe

# Squared levels. A mask that fits exactly drives sn to zero, where the E step is undefined.
LEAST_NOISE = 1e-6


class Rules(NamedTuple):
    """The parameters as a kernel takes them."""

    dfd_threshold: float  # T
    max_iterations: int  # I
    variance_tolerance: float  # xi
    vector_tolerance: float  # epsilon
    wiener_mu: float
    wiener: bool
    first_wins: bool
    from_neighbour: bool


_Members = Annotated[NDArray[np.int64], array(np.int64, 2)]  # the (x, y) of every mask, end to end
_Bounds = Annotated[NDArray[np.int64], array(np.int64, 1)]  # where each mask begins and ends
_Phis = Annotated[NDArray[np.float64], array(np.float64, 2)]
_OutCounts = Annotated[NDArray[np.int32], array(np.int32, 2, writable=True)]
_OutFlags = Annotated[NDArray[np.bool_], array(np.bool_, 2, writable=True)]


@inlined
def _error(previous: Plane, current: Plane, pixel: Point, d: Vector) -> float:
    """|DFD|; infinite for a vector that is longer than the frame, and so points at nothing."""
    height, width = current.shape
    if abs(d[0]) <= width and abs(d[1]) <= height:
        return abs(observe(previous, current, pixel, d)[0])
    return math.inf


@inlined
def _iterate(
    previous: Plane,
    current: Plane,
    pixel: Point,
    mask: _Members,
    d: Vector,
    phi: Phi,
    rules: Rules,
) -> tuple[Vector, float, int]:
    """One mask's vector, its |DFD| (infinite unless it converged), and the iterations spent."""
    for iteration in range(1, rules.max_iterations + 1):
        # Step 2: build G and z at d, take one step, and add u to d.
        sums, count = linearise(previous, current, pixel, mask, d)
        if rules.wiener:
            ux, uy = wiener_step(sums, rules.wiener_mu)
            phi_moved = 0.0
        else:
            ux, uy, new, _ = em_step(sums, count, phi)
            phi_moved = math.sqrt(
                (new.x - phi.x) ** 2 + (new.y - phi.y) ** 2 + (new.noise - phi.noise) ** 2
            )
            phi = Phi(new.x, new.y, max(new.noise, LEAST_NOISE))
        d = d[0] + ux, d[1] + uy
        d_moved = math.sqrt(ux * ux + uy * uy)
        # Step 3: the three stopping tests.
        if phi_moved <= rules.variance_tolerance and d_moved <= rules.vector_tolerance:
            error = _error(previous, current, pixel, d)
            if error < rules.dfd_threshold:
                return d, error, iteration
    return d, math.inf, rules.max_iterations


@inlined
def _search(
    previous: Plane,
    current: Plane,
    pixel: Point,
    d0: Vector,
    members: _Members,
    bounds: _Bounds,
    phis: _Phis,
    rules: Rules,
) -> tuple[Vector, int, bool]:
    """One pixel's vector, the iterations spent on it, and whether every mask failed."""
    # Step 1: a start that already predicts the pixel is kept.
    if _error(previous, current, pixel, d0) < rules.dfd_threshold:
        return d0, 0, False
    best, least_error = (0.0, 0.0), math.inf  # step 5: zero, unless a mask converges
    spent = 0
    for start in range(len(phis)):
        phi0 = Phi(phis[start, 0], phis[start, 1], phis[start, 2])
        for index in range(len(bounds) - 1):
            # Step 4: each mask begins again from d0 and Phi0.
            mask = members[bounds[index] : bounds[index + 1]]
            d, error, iterations = _iterate(previous, current, pixel, mask, d0, phi0, rules)
            spent += iterations
            if error < least_error:
                if rules.first_wins:
                    return d, spent, False
                best, least_error = d, error
    return best, spent, least_error == math.inf


@kernel
def scan_rows(
    previous: Plane,
    current: Plane,
    members: _Members,
    bounds: _Bounds,
    phis: _Phis,
    rules: Rules,
    dvf: OutPlanes,
    iterations: _OutCounts,
    failed: _OutFlags,
    top: int,
    bottom: int,
) -> None:
    """Replace each d0 in `dvf` by the estimate. No row reads another, so bands cannot differ."""
    for y in range(top, bottom):
        for x in range(current.shape[1]):
            source = max(x - 1, 0) if rules.from_neighbour else x
            d0 = np.float64(dvf[y, source, 0]), np.float64(dvf[y, source, 1])
            d, iterations[y, x], failed[y, x] = _search(
                previous, current, (x, y), d0, members, bounds, phis, rules
            )
            dvf[y, x, 0], dvf[y, x, 1] = d
