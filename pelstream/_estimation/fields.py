"""What estimation returns for a pair of frames."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pelstream._media.field import Field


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
    """EM's account of each vector of a dvf, as (height, width) planes."""

    noise: NDArray[np.float32]  # sn, the error that the vector leaves, in squared levels
    confidence: NDArray[np.float32]  # 0..1, from sn and the vector's covariance


@dataclass(frozen=True, eq=False)
class Fields:
    """The dvf and its score, with the means to find the rest if anyone asks."""

    dvf: Field
    energy: Energy
    threads: int
    find_flow: Callable[[], Field] = field(repr=False)
    find_variances: Callable[[], Variances] = field(repr=False)
    iterations: NDArray[np.int32] | None = None  # these two come from the paper's loop alone
    failed: NDArray[np.bool_] | None = None
    find_fitted: Callable[[], tuple[Field, Field]] | None = field(default=None, repr=False)

    @cached_property
    def flow(self) -> Field:
        return self.find_flow()

    def fitted(self) -> tuple[Field, Field]:
        """A flow and a dvf to draw pictures with, which follow the brightness more closely."""
        return self.find_fitted() if self.find_fitted else (self.flow, self.dvf)

    @cached_property
    def variances(self) -> Variances:
        return self.find_variances()

    @property
    def confidence(self) -> NDArray[np.float32]:
        return self.variances.confidence
