"""What estimation returns for a pair of frames."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from pelstream._estimation.lattice import expanded
from pelstream._estimation.vectors import CellField, Vectors, from_dense
from pelstream._media.field import Field
from pelstream._media.luma import Luma

_REMEMBERED = 4  # frames; a reader may be a few behind the estimator


@dataclass(frozen=True)
class Energy:
    """Sums of squared luma differences, on the 0..255 scale."""

    plain: float = 0.0  # current - previous
    displaced: float = 0.0  # current - prediction

    def __add__(self, other: "Energy") -> "Energy":
        return Energy(self.plain + other.plain, self.displaced + other.displaced)

    @property
    def imc(self) -> float:
        if self.plain == self.displaced:
            return 0.0
        if not self.plain or not self.displaced:
            return math.inf if self.plain else -math.inf
        return 10 * math.log10(self.plain / self.displaced)


class Variances(NamedTuple):
    """How far EM trusts each vector of a dvf, as (height, width) planes."""

    noise: NDArray[np.float32]  # sn, the error that the vector leaves, in squared levels
    confidence: NDArray[np.float32]  # 0..1, from sn and the vector's covariance


class Finished(NamedTuple):
    """A dvf with its score, and whatever else was made in the same pass."""

    vectors: Vectors
    energy: Energy
    dvf: Field | None = None
    prediction: NDArray[Any] | None = None  # of the previous frame's luma

    def in_full(self, threads: int) -> Field:
        return expanded(self.vectors, threads) if self.dvf is None else self.dvf


class Demand:
    """Records whether a result was read in the last few frames.

    If it was, it will probably be read again, and it is cheapest to make it in the scoring pass.
    """

    _left = 0  # frames

    def note(self) -> None:
        self._left = _REMEMBERED

    def for_next_frame(self) -> bool:
        self._left -= 1
        return self._left >= 0


class Extras(Protocol):
    """Finds further fields for any pair of a video's frames, with that video's options."""

    def flow(self, previous: Luma, current: Luma, dvf: Vectors) -> Field: ...

    def fitted(self, previous: Luma, current: Luma, dvf: Vectors) -> tuple[Vectors, Vectors]: ...


@dataclass(frozen=True, eq=False)
class Fields:
    """A pair's motion, with functions that compute each form of it when it is first read."""

    rough: Vectors  # the dvf before any pixel is refined, which is there at no cost
    finish: Callable[[], Finished] = field(repr=False)
    threads: int
    find_flow: Callable[[], Field] = field(repr=False)
    find_variances: Callable[[], Variances] = field(repr=False)
    iterations: NDArray[np.int32] | None = None  # these two come from the paper's loop alone
    failed: NDArray[np.bool_] | None = None
    find_fitted: Callable[[], tuple[Vectors, Vectors]] | None = field(default=None, repr=False)
    # A quicker confidence, for display, which may have fewer rows.
    sketch: Callable[[], NDArray[np.float32]] | None = field(default=None, repr=False)
    # Refines other cells against other frames, as this pair's were.
    refine: Callable[[CellField, Luma, Luma], Finished] | None = field(default=None, repr=False)
    extras: Extras | None = field(default=None, repr=False)  # for frames made from these
    dvf_demand: Demand = field(default_factory=Demand)
    prediction_demand: Demand = field(default_factory=Demand)

    @cached_property
    def finished(self) -> Finished:
        return self.finish()

    @property
    def vectors(self) -> Vectors:
        return self.finished.vectors

    @property
    def energy(self) -> Energy:
        return self.finished.energy

    @cached_property
    def dvf(self) -> Field:
        self.dvf_demand.note()
        return self.finished.in_full(self.threads)

    @cached_property
    def flow(self) -> Field:
        return self.find_flow()

    @cached_property
    def fitted(self) -> tuple[Vectors, Vectors]:
        """A flow and a dvf to draw pictures with."""
        return self.find_fitted() if self.find_fitted else (from_dense(self.flow), self.vectors)

    @cached_property
    def variances(self) -> Variances:
        return self.find_variances()

    @property
    def confidence(self) -> NDArray[np.float32]:
        return self.variances.confidence
