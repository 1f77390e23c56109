"""A dvf with its score."""

from typing import Any, NamedTuple

from numpy.typing import NDArray

from pelstream._compute.pool import BufferPool
from pelstream._compute.scheduler import Program
from pelstream._field.dense import Field
from pelstream._field.expand import Outputs, expand, new_scores
from pelstream._field.sampling import expanded
from pelstream._field.scoring import Energy, measure, pictures_of
from pelstream._field.vectors import Vectors
from pelstream._media.luma import Luma


class Finished(NamedTuple):
    """A dvf with its score, and whatever else was made in the same pass."""

    vectors: Vectors
    energy: Energy
    dvf: Field | None = None
    prediction: NDArray[Any] | None = None  # of the previous frame's luma

    def in_full(self, threads: int, pool: BufferPool | None = None) -> Field:
        return expanded(self.vectors, threads, pool=pool) if self.dvf is None else self.dvf


def scored(vectors: Vectors, previous: Luma, current: Luma, threads: int) -> Finished:
    """A field as it is, with the error that it leaves."""
    if len(vectors.dense) or len(vectors.patches.steps):
        return Finished(vectors, measure(previous, current, expanded(vectors, threads), threads))
    scores = new_scores(vectors.size)
    step = expand(vectors.field, pictures_of(previous, current), Outputs(), scores)
    Program([(vectors.size, step)], threads).run()
    return Finished(vectors, Energy(*(scores.rows[:2].sum(axis=1) * current.gain**2).tolist()))
