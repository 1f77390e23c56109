"""Each kernel against its plain twin, at odd sizes, in one band and in several."""

import numpy as np
import pytest
from support import filter_twins as twins

from pelstream._compute import scheduler
from pelstream._compute.planes import Size, new_rows
from pelstream._compute.rows import MARGIN
from pelstream._compute.samples import source, target
from pelstream._filters.denoise.kernels import averaging
from pelstream._filters.denoise.kernels.shrinking import shrink_dct
from pelstream._filters.sampling import FULL

PEAKS = {np.uint8: 255, np.uint16: 1023, np.float32: 1}


class Case:
    def __init__(self, height, width, dtype):
        self.size, self.dtype, self.peak = Size(height, width), dtype, PEAKS[dtype]
        self.limits = (-0.02, 1.05) if dtype == np.float32 else (0, self.peak)
        self.random = np.random.default_rng(width)
        self.rounding = 1e-3 * self.peak + (0 if dtype == np.float32 else 0.5)

    def floats(self, least, most):
        return self.random.uniform(least, most, self.size).astype(np.float32)

    def plane(self):
        return self.floats(0, self.peak).astype(self.dtype)

    def field(self, shape=None):
        """Slow waves with a step in them, which leave the frame here and there.

        They are in 64ths of a pixel, so that no place depends on rounding.
        """
        places = twins.grid(shape or self.size)
        waves = np.sin(places @ self.random.normal(0, 0.03, (2, 2)) + 1) - (places > 40)
        return np.float32(np.round(3 * waves * 64) / 64)

    def run(self, *steps):
        scheduler.Program([(self.size, step) for step in steps], 3).run()

    def mean(self, value, variance):
        mean = averaging.Mean(new_rows(self.size), new_rows(self.size))
        for rows, plane in zip(mean, (value, variance), strict=True):
            after = rows.shape[1] - MARGIN - self.size.width
            rows[:] = np.pad(plane, ((0, 0), (MARGIN, after)), "edge")
        return mean

    def unpadded(self, mean):
        return [rows[:, MARGIN : MARGIN + self.size.width] for rows in mean]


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


def test_a_sharpness_of_a_half_is_the_catmull_rom_cubic():
    impulse = np.eye(1, 9, 4)
    found = twins.sharply(impulse, twins.grid(impulse.shape) + np.array([0.25, 0]), 0.5)
    assert found[0, 2:6] * 128 == pytest.approx([-3, 29, 111, -9])


@pytest.mark.parametrize("averaged", [False, True])
def test_accumulate(case, averaged):
    own, other, dvf, error = case.plane(), case.plane(), case.field(), case.floats(0, 300)
    spread = case.floats(0, FULL).astype(np.uint16)
    before = case.floats(0, case.peak), case.floats(0.1, 1)
    rule, mean = (
        averaging.Weighting(case.peak**2 / 20, 150, 0.7, 1.3, 0.05, 0.6),
        case.mean(*before),
    )
    reference = averaging.Reference(source(other), 0.9, averaged, source(spread), dvf, error)
    case.run(averaging.accumulate(source(own), reference, rule, mean))
    spread = spread / FULL if averaged else np.ones(case.size)
    expected = twins.accumulate(own, *before, 0.9 * other, spread, dvf, error, rule)
    close(case.unpadded(mean)[0], expected[0], 1e-4 * case.peak)
    close(mean.variance, case.mean(*expected).variance, 1e-4)  # with the margins


def test_start_and_store_mean(case):
    own, mean = case.plane(), case.mean(case.floats(0, 1), case.floats(0, 1))
    kept, gain = np.zeros((2, *case.size), np.uint16), FULL / case.peak
    case.run(
        averaging.start_mean(source(own), mean),
        averaging.store_mean(mean, gain, *map(target, kept)),
    )
    close(mean, case.mean(own, np.ones(case.size)), 0)
    close(kept, [own * gain, np.full(case.size, FULL)], 0.51)


def test_extend_path(case):
    so_far, dvf, error = case.field(), case.field(), case.floats(0, 1)
    out = np.empty_like(dvf), np.empty_like(error)
    case.run(averaging.extend_path(so_far, dvf, source(error), *out))
    for found, expected in zip(out, twins.extend_path(so_far, dvf, error), strict=True):
        close(found, expected, 1e-3)


def test_shrink_dct(case):
    value, variance, out = case.floats(0, case.peak), case.floats(0.1, 1), case.plane()
    limit = case.peak**2 / 5
    case.run(shrink_dct(case.mean(value, variance), limit, *case.limits, target(out)))
    close(
        out,
        twins.shrink_dct(value.astype(float), variance, limit).clip(*case.limits),
        case.rounding,
    )
