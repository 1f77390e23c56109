"""Lucas-Kanade tracking of a grid of patches from one frame into another.

It works on thumbnails of about 640x360, so a patch covers as much of the scene at any resolution.
Points and distances are in the thumbnail's display space.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pelstream._analysis.camera.bars import inside_bars
from pelstream._analysis.camera.display import Display
from pelstream._analysis.camera.fit import consensus, step_of
from pelstream._analysis.camera.grid import PatchGrid, grid_over
from pelstream._analysis.camera.kernels.patches import (
    BEFORE,
    EE,
    NOW,
    PATCH,
    XE,
    XX,
    XY,
    YE,
    YY,
    LumaPair,
)
from pelstream._analysis.camera.overlays import TEXT
from pelstream._analysis.camera.similarity import Similarity, as_points
from pelstream._compute.planes import Size, new_rows
from pelstream._compute.samples import source, target
from pelstream._core.inputs import Input
from pelstream._field.sampling import vectors_at
from pelstream._filters.stabilize.kernels.downscale import downscale
from pelstream._media.contrast import normalised
from pelstream._media.picture import Picture

Points = NDArray[np.complex128]
Numbers = NDArray[np.float64]

_THUMBNAIL = 640 * 360  # pixels
_LEAST_SIDE = PATCH + 2  # px; room for a patch
_PITCH = 6  # px between the vectors of the dvf that are kept
_CENTRAL = 2.0  # the log of how much more central the frame's middle is than the middle of a side
_RIM = 0.1  # a centrality; patches with less count about alike for the periphery
_ITERATIONS = 2
_LONGEST_UPDATE = 2.0  # px; the linear model does not hold for a longer step
_DAMPING = 0.02  # of a patch's gradients; keeps it from sliding along an edge
_NOISE_FLOOR = 0.1  # squared levels, or squared last bits if those are finer
_LIKENESS_POWER = 3  # the power of a patch's correlation that is its likeness
_FAINT = 16.0  # squared levels, or last bits if coarser; compression makes less come and go
_ERROR_SHARE = 0.06  # of a patch's squared error over its squared gradient: its place's variance


class Tracks(NamedTuple):
    """Where the patches were found. Each is measured twice: across its edges, and along them."""

    points: Points
    axes: Points  # (2, patches); the unit vectors of those two directions
    variances: Numbers  # (2, patches), in squared pixels
    likeness: Numbers  # from 0 for a patch that is blank or was not found, to 1
    texture: Numbers  # from 0 for a patch that is blank or faint, to 1
    boldness: Numbers  # from 0 for what is usual in filmed patches, to 1 for text


class Thumbnail:
    """One frame, with the dvf that leads to it."""

    def __init__(self, source: Input) -> None:
        self.time = float(source.frame.time)
        full, size = Display.of(source.frame), source.picture.size
        wanted = round((size.height * size.width / _THUMBNAIL) ** 0.5)
        factor = max(min(wanted, min(size) // _LEAST_SIDE), 1)
        self._picture = downscaled(source.picture, factor)
        self.display = full._replace(size=self._picture.size)
        self.has_room = min(self.display.size) >= _LEAST_SIDE
        corner = -self.display.extent / 2
        self._to_frame = Similarity(factor, -full.extent / 2 - factor * corner)
        rows, columns = (np.arange(0, side, _PITCH) * factor for side in self.display.size)
        self._dvf = full.shown(as_points(vectors_at(source.pair.unrefined, rows, columns))) / factor

    @cached_property
    def grid(self) -> PatchGrid:
        _, luma, step = normalised(self._picture, self._picture)
        return grid_over(inside_bars(luma, step, 3 * PATCH), self.display)

    @cached_property
    def fit(self) -> Similarity:
        """The step that most of the dvf follows, by RANSAC."""
        if not self.has_room:
            return Similarity(shift=complex(np.median(self._dvf.real), np.median(self._dvf.imag)))
        vectors = self.dvf_at(self.grid.points).astype(np.complex128)
        return step_of(*consensus(self.grid, vectors, self.grid.shares.copy()))

    @cached_property
    def centrality(self) -> Numbers:
        """A weight for each patch that favours the middle, where subjects are. Its mean is 1."""
        points, half = self.grid.points, self.display.extent / 2
        bell = np.exp(-_CENTRAL * ((points.real / half.real) ** 2 + (points.imag / half.imag) ** 2))
        weights: Numbers = bell / bell.mean()
        return weights

    @cached_property
    def periphery(self) -> Numbers:
        """A weight for each patch that favours the edges, where the background shows."""
        rim = 1 / (self.centrality + _RIM)
        weights: Numbers = rim / rim.mean()
        return weights

    def in_frame(self, similarity: Similarity) -> Similarity:
        """The same map in the display space of the whole frame."""
        return self._to_frame @ similarity @ self._to_frame.inverse

    def dvf_at(self, points: Points) -> Points:
        """The nearest vectors."""
        places, (height, width) = self.display.places(points) / _PITCH, self._dvf.shape
        rows = np.rint(places.imag).clip(0, height - 1).astype(np.intp)
        columns = np.rint(places.real).clip(0, width - 1).astype(np.intp)
        vectors: Points = self._dvf[rows, columns]
        return vectors

    def track(self, other: "Thumbnail", guesses: Sequence[Points], rotzoom: complex) -> Tracks:
        """Find the patches in another frame, each from the best of its guesses."""
        there, here, step = normalised(other._picture, self._picture)
        frames = LumaPair.of(there, here, self.display.stretch)
        grid, floor = self.grid, _NOISE_FLOOR * min(step, 1) ** 2

        def moments_at(points: Points) -> NDArray[np.float32]:
            return frames.moments(grid.corners, grid.points - points, complex(1 - rotzoom))

        tried = np.array([moments_at(guess) for guess in guesses])
        best = np.where(tried[:, NOW] > 0, tried[:, EE], np.inf).argmin(axis=0)
        patches = np.arange(len(best))
        points, moments = np.array(guesses)[best, patches], tried[best, :, patches].T
        for _ in range(_ITERATIONS):
            points = points + rotzoom * _update(moments.astype(np.float64), floor)
            moments = moments_at(points)
        return _rated(points, moments.astype(np.float64), floor, _FAINT * max(step, 1) ** 2)


def downscaled(picture: Picture, factor: int) -> Picture:
    """The picture's luma, smaller by a whole factor and at the same depth."""
    if factor == 1:
        return picture
    small = np.empty([side // factor for side in picture.size], picture.planes[0].dtype)
    scratch = new_rows(Size(2, picture.width))
    downscale(source(picture.luma.samples), factor, scratch, target(small))
    full_range = picture.layout.full_range or picture.layout.family == "rgb"
    return Picture((small,), replace(picture.layout, family="grey", full_range=full_range))


def _update(moments: Numbers, floor: float) -> Points:
    """A Gauss-Newton step for each patch."""
    damping = _DAMPING * (np.abs(moments[XX] + moments[YY]) + floor)
    xx, xy, yy = moments[XX] + damping, moments[XY], moments[YY] + damping
    xe, ye = moments[XE], moments[YE]
    steps = (yy * xe - xy * ye + 1j * (xx * ye - xy * xe)) / np.maximum(xx * yy - xy * xy, 1e-20)
    limited: Points = steps / np.maximum(np.abs(steps) / _LONGEST_UPDATE, 1)
    return limited


def _rated(points: Points, moments: Numbers, floor: float, faint: float) -> Tracks:
    """The axes and their gradients are the eigenvectors and eigenvalues of the structure tensor."""
    mean = (moments[XX] + moments[YY]) / 2
    bias = (moments[XX] - moments[YY]) / 2 + 1j * moments[XY]
    across = np.exp(0.5j * np.angle(bias))
    gradients = np.maximum([mean + np.abs(bias), mean - np.abs(bias)], 1e-6 * floor)
    detail = moments[NOW] + moments[BEFORE]
    return Tracks(
        points,
        axes=np.array([across, 1j * across]),
        variances=_ERROR_SHARE * (moments[EE] + floor / 2) / gradients,
        likeness=(np.maximum(detail - moments[EE], 0) / (detail + floor)) ** _LIKENESS_POWER,
        texture=moments[NOW] / (moments[NOW] + faint),
        boldness=np.interp(2 * mean, (TEXT / 2, TEXT), (0, 1)),
    )
