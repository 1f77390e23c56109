"""A frame as its motion is measured: about 640x360, or a half or a quarter of that in noise.

So a patch covers as much of the scene at any resolution. Points and distances are in the
thumbnail's display space.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from pelstream._analysis.camera.bars import inside_bars
from pelstream._analysis.camera.display import Display
from pelstream._analysis.camera.fit import consensus, step_of
from pelstream._analysis.camera.grid import PatchGrid, grid_over
from pelstream._analysis.camera.kernels.patches import PATCH
from pelstream._analysis.camera.similarity import Similarity, as_points
from pelstream._compute.planes import Size, new_rows
from pelstream._compute.samples import source, target
from pelstream._core.inputs import Input
from pelstream._field.sampling import vectors_at
from pelstream._filters.stabilize.correlation import shift_between
from pelstream._filters.stabilize.kernels.downscale import downscale
from pelstream._filters.stabilize.readout import Readout
from pelstream._filters.stabilize.regression import without_shear
from pelstream._filters.stabilize.tracking import Numbers, Points, Tracks, track
from pelstream._media.contrast import normalised
from pelstream._media.picture import Picture

_THUMBNAIL = 640 * 360  # pixels
_LEAST_SIDE = PATCH + 2  # px; room for a patch
_PITCH = 6  # px between the vectors of the dvf that are kept
_CENTRAL = 2.0  # the log of how much more central the frame's middle is than the middle of a side
_RIM = 0.1  # a centrality; patches with less count about alike for the periphery
_NOISY = 0.75  # a clarity
_LEAST_COARSE_SIDE = 60  # px; room for four rows of patches


class Thumbnail:
    """One frame, with the dvf that leads to it."""

    def __init__(self, source: Input, coarseness: int, readout: Readout | None) -> None:
        self._readout = readout
        self.time = float(source.frame.time)
        full, size = Display.of(source.frame), source.picture.size
        wanted = round((size.height * size.width / _THUMBNAIL) ** 0.5)
        factor = max(min(wanted, min(size) // _LEAST_SIDE), 1) * coarseness
        self.is_coarse = coarseness > 1
        self.can_be_coarser = min(size) // (2 * factor) >= _LEAST_COARSE_SIDE
        self._ahead: Tracks | None = None
        self.picture = downscaled(source.picture, factor)
        self.display = full._replace(size=self.picture.size)
        self.has_room = min(self.display.size) >= _LEAST_SIDE
        corner = -self.display.extent / 2
        self._to_frame = Similarity(factor, -full.extent / 2 - factor * corner)
        self._pitch = max(_PITCH // coarseness, 2)
        rows, columns = (np.arange(0, side, self._pitch) * factor for side in self.display.size)
        self._dvf = full.shown(as_points(vectors_at(source.pair.unrefined, rows, columns))) / factor

    @cached_property
    def grid(self) -> PatchGrid:
        _, luma, step = normalised(self.picture, self.picture)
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
        places, (height, width) = self.display.places(points) / self._pitch, self._dvf.shape
        rows = np.rint(places.imag).clip(0, height - 1).astype(np.intp)
        columns = np.rint(places.real).clip(0, width - 1).astype(np.intp)
        vectors: Points = self._dvf[rows, columns]
        return vectors

    def track(self, other: "Thumbnail", guesses: Sequence[Points], rotzoom: complex) -> Tracks:
        """Find the patches in another frame, each from the best of its guesses."""
        frames = normalised(other.picture, self.picture)
        tracks = track(frames, self.display.stretch, self.grid, guesses, rotzoom)
        if readout := self._readout or other._readout:
            return without_shear(tracks, self.grid.points, self.periphery, readout.sideways)
        return tracks

    def track_ahead(self, after: "Thumbnail") -> Tracks:
        """Find the patches in the next frame, which is the same one in every call.

        Noise, flashes and a rolling shutter mislead that frame's `fit`. It is then found again,
        from the patches.
        """
        if self._ahead is None:
            points = self.grid.points
            ends = after.fit(points)
            guesses = [ends, points + after.dvf_at(points + after.dvf_at(ends)), points]
            tracks = self.track(after, guesses, after.fit.rotzoom)
            misled = tracks.flash or self.is_coarse or tracks.clarity < _NOISY
            if misled:
                shifted = points + self._shift_to(after)
                tracks = self.track(after, [shifted, *guesses], 1)
            if misled or after._readout:
                weights = self.grid.shares * (tracks.likeness + 1e-6)
                slope, offset = consensus(self.grid, points - tracks.points, weights)
                after.fit = step_of(slope, offset).inverse
                tracks = self.track(after, [after.fit(points), *guesses], after.fit.rotzoom)
            self._ahead = tracks
        return self._ahead

    def _shift_to(self, after: "Thumbnail") -> complex:
        factor = max(min(self.display.size) // _LEAST_COARSE_SIDE, 1)
        one, other = (downscaled(each.picture, factor).evidence.levels() for each in (self, after))
        return complex(self.display.shown(factor * shift_between(one, other)))


def downscaled(picture: Picture, factor: int) -> Picture:
    """The picture's luma, smaller by a whole factor and at the same depth."""
    if factor == 1:
        return picture
    small = np.empty([side // factor for side in picture.size], picture.planes[0].dtype)
    scratch = new_rows(Size(2, picture.width))
    downscale(source(picture.evidence.samples), factor, scratch, target(small))
    full_range = picture.layout.full_range or picture.layout.family == "rgb"
    return Picture((small,), replace(picture.layout, family="grey", full_range=full_range))
