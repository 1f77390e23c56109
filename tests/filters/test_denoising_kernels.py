"""Each kernel of the denoiser against its plain twin, at odd sizes, in one band and in several."""

import numpy as np
import pytest
from support import denoising_twins as twins
from support.filter_twins import grid

from pelstream._compute import scheduler
from pelstream._compute.arguments import OutPlane
from pelstream._compute.jit import kernel
from pelstream._compute.planes import Size
from pelstream._compute.samples import source, target
from pelstream._compute.simd import transpose
from pelstream._field.cells import cell_field
from pelstream._filters.denoise.kernels.averaging import (
    History,
    Mean,
    Reference,
    References,
    average,
)
from pelstream._filters.denoise.kernels.compensation import INTERPOLATION, follow
from pelstream._filters.denoise.kernels.dct import get_lines, put_lines
from pelstream._filters.denoise.kernels.shrinking import shrink_dct
from pelstream._filters.denoise.kernels.spectra import COLUMNS, TABLES, measure_tiles
from pelstream._filters.denoise.paths import NO_CORNERS
from pelstream._filters.denoise.temporal import SHRINKING, WEIGHTING
from pelstream._filters.tiles import TILE

PEAKS = {np.uint8: 255, np.uint16: 1023, np.float32: 1}


class Case:
    def __init__(self, height, width, dtype):
        self.size, self.dtype, self.peak = Size(height, width), dtype, PEAKS[dtype]
        self.count, self.noise = self.size.in_blocks(TILE), (self.peak / 20) ** 2
        self.padded = 8 * self.count.height, 8 * self.count.width
        self.corners = np.float32(8 * grid(self.count))
        self.random = np.random.default_rng(width)

    def floats(self, shape):
        """Slow waves, with noise."""
        waves = 0.5 + 0.3 * np.sin(grid(shape) @ (0.2, 0.13))
        return np.float32(self.random.normal(waves, 0.05).clip(0, 1) * self.peak)

    def plane(self):
        return self.floats(self.size).astype(self.dtype)

    def variances(self):
        shape = self.padded[0] // 4, self.padded[1]
        return np.float32(self.random.uniform(-0.2, 1, shape).clip(0))

    def moved(self):
        """Corners that mostly move a little, and here and there leave the frame."""
        steps = self.random.standard_cauchy(self.corners.shape) / 2
        return np.float32(self.corners + np.round(steps * 128) / 128)

    def run(self, step, size=None):
        scheduler.Program([(size or self.size, step)], 3).run()

    def as_picture(self, tiles):
        return tiles.reshape(*self.count, 8, 8).transpose(0, 2, 1, 3).reshape(self.padded)

    def as_tiles(self, picture):
        tiles = picture.reshape(self.count.height, 8, -1, 8).transpose(0, 2, 1, 3)
        return np.ascontiguousarray(tiles.reshape(self.count.height, -1))


@pytest.fixture(
    params=[
        (1, 1, np.uint8),
        (2, 17, np.uint16),
        (19, 3, np.float32),
        (16, 32, np.uint8),
        (53, 67, np.uint8),
        (49, 47, np.uint16),
        (35, 33, np.float32),
    ],
    ids=lambda param: f"{param[1]}x{param[0]}-{param[2].__name__}",
)
def case(request, monkeypatch):
    monkeypatch.setattr(scheduler, "_LEAST_PROGRAM", 0)
    monkeypatch.setattr(scheduler, "_LEAST_PIXELS", 1)
    return Case(*request.param)


def close(found, expected, tolerance):
    np.testing.assert_allclose(found, expected, rtol=1e-4, atol=tolerance)


@kernel
def transpose_tile(tile: OutPlane) -> None:
    put_lines(tile, 0, transpose(get_lines(tile, 0)))


def test_transpose():
    tile = np.arange(64, dtype=np.float32).reshape(1, -1)
    transpose_tile(tile)
    np.testing.assert_array_equal(tile.reshape(8, 8), np.arange(64).reshape(8, 8).T)


def test_the_lanczos_filter_keeps_a_ramp_in_place():
    close(INTERPOLATION.lanczos @ np.arange(8, 14), 10 + np.arange(32) / 32, 0)


@pytest.mark.parametrize("ahead", [False, True])
@pytest.mark.parametrize("subsampling", [(1, 1), (4, 2)])
def test_follow(case, ahead, subsampling):
    dvf = cell_field(np.float32(case.random.integers(-300, 300, (20, 40, 2)) / 64), 2)
    corners, out = case.moved(), np.empty_like(case.corners)
    case.run(follow(corners, dvf, ahead, *subsampling, out), case.count)
    close(out, twins.follow(corners, dvf, ahead, subsampling), 1e-4)


@pytest.mark.parametrize("given", ["1111", "0000", "1010", "0101"])
def test_average(case, given):
    own, first, second, check = (case.plane() for _ in range(4))
    check[:12, :20] = own[:12, :20]
    corners = [case.moved() if each == "1" else NO_CORNERS for each in given]
    past = History(case.floats(case.padded), case.variances())
    rule = WEIGHTING._replace(noise=case.noise, noise_free=case.noise / 5)
    others = map(Reference, map(source, (first, second, check)), corners[1:])
    history, mean = History.for_plane(case.size), Mean.for_plane(case.size)
    references = References(past, corners[0], *others)
    case.run(average(source(own), references, INTERPOLATION, rule, history, mean))

    expected = np.empty((*case.count, 4, 8, 8))
    for tile in np.ndindex(case.count):
        frames = zip((past, [first], [second], [check]), corners, strict=True)
        behind, *ahead, other = ((*planes, at[tile]) if len(at) else None for planes, at in frames)
        expected[tile] = twins.average_tile(
            own, case.corners[tile], behind, ahead, other, INTERPOLATION, rule
        )
    kept, kept_variance, value, variance = map(case.as_picture, np.moveaxis(expected, 2, 0))
    close([history.value, case.as_picture(mean.tiles)], [kept, value], 1e-4 * case.peak)
    close([history.variance, mean.variance], [kept_variance[::4], variance[::4]], 1e-4)


@pytest.mark.parametrize("wild", [np.nan, np.inf, -1e30])
def test_any_corner_is_safe(case, wild):
    own, corners = source(case.plane()), np.full_like(case.corners, wild)
    past = History(case.floats(case.padded), case.variances())
    references = References(past, corners, *[Reference(source(case.plane()), corners)] * 3)
    history, mean = History.for_plane(case.size), Mean.for_plane(case.size)
    case.run(average(own, references, INTERPOLATION, WEIGHTING, history, mean))
    assert np.isfinite(mean.tiles).all()


def test_shrink_dct(case):
    value, variance, out = case.floats(case.padded), case.variances(), case.plane()
    rule, limits = SHRINKING._replace(noise=case.noise), (0.25 * case.peak, 0.75 * case.peak)
    case.run(shrink_dct(Mean(case.as_tiles(value), variance), rule, *limits, target(out)))
    expected = twins.shrink_dct(value.astype(float), variance, rule).clip(*limits)
    rounding = 1e-4 * case.peak + (0 if case.dtype == np.float32 else 0.5)
    close(out, expected[: case.size.height, : case.size.width], rounding)


def test_measure_tiles(case):
    own, before, behind = case.plane(), case.plane(), case.moved()
    out = np.empty((case.count.pixels, 3, COLUMNS), np.float32)
    reference = Reference(source(before), behind)
    case.run(measure_tiles(source(own), case.corners, reference, TABLES, out), case.count)
    expected = [
        twins.measure_tile(own, case.corners[tile], before, behind[tile], TABLES.taps.shares * 64.0)
        for tile in np.ndindex(case.count)
    ]
    close(out, expected, 1e-3 * case.noise)


def test_arrays_that_do_not_fit_are_refused():
    case, small = Case(32, 48, np.uint8), Size(24, 48)
    own, none = source(case.plane()), Reference(source(case.plane()), NO_CORNERS)
    history, mean = History.for_plane(case.size), Mean.for_plane(case.size)
    others, rules = References(history, NO_CORNERS, none, none, none), (INTERPOLATION, WEIGHTING)
    with pytest.raises(ValueError, match="average needs a mean"):
        average(own, others, *rules, history, Mean.for_plane(small))
    with pytest.raises(ValueError, match="average needs a history"):
        average(own, others._replace(past=History.for_plane(small)), *rules, history, mean)
    with pytest.raises(ValueError, match="average needs a corner"):
        average(own, others._replace(behind=case.corners[1:]), *rules, history, mean)
    with pytest.raises(ValueError, match="shrink_dct needs a mean"):
        shrink_dct(Mean.for_plane(small), SHRINKING, 0, 1, own)
    with pytest.raises(ValueError, match="follow needs"):
        follow(case.corners, cell_field(case.corners, 1), True, 1, 1, case.corners[1:])
    with pytest.raises(ValueError, match="measure_tiles needs"):
        measure_tiles(own, case.corners, none, TABLES, np.empty((24, 3, COLUMNS), np.float32))
