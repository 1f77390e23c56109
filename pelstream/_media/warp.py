"""Warping a plane by a motion field."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from pelstream._compute.arguments import Planes
from pelstream._compute.bands import Band, band_kernel
from pelstream._compute.lanes import LANES, count_from, evens
from pelstream._compute.planes import Size
from pelstream._compute.samples import Samples, read_vectors, sample, source, target, write
from pelstream._compute.scheduler import Program
from pelstream._media.field import Field


@band_kernel
def warp(band: Band, plane: Samples, dvf: Planes, across: int, down: int, out: Samples) -> None:
    """plane(r - dvf(r)), for a plane with a sample for every `across` (1 or 2) by `down` pixels."""
    for y in range(band.top, band.bottom):
        for x in range(0, band.width, LANES):
            dx, dy = read_vectors(dvf, y * down, x * across)
            if across == 2:
                more_x, more_y = read_vectors(dvf, y * down, 2 * x + LANES)
                dx, dy = 0.5 * evens(dx, more_x), evens(dy, more_y)
            write(out, y, x, sample(plane, count_from(x) - dx, y - dy * (1 / down)))


@warp.check
def _check_warp(plane: Samples, dvf: Planes, across: int, down: int, out: Samples) -> None:
    if across not in (1, 2):
        raise ValueError(f"warp takes a sample for every 1 or 2 pixels across, not {across}")
    if (len(out.data) - 1) * down >= len(dvf):
        raise ValueError("warp needs a field that covers the plane")


def warp_plane(
    plane: NDArray[Any], dvf: Field, shift: tuple[int, int], threads: int
) -> NDArray[Any]:
    """plane(r - dvf(r)) in the plane's own type; `shift` is log2 of its subsampling."""
    across, down = 1 << shift[0], 1 << shift[1]
    if across > 2:  # too rare for the kernel to know
        dvf = dvf[:, ::across].copy()
        dvf[..., 0] /= across
        across = 1
    out = np.empty(plane.shape, plane.dtype)
    step = warp(source(plane), np.ascontiguousarray(dvf), across, down, target(out))
    Program([(Size(*plane.shape), step)], threads).run()
    return out
