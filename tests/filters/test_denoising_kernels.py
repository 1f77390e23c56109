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
from pelstream._filters.denoise.kernels.averaging import Mean, average
from pelstream._filters.denoise.kernels.blotches import quadrants_of, reduce, restore
from pelstream._filters.denoise.kernels.brightness import Light
from pelstream._filters.denoise.kernels.compensation import INTERPOLATION, Reference, follow
from pelstream._filters.denoise.kernels.dct import get_lines, put_lines
from pelstream._filters.denoise.kernels.exposure import fit_exposures
from pelstream._filters.denoise.kernels.references import History, References, no_exposures
from pelstream._filters.denoise.kernels.shrinking import shrink_dct
from pelstream._filters.denoise.kernels.spectra import FACTS, TABLES, Spectra, measure_tiles
from pelstream._filters.denoise.model import Noise
from pelstream._filters.denoise.paths import NO_CORNERS
from pelstream._filters.denoise.temporal import SHRINKING, WEIGHTING, Task, spectrum_of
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

    def history(self):
        return History(
            self.floats(self.padded), np.float32(self.random.uniform(0.1, 1, self.count))
        )

    def spectrum(self, light):
        """Noise that differs with the frequency and the brightness, at a strength of 1.2."""
        variances = np.float32(self.noise * self.random.uniform(0.3, 2, (8, 8)))
        noise = Noise(variances, np.float32([0.3, 0.5, 0.7]) * self.peak, np.float32([0.5, 1, 3]))
        removed = noise._replace(spectrum=1.44 * variances)
        return spectrum_of(Task(noise, removed), Light(source(light), 0, 0))

    def moved(self):
        """Corners that mostly move a little, and here and there leave the frame."""
        steps = self.random.standard_cauchy(self.corners.shape) / 2
        return np.float32(self.corners + np.round(steps * 128) / 128)

    def run(self, step, size=None):
        scheduler.Program([(size or self.size, step)], 3).run()

    def as_picture(self, tiles):
        return tiles.reshape(*self.count, 8, 8).transpose(0, 2, 1, 3).reshape(self.padded)

    def as_tiles(self, picture):
        tiles = picture.reshape(len(picture) // 8, 8, -1, 8).transpose(0, 2, 1, 3)
        return tiles.reshape(len(tiles), -1).astype(np.float32)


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


@pytest.mark.parametrize("given", ["11111", "00000", "10100", "01011"])
def test_average(case, given):
    own, *planes = (case.plane() for _ in range(5))
    planes[3][:12, :20] = own[:12, :20]
    corners = [case.moved() if each == "1" else NO_CORNERS for each in given]
    past, noise = case.history(), case.spectrum(own)
    exposures = np.float32(case.random.normal((1, 0), (0.03, 0.03 * case.peak), (4, 2)))
    others = map(Reference, map(source, planes), corners[1:])
    history, mean = History.for_plane(case.size), Mean.for_plane(case.size)
    references = References(past, corners[0], *others, exposures)
    case.run(average(source(own), references, INTERPOLATION, noise, WEIGHTING, history, mean))

    def reference(frames, at):
        if frames:
            samples = twins.resampled(planes[frames - 1], at, INTERPOLATION.cubic.shares * 64.0)
        else:
            samples = twins.resampled(past.value, at, INTERPOLATION.lanczos)
        variance = 1 if frames else twins.nearest(past.variance, np.rint(at / 8))
        return samples * exposures[frames, 0] + exposures[frames, 1], at, variance

    expected = np.empty((*case.count, 4, 8, 8))
    for tile in np.ndindex(case.count):
        found = [reference(n, at[tile]) if len(at) else None for n, at in enumerate(corners[:4])]
        check = (planes[3], corners[4][tile]) if len(corners[4]) else None
        expected[tile] = twins.average_tile(own, case.corners[tile], found, check, noise, WEIGHTING)
    kept, kept_variance, value, variance = map(case.as_picture, np.moveaxis(expected, 2, 0))
    close([history.value, case.as_picture(mean.tiles)], [kept, value], 1e-4 * case.peak)
    close(history.variance, kept_variance[::8, ::8], 1e-4)
    close(mean.variance, variance[::4], 1e-4)


def test_fit_exposures(case):
    own, later, past = case.plane(), (case.plane() * 0.8).astype(case.dtype), case.history()
    past.value[:] += case.peak / 10
    none, variance = Reference(source(later), NO_CORNERS), case.noise / 64
    ahead = none._replace(corners=case.corners)
    references = References(past, case.corners, none, ahead, none, none, no_exposures())
    case.run(fit_exposures(source(own), references, 1 / case.noise), Size(1, 1))

    def means(plane):
        corners = [at for at in case.corners.reshape(-1, 2) if np.ptp(twins.copied(own, at))]
        return np.array([twins.copied(plane, at).mean() for at in corners])

    for frames, plane in (0, past.value), (2, later):
        expected = twins.exposure(means(own), means(plane), variance) if own.size > 1 else (1, 0)
        probes = np.array([[0.3 * case.peak, 0.7 * case.peak], [1, 1]])
        close(references.exposures[frames] @ probes, expected @ probes, 2e-3 * case.peak)
    np.testing.assert_array_equal(references.exposures[1::2], no_exposures()[1::2])


@pytest.mark.parametrize("wild", [np.nan, np.inf, -1e30])
def test_any_corner_is_safe(case, wild):
    own, corners = source(plane := case.plane()), np.full_like(case.corners, wild)
    others = [Reference(source(case.plane()), corners)] * 4
    references = References(case.history(), corners, *others, no_exposures())
    history, mean = History.for_plane(case.size), Mean.for_plane(case.size)
    case.run(fit_exposures(own, references, 1 / case.noise), Size(1, 1))
    case.run(
        average(own, references, INTERPOLATION, case.spectrum(plane), WEIGHTING, history, mean)
    )
    assert np.isfinite(mean.tiles).all()


def test_shrink_dct(case):
    value, variance, out = case.floats(case.padded), case.variances(), case.plane()
    inverse, limits = case.spectrum(out).inverse, (0.25 * case.peak, 0.75 * case.peak)
    mean = Mean(case.as_tiles(value), variance)
    case.run(shrink_dct(mean, inverse, SHRINKING, *limits, target(out)))
    expected = twins.shrink_dct(value.astype(float), variance, inverse, SHRINKING).clip(*limits)
    rounding = 1e-4 * case.peak + (0 if case.dtype == np.float32 else 0.5)
    close(out, expected[: case.size.height, : case.size.width], rounding)


def test_reduce_and_restore(case):
    value, variance = case.floats(case.padded), case.variances()
    mean = Mean(case.as_tiles(value), variance)
    rows, columns = small = quadrants_of(mean)
    reduced, cleaned = Mean.for_plane(small), case.floats(small)
    case.run(reduce(mean, reduced))
    means, variances = twins.reduce(value, variance)
    close(reduced.tiles, case.as_tiles(means), 1e-4 * case.peak)
    close(reduced.variance, variances, 1e-4)
    case.run(restore(reduced, cleaned, mean))
    expected = twins.restore(value, variance, cleaned - means[:rows, :columns])
    close(case.as_picture(mean.tiles), expected, 1e-4 * case.peak)


def test_measure_tiles(case):
    own, others = case.plane(), [(case.plane(), case.moved()) for _ in range(2)]
    powers = np.empty((3, case.count.pixels, 64), np.float32)
    out = Spectra(powers, np.empty((*case.count, FACTS), np.float32))
    near, far = (Reference(source(plane), corners) for plane, corners in others)
    light = Light(source(own), 0, 0)
    case.run(measure_tiles(source(own), case.corners, near, far, light, TABLES, out), case.count)
    for index, tile in enumerate(np.ndindex(case.count)):
        frames = ((plane, corners[tile]) for plane, corners in others)
        expected = twins.measure_tile(own, case.corners[tile], *frames, TABLES.taps.shares * 64.0)
        close(powers[:, index], expected[0], 1e-3 * case.noise)
        units = case.noise ** np.array([0.5, 1, 1.5])
        close(out.facts[tile] / units, expected[1] / units, 1e-3)


def test_arrays_that_do_not_fit_are_refused():
    case, small = Case(32, 48, np.uint8), Size(24, 48)
    own, none = source(plane := case.plane()), Reference(source(case.plane()), NO_CORNERS)
    history, mean = History.for_plane(case.size), Mean.for_plane(case.size)
    others, noise = (
        References(history, NO_CORNERS, *[none] * 4, no_exposures()),
        case.spectrum(plane),
    )
    rules = INTERPOLATION, noise, WEIGHTING
    with pytest.raises(ValueError, match="average needs a mean"):
        average(own, others, *rules, history, Mean.for_plane(small))
    with pytest.raises(ValueError, match="average needs a history"):
        average(own, others, *rules, History.for_plane(small), mean)
    with pytest.raises(ValueError, match="fit_exposures needs a history"):
        fit_exposures(own, others._replace(past=History.for_plane(small)), 1)
    with pytest.raises(ValueError, match="average needs a corner"):
        average(own, others._replace(behind=case.corners[1:]), *rules, history, mean)
    with pytest.raises(ValueError, match="shrink_dct needs a mean"):
        shrink_dct(Mean.for_plane(small), noise.inverse, SHRINKING, 0, 1, own)
    with pytest.raises(ValueError, match="shrink_dct needs a number"):
        shrink_dct(mean, noise.inverse[1:], SHRINKING, 0, 1, own)
    with pytest.raises(ValueError, match="reduce needs"):
        reduce(mean, mean)
    with pytest.raises(ValueError, match="restore needs"):
        restore(mean, case.floats(case.size), mean)
    with pytest.raises(ValueError, match="follow needs"):
        follow(case.corners, cell_field(case.corners, 1), True, 1, 1, case.corners[1:])
    with pytest.raises(ValueError, match="measure_tiles needs"):
        measure_tiles(
            own, case.corners, none, none, noise.light, TABLES, Spectra(*[NO_CORNERS] * 2)
        )
