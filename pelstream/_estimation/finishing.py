"""The work on every pixel, once the cells have their vectors: scoring, refining and predicting."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pelstream._compute.planes import Size
from pelstream._compute.samples import source, target
from pelstream._compute.scheduler import Program, SizedStep
from pelstream._estimation.expand import NO_SCORES, Outputs, expand, new_scores, paste
from pelstream._estimation.fields import Energy, Finished
from pelstream._estimation.global_motion import Learned
from pelstream._estimation.lattice import expanded
from pelstream._estimation.refine import Refinement, refine
from pelstream._estimation.scoring import Pictures, measure, pictures_of
from pelstream._estimation.squares import WORK_WIDTH
from pelstream._estimation.vectors import CellField, Vectors, from_cells, room_for_patches, still
from pelstream._media.field import Field
from pelstream._media.luma import Luma
from pelstream._media.warp import warp_plane

KERNELS = expand, refine, paste


class Rule(NamedTuple):
    """How one pair's pixels are refined."""

    refinement: Refinement
    gain: float  # the gain of the pair's exposure
    learned: Learned


class Finisher:
    """The tables for one size of frame. Use it from one thread at a time."""

    def __init__(self, size: Size) -> None:
        self._size, self._scores, self._patches = size, new_scores(size), room_for_patches(size)

    def steps(
        self, field: CellField, pictures: Pictures, gain: float, rule: Rule, out: Outputs
    ) -> list[SizedStep]:
        """`gain` is that of the current frame's luma."""
        size, scores, patches = self._size, self._scores, self._patches
        unit = gain * rule.gain
        refining = refine(field, pictures, unit, rule.refinement, rule.learned, patches, scores)
        return [
            (size, expand(field, pictures, out, scores)),
            (Size(size.height, max(size.width, WORK_WIDTH)), refining),
            (size, paste(patches, pictures.previous, 0, 0, out)),
        ]

    def result(
        self,
        field: CellField,
        current: Luma,
        dvf: Field | None = None,
        prediction: NDArray[Any] | None = None,
    ) -> Finished:
        """Call this after the steps have run. The result keeps `field`, so do not change it."""
        plain, _, displaced = np.add.reduce(self._scores.rows, 1).tolist()
        if not plain:  # the same picture twice: whatever was found in it is not motion
            return Finished(still(self._size), Energy())
        energy = Energy(plain * current.gain**2, displaced * current.gain**2)
        return Finished(
            from_cells(self._size, field, self._patches.copy()), energy, dvf, prediction
        )


def finish(rule: Rule, threads: int, field: CellField, previous: Luma, current: Luma) -> Finished:
    """Refine the cells' field against a pair of frames."""
    finisher = Finisher(Size.of(current.samples))
    steps = finisher.steps(field, pictures_of(previous, current), current.gain, rule, Outputs())
    Program(steps, threads).run()
    return finisher.result(field, current)


def scored(vectors: Vectors, previous: Luma, current: Luma, threads: int) -> Finished:
    """A field as it is, with the error that it leaves."""
    if len(vectors.dense) or len(vectors.patches.steps):
        return Finished(vectors, measure(previous, current, expanded(vectors, threads), threads))
    scores = new_scores(vectors.size)
    step = expand(vectors.field, pictures_of(previous, current), Outputs(), scores)
    Program([(vectors.size, step)], threads).run()
    return Finished(vectors, Energy(*(scores.rows[:2].sum(axis=1) * current.gain**2).tolist()))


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
