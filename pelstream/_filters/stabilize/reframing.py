"""A frame and its fields as a view shows them. A view takes the output's points to the frame's."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from pelstream._analysis.camera.display import Display
from pelstream._analysis.camera.similarity import Similarity
from pelstream._analysis.confidence import Variances
from pelstream._compute.planes import Size
from pelstream._compute.samples import source, target
from pelstream._compute.scheduler import Program, SizedStep
from pelstream._core.pair import MovedPair, Pair
from pelstream._field.cells import cell_field
from pelstream._field.dense import Field
from pelstream._field.vectors import Vectors, from_cells, from_dense
from pelstream._filters.stabilize.kernels.affine import Affine, resample, transform_field
from pelstream._filters.stabilize.kernels.fixed_point import resample_bytes, suits_bytes
from pelstream._media.picture import Array, Picture


@dataclass(frozen=True)
class Reframing:
    view: Similarity
    display: Display
    threads: int

    def picture(self, picture: Picture) -> Picture:
        planes = tuple(np.empty_like(plane) for plane in picture.planes)
        sized_steps = []
        for index, (plane, out) in enumerate(zip(picture.planes, planes, strict=True)):
            limits = picture.limits(index)  # cubics overshoot
            sized_steps.append(self._resampling(plane, picture.shift(index), limits, out))
        Program(sized_steps, self.threads).run()
        return Picture(planes, picture.layout)

    def variances(self, variances: Variances) -> Variances:
        size = self.display.size
        seen = Variances(np.empty(size, np.float32), np.empty(size, np.float32))
        sized_steps = [
            self._resampling(
                variances.noise, (0, 0), (float(variances.noise.min()), np.inf), seen.noise
            ),
            self._resampling(variances.confidence, (0, 0), (0, 1), seen.confidence),
        ]
        Program(sized_steps, self.threads).run()
        return seen

    def dvf(self, vectors: Vectors, last: "Reframing") -> Vectors:
        """This frame's dvf, given the view of the frame before. It keeps its form."""
        if len(vectors.dense):
            return from_dense(self.field(vectors.dense, last, -1))
        shift = vectors.field.shift
        cells = self.field(vectors.field.in_pixels(), last, -1, shift)
        return from_cells(self.display.size, cell_field(cells, shift))

    def field(self, field: Field, other: "Reframing", sign: int, shift: int = 0) -> Field:
        """A field on this frame, whose vectors times `sign` lead to the other frame.

        `shift` is log2 of the pixels between its vectors.
        """
        back = other.view.inverse
        there = self.display.matrix(back @ self.view)  # where a pixel with no vector leads
        own = sign * (there - np.eye(3)) @ _to_pixels((shift, shift))
        out = np.empty_like(field)
        step = transform_field(
            field,
            self._in_samples((shift, shift)),
            _affine(self.display.matrix(back) * (1, 1, 0)),
            _affine(own),
            out,
        )
        Program([(Size(*field.shape[:2]), step)], self.threads).run()
        return out

    def _resampling(
        self, plane: Array, shift: tuple[int, int], limits: tuple[float, float], out: Array
    ) -> SizedStep:
        to = self._in_samples(shift)
        if plane.dtype == np.uint8 and suits_bytes(to):
            return Size.of(plane), resample_bytes(source(plane), to, target(out))
        return Size.of(plane), resample(source(plane), to, *limits, target(out))

    def _in_samples(self, shift: tuple[int, int]) -> Affine:
        """The view, in the rows and columns of a plane; `shift` is log2 of its subsampling."""
        to_pixels = _to_pixels(shift)
        return _affine(np.linalg.solve(to_pixels, self.display.matrix(self.view) @ to_pixels))


class ReframedPair(MovedPair):
    """The pair `source` as two views show it: `last` for its first frame, `this` for its second."""

    def __init__(
        self, previous: Picture, current: Picture, source: Pair, last: Reframing, this: Reframing
    ) -> None:
        super().__init__(previous, current, this.dvf(source.unrefined, last), source)
        self._last, self._this = last, this

    def find_flow(self) -> Field:
        return self._last.field(self.source.flow, self._this, 1)

    def find_variances(self) -> Variances:
        return self._this.variances(self.source.variances)


def _to_pixels(shift: tuple[int, int]) -> NDArray[np.float64]:
    """The matrix that takes a subsampled plane's (column, row, 1) to the frame's."""
    across, down = 1 << shift[0], 1 << shift[1]
    return np.array([[across, 0, (across - 1) / 2], [0, down, (down - 1) / 2], [0, 0, 1]])


def _affine(matrix: NDArray[np.floating]) -> Affine:
    return Affine(*matrix[:2].ravel().tolist())
