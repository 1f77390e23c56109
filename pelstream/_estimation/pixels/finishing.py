"""The work on every pixel, once the cells have their vectors: scoring, refining and predicting."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pelstream._compute.planes import Size
from pelstream._compute.scheduler import Program, SizedStep
from pelstream._estimation.cells.global_motion import Globals
from pelstream._estimation.pixels.accept import accept
from pelstream._estimation.pixels.refine import Refinement, refine
from pelstream._estimation.pixels.squares import WORK_WIDTH, Drafts
from pelstream._field.cells import CellField
from pelstream._field.dense import Field
from pelstream._field.expand import Outputs, expand, new_scores, paste
from pelstream._field.finished import Finished, scored
from pelstream._field.scoring import Energy, Pictures, pictures_of
from pelstream._field.vectors import SQUARE, from_cells, room_for_patches, still
from pelstream._media.luma import Luma

KERNELS = expand, refine, accept, paste


class PairRefinement(NamedTuple):
    """How one pair's pixels are refined."""

    refinement: Refinement
    gain: float  # the gain of the pair's exposure
    params: Globals


class Finisher:
    """The tables for one size of frame. Use it from one thread at a time."""

    def __init__(self, size: Size) -> None:
        self._size, self._scores, self._patches = size, new_scores(size), room_for_patches(size)
        self._drafts = Drafts(room_for_patches(size), np.empty(size.in_blocks(SQUARE), np.int32))

    def steps(
        self, field: CellField, pictures: Pictures, gain: float, rule: PairRefinement, out: Outputs
    ) -> list[SizedStep]:
        """`gain` is that of the current frame's luma."""
        size, scores, patches = self._size, self._scores, self._patches
        own, drafts, wide = (
            rule.refinement,
            self._drafts,
            Size(size.height, max(size.width, WORK_WIDTH)),
        )
        refining = refine(
            field, pictures, gain * rule.gain, own, rule.params, scores, patches, drafts
        )
        return [
            (size, expand(field, pictures, out, scores)),
            (wide, refining),
            (wide, accept(pictures, drafts, not own.model.retry, patches, scores)),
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
        vectors = from_cells(self._size, field, self._patches.copy())
        return Finished(vectors, energy, dvf, prediction)


def finish(
    rule: PairRefinement, threads: int, field: CellField, previous: Luma, current: Luma
) -> Finished:
    """Refine the cells' field against a pair of frames, except at and beside ignored pixels."""
    finisher = Finisher(Size.of(current.samples))
    steps = finisher.steps(field, pictures_of(previous, current), current.gain, rule, Outputs())
    Program(steps, threads).run()
    finished = finisher.result(field, current)
    patches = finished.vectors.patches
    for holes in filter(None, (previous.ignored, current.ignored) if len(patches.steps) else ()):
        patches = patches.without(holes.in_blocks(SQUARE, margin=1))
    if patches is finished.vectors.patches:
        return finished
    return scored(finished.vectors._replace(patches=patches), previous, current, threads)
