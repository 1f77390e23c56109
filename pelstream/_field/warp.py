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
from pelstream._field.dense import Field
from pelstream._field.expand import NO_SCORES, Outputs, expand, paste
from pelstream._field.sampling import expanded
from pelstream._field.scoring import Pictures
from pelstream._field.vectors import Vectors, from_dense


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
def _(dvf: Planes, across: int, down: int, out: Samples) -> None:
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


def warp_planes(
    vectors: Vectors, planes: list[tuple[NDArray[Any], tuple[int, int]]], threads: int
) -> list[NDArray[Any]]:
    """plane(r - dvf(r)) for each plane, given with log2 of its subsampling across and down."""
    if len(vectors.dense) or any(max(shift) > 1 for _, shift in planes):
        dvf = expanded(vectors, threads)
        return [warp_plane(plane, dvf, shift, threads) for plane, shift in planes]
    outs, steps = [np.empty_like(plane) for plane, _ in planes], []
    for (plane, (across, down)), each in zip(planes, outs, strict=True):
        field, samples = vectors.field._replace(across=across, down=down), source(plane)
        pictures, out = Pictures(samples, samples, 1, 0), Outputs(prediction=target(each))
        steps.append((Size.of(plane), expand(field, pictures, out, NO_SCORES)))
        if len(vectors.patches.steps):
            steps.append((vectors.size, paste(vectors.patches, samples, across, down, out)))
    if steps:
        Program(steps, threads).run()
    return outs


def warp_array(
    image: NDArray[Any], vectors: Vectors, threads: int, *, nearest: bool
) -> NDArray[Any]:
    """image(r - dvf(r)), for (height, width) or (height, width, n) samples of any type."""
    if not nearest and image.dtype in (np.uint8, np.uint16, np.float32) and image.size:
        if image.dtype == np.float32:  # for floats, that is over twice as quick
            vectors = from_dense(expanded(vectors, threads))
        planes = [(plane.copy(), (0, 0)) for plane in np.atleast_3d(image).transpose(2, 0, 1)]
        return np.stack(warp_planes(vectors, planes, threads), axis=-1).reshape(image.shape)
    (height, width), dvf = vectors.size, expanded(vectors, threads)
    x = (np.arange(width, dtype=np.float32) - dvf[..., 0]).clip(0, width - 1)
    y = (np.arange(height, dtype=np.float32)[:, None] - dvf[..., 1]).clip(0, height - 1)
    samples = image.reshape(height * width, *image.shape[2:])

    def at(rows: NDArray[Any], columns: NDArray[Any]) -> NDArray[Any]:
        return samples.take(rows.astype(np.int32) * width + columns.astype(np.int32), axis=0)

    if nearest:
        return at(y + 0.5, x + 0.5)
    samples = samples.astype(np.result_type(image, np.float64))
    across, down = ((each % 1).reshape(each.shape + (1,) * (image.ndim - 2)) for each in (x, y))
    sides = ((at(rows, x), at(rows, np.ceil(x))) for rows in (y, np.ceil(y)))
    upper, lower = (left + across * (right - left) for left, right in sides)
    mixed: NDArray[Any] = upper + down * (lower - upper)
    return (mixed if image.dtype.kind in "fc" else np.rint(mixed)).astype(image.dtype)
