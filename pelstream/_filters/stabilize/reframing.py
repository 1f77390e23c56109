"""A frame and its fields as a view shows them. A view takes the output's points to the frame's."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from pelstream._analysis.camera.display import Display
from pelstream._analysis.camera.similarity import Similarity, as_field, as_points
from pelstream._analysis.confidence import Variances
from pelstream._compute.planes import Size
from pelstream._compute.samples import source, target
from pelstream._compute.scheduler import Program
from pelstream._core.builder import MotionBuilder
from pelstream._core.inputs import Input
from pelstream._core.motion import Motion
from pelstream._core.pair import MovedPair, Pair
from pelstream._field.cells import cell_field
from pelstream._field.dense import Field
from pelstream._field.vectors import Vectors, from_cells, from_dense
from pelstream._filters.stabilize.bend import Bend
from pelstream._filters.stabilize.kernels.affine import Affine, resample, transform_field
from pelstream._filters.stabilize.kernels.fixed_point import resample_bytes, suits_bytes
from pelstream._media.picture import Array, Picture

_Job = tuple[Array, tuple[int, int], tuple[float, float]]  # a plane, its shift and its limits


@dataclass(frozen=True)
class Reframing:
    view: Similarity
    display: Display
    threads: int
    bend: Bend | None = None  # of the frame, which is undone before the view is taken

    def picture(self, picture: Picture) -> Picture:
        planes = enumerate(picture.planes)  # cubics overshoot, so each has limits
        jobs = [(plane, picture.shift(index), picture.limits(index)) for index, plane in planes]
        return Picture(self._resampled(jobs), picture.layout)

    def variances(self, variances: Variances) -> Variances:
        noise = variances.noise, (0, 0), (float(variances.noise.min()), np.inf)
        return Variances(*self._resampled([noise, (variances.confidence, (0, 0), (0, 1))]))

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
        if self.bend or other.bend:
            field = self._straightened(field, other.bend, sign, shift)
        back = other.view.inverse
        there = self.display.matrix(back @ self.view)  # where a pixel with no vector leads
        own = sign * (there - np.eye(3)) @ _to_pixels((shift, shift))
        out = np.empty_like(field)
        step = transform_field(
            field,
            _affine(self._in_samples((shift, shift))),
            _affine(self.display.matrix(back) * (1, 1, 0)),
            _affine(own),
            out,
        )
        Program([(Size(*field.shape[:2]), step)], self.threads).run()
        return out

    def _straightened(self, field: Field, other: Bend | None, sign: int, shift: int) -> Field:
        """The field between the two frames as a global shutter would have filmed them."""
        display, (height, width), side = self.display, field.shape[:2], 1 << shift
        places = (
            np.arange(width, dtype=np.float32) + 1j * np.arange(height, dtype=np.float32)[:, None]
        )
        points = display.points(places * side + (side - 1) / 2 * (1 + 1j))
        own = display.stored(self.bend.moves(points, display.extent)) if self.bend else 0
        places = places + own / side + (0.5 + 0.5j)
        rows, columns = places.imag.clip(0, height - 1), places.real.clip(0, width - 1)
        steps = own + sign * as_points(field)[rows.astype(np.intp), columns.astype(np.intp)]
        if other:
            steps -= display.stored(other.moves(points + display.shown(steps), display.extent))
        return as_field(np.asarray(sign * steps, np.complex64))

    def _resampled(self, jobs: list[_Job]) -> tuple[Array, ...]:
        """A row of the result is read along a straight line. So bent columns are made rows."""
        sideways, steps, planes = bool(self.bend and self.bend.sideways), [], []
        for given, shift, limits in jobs:
            plane = np.ascontiguousarray(given.T) if sideways else given
            lines, out = self._lines(plane.shape, shift, sideways), np.empty_like(plane)
            if plane.dtype == np.uint8 and suits_bytes(lines):
                step = resample_bytes(source(plane), lines, target(out))
            else:
                step = resample(source(plane), lines, *limits, target(out))
            steps.append((Size.of(plane), step))
            planes.append(out)
        Program(steps, self.threads).run()
        return tuple(np.ascontiguousarray(each.T) if sideways else each for each in planes)

    def _lines(self, shape: tuple[int, ...], shift: tuple[int, int], sideways: bool) -> Array:
        """Where each row of the result starts in a plane, and its step, for the kernels."""
        starts, matrix = (1 if sideways else 1j) * np.arange(shape[0]), self._in_samples(shift)
        right, down, origin = matrix[0] + 1j * matrix[1]
        starts = origin + right * starts.real + down * starts.imag
        steps = np.full_like(starts, down if sideways else right)
        if self.bend:
            display, scale = self.display, complex(1 << shift[0], 1 << shift[1])
            points = display.points(_scaled(starts + (0.5 + 0.5j), scale) - (0.5 + 0.5j))
            paces = display.shown(_scaled(steps, scale))
            middles = points + paces * (shape[1] - 1) / 2
            shifts, turns = self.bend.at(self.bend.places(middles, display.extent))
            inverse = complex(1 / scale.real, 1 / scale.imag)
            starts += _scaled(display.stored(shifts + 1j * turns * points), inverse)
            steps += _scaled(display.stored(1j * turns * paces), inverse)
        lines = np.column_stack([starts, steps])
        return (1j * lines.conj() if sideways else lines).astype(np.complex64).view(np.float32)

    def _in_samples(self, shift: tuple[int, int]) -> NDArray[np.floating]:
        """The view, in the rows and columns of a plane; `shift` is log2 of its subsampling."""
        to_pixels = _to_pixels(shift)
        return np.linalg.solve(to_pixels, self.display.matrix(self.view) @ to_pixels)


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


class Reframer:
    """Makes the Motions of the steadied video, in order."""

    def __init__(self) -> None:
        self._builder = MotionBuilder()
        self._last: Reframing | None = None

    def push(self, source: Input, view: Similarity, bend: Bend | None) -> Motion:
        builder, last, clip = self._builder, self._last, source.frame.clip.stabilized
        self._last = this = Reframing(view, Display.of(source.frame), source.pair.threads, bend)
        frame = replace(source.frame, clip=clip)
        if frame.is_run_up:
            return (builder.unmoved if source.follows else builder.cut)(frame, source.pair)
        frame = frame.filtered(this.picture(source.picture))
        if not (source.follows and last and builder.previous):
            return builder.cut(frame, source.pair)
        pair = ReframedPair(builder.previous, frame.picture, source.pair, last, this)
        return builder.add(frame, pair)


def _to_pixels(shift: tuple[int, int]) -> NDArray[np.float64]:
    """The matrix that takes a subsampled plane's (column, row, 1) to the frame's."""
    across, down = 1 << shift[0], 1 << shift[1]
    return np.array([[across, 0, (across - 1) / 2], [0, down, (down - 1) / 2], [0, 0, 1]])


def _scaled(places: Array, by: complex) -> Array:
    return np.asarray(places.real * by.real + 1j * places.imag * by.imag)


def _affine(matrix: NDArray[np.floating]) -> Affine:
    return Affine(*matrix[:2].ravel().tolist())
