"""Every kernel of the estimator against its plain twin, on odd sizes and the worst of input."""

import numpy as np
import pytest
from support import twins

from pelstream._compute import planes
from pelstream._compute.planes import Size
from pelstream._compute.rows import MARGIN, STEP, ZERO, Vectors
from pelstream._compute.scheduler import Program
from pelstream._estimation import scoring
from pelstream._estimation.kernels import (
    candidates,
    confidence,
    full_size,
    neighbours,
    pyramid,
    statistics,
)
from pelstream._estimation.kernels.candidates import Candidate
from pelstream._estimation.kernels.pair import NoiseVariance, Pair
from pelstream._estimation.kernels.update import Confidence, Update, update
from pelstream._media.luma import Luma, luma_from_rgb
from pelstream._media.warp import warp_plane

SIZES = [(1, 1), (1, 19), (21, 1), (2, 3), (7, 16), (9, 31), (18, 33), (13, 48), (37, 65)]
VARIANCE = 2.25
NOISE = NoiseVariance(np.float32([2 * VARIANCE]), 0.5)
PEAKS = {np.uint8: 255, np.uint16: 65535, np.float32: 1}


class Case:
    """Makes input of one size and kind, and runs a step on it."""

    def __init__(self, size, kind):
        self.size, self.kind = Size(*size), kind
        self.rng = np.random.default_rng(size)

    def picture(self):
        if self.kind == "harsh":
            return 255.0 * self.rng.integers(0, 2, self.size)
        if self.kind == "flat":
            return np.full(self.size, 255.0)
        return np.rint(twins.box(self.rng.uniform(0, 255, self.size), 1) / 9)

    def field(self, size=None):
        """Multiples of 1/64 px, which float32 adds exactly. Harsh ones leave the frame."""
        spread = 12 if self.kind == "harsh" else 0.4
        return np.rint(64 * self.rng.normal(0.7, spread, (2, *(size or self.size)))) / 64

    def shares(self):
        return self.rng.uniform(0.01, 1, self.size).astype(np.float32).astype(float)

    def luma(self, dtype):
        samples = (self.picture() * PEAKS[dtype] / 255).astype(dtype)
        return Luma(samples, 255 / PEAKS[dtype])

    def run(self, step, size=None):
        Program([(size or self.size, step)], 1).run()

    def pair(self):
        previous, current = self.picture(), self.picture()
        return previous, current, Pair(planes.as_samples(held(previous), self.size), held(current))


@pytest.fixture(params=SIZES, ids=str)
def size(request):
    return request.param


@pytest.fixture(params=["natural", "harsh", "flat"])
def case(request, size):
    return Case(size, request.param)


def padded(plane, make=planes.new_rows):
    out = make(Size(*plane.shape))
    out[:] = np.pad(plane, [(0, 0), (MARGIN, out.shape[1] - MARGIN - plane.shape[1])], "edge")
    return out


def held(picture):
    return padded(picture / STEP + ZERO, planes.new_levels)


def vectors(field):
    return Vectors(*map(padded, field))


def inner(rows, size):
    """A plane without its margins, which must repeat its edges."""
    plane = rows[:, MARGIN : MARGIN + size.width]
    np.testing.assert_array_equal(rows, padded(plane))
    return plane.astype(float)


def inner_field(field, size):
    return np.array([inner(rows, size) for rows in field])


def inner_levels(levels, size):
    return (inner(levels, size) - ZERO) * STEP


def packed(field):
    return np.ascontiguousarray(field.transpose(1, 2, 0), np.float32)


def close(found, expected, within, share=1e-5):
    np.testing.assert_allclose(found, expected, atol=within, rtol=share)


@pytest.mark.parametrize("dtype", PEAKS)
def test_convert_and_halve(case, dtype):
    luma, half = case.luma(dtype), case.size.halved()
    whole, halved = planes.new_levels(case.size), planes.new_levels(half)
    case.run(pyramid.convert(scoring.brightness(luma), whole))
    case.run(pyramid.halve(scoring.brightness(luma), halved), Size(half.height, case.size.width))
    close(inner_levels(whole, case.size), luma.levels(), STEP)
    close(inner_levels(halved, half), twins.halve(luma.levels()), STEP)


@pytest.mark.parametrize("high_pass", [pyramid.HighPass(4, 0.9, 0.25), pyramid.HighPass(1, 1, 0)])
def test_apply_high_pass(case, high_pass):
    picture, out = case.picture(), planes.new_levels(case.size)
    case.run(pyramid.apply_high_pass(held(picture), high_pass, out))
    close(inner_levels(out, case.size), twins.apply_high_pass(picture, high_pass), STEP)


def test_enlarge_and_shrink(case):
    half = case.size.halved()
    coarse, fine = case.field(half), case.field()
    enlarged, shrunk = planes.new_vectors(case.size), planes.new_vectors(half)
    case.run(pyramid.enlarge(vectors(coarse), enlarged))
    case.run(pyramid.shrink(vectors(fine), shrunk), half)
    close(inner_field(enlarged, case.size), twins.enlarge(coarse, case.size), 1e-5)
    close(inner_field(shrunk, half), fine[:, ::2, ::2] / 2, 0)


def test_median(case):
    field, out = case.field(), planes.new_vectors(case.size)
    case.run(neighbours.median(vectors(field), out))
    close(inner_field(out, case.size), twins.median(field), 0)


@pytest.mark.parametrize("reach", [1, MARGIN])
def test_choose_mask(case, reach):
    field, noise, trust = case.field(), case.shares(), case.shares()
    masks = neighbours.Masks(reach, 0.5)
    out, out_trust = planes.new_vectors(case.size), planes.new_rows(case.size)
    fit = Confidence(padded(noise), padded(trust))
    case.run(neighbours.choose_mask(vectors(field), fit, masks, out, out_trust))
    expected, expected_trust = twins.choose_mask(field, noise, trust, masks)
    close(inner_field(out, case.size), expected, 0)
    close(inner(out_trust, case.size), expected_trust, 0)


@pytest.mark.parametrize("reach", [1, MARGIN])
def test_smooth(case, reach):
    field, trust, picture = case.field(), case.shares(), case.picture()
    rule = neighbours.Smoothing(10, 0.5, 0.1, 0.2, 1.5, reach)
    out, out_trust = planes.new_vectors(case.size), planes.new_rows(case.size)
    given = vectors(field), padded(trust), held(picture)
    case.run(neighbours.smooth(*given, rule, NOISE, out, out_trust))
    expected, expected_trust = twins.smooth(field, trust, picture, rule, VARIANCE)
    close(inner_field(out, case.size), expected, 1e-4)
    close(inner(out_trust, case.size), expected_trust, 1e-5)


@pytest.mark.parametrize("radius", [0, 2, 4])
def test_choose_candidate(case, radius):
    previous, current, pair = case.pair()
    field, warm, out = case.field(), case.field(), planes.new_vectors(case.size)
    table = [
        Candidate(warm=1, bias=0.25),
        Candidate(scale=0),
        Candidate(right=MARGIN, down=-3),
        Candidate(right=-MARGIN, down=40),
        Candidate(nudge_x=1.5, nudge_y=-0.25),
    ]
    rule = candidates.CandidateSearch(radius, 0.5, 3, 0.05, 0.1, 0.2, cap=40)
    given = vectors(field), candidates.Warm(vectors(warm), np.float32([2])), np.float32(table)
    case.run(candidates.choose_candidate(pair, *given, rule, NOISE, out))
    fields, scores = twins.search(previous, current, field, 2 * warm, table, rule, VARIANCE)
    # Costs are rounded to a step, so either of two that all but tie may win.
    chosen = (fields == inner_field(out, case.size)).all(axis=1)
    close(np.where(chosen, scores, np.inf).min(axis=0), scores.min(axis=0), 2 * STEP)


@pytest.mark.parametrize("radius, steps, mu", [(1, 1, 0), (2, 2, 0), (4, 3, 0), (2, 2, 50)])
def test_update(case, radius, steps, mu):
    previous, current, pair = case.pair()
    field, out = case.field(), planes.new_vectors(case.size)
    rule = Update(0.2, 0.5, 0.5, 4, 1.5, 2, 10, 8, 20, radius, steps, mu)
    fit = Confidence(planes.new_rows(case.size), planes.new_rows(case.size))
    case.run(update(pair, vectors(field), rule, NOISE, out, fit))
    expected, noise, trust = twins.update(previous, current, field, rule, VARIANCE)
    close(inner_field(out, case.size), expected, 5e-3)
    close(inner(fit.noise, case.size), noise, 0.05, 5e-3)
    close(inner(fit.trust, case.size), trust, 2e-3)


@pytest.mark.parametrize("dtype", PEAKS)
@pytest.mark.parametrize("halved", [False, True])
def test_upsample(case, dtype, halved):
    before, now = case.luma(dtype), case.luma(np.uint8)
    field = case.field(case.size.halved() if halved else case.size)
    pictures = scoring.brightness(before), scoring.brightness(now)
    dvf = np.empty((*case.size, 2), np.float32)
    upsampling = scoring.Upsampling(
        vectors(field), full_size.HALF if halved else full_size.WHOLE, *pictures, dvf
    )
    case.run(upsampling.step)
    expected = twins.enlarge(field, case.size) if halved else field
    guess, _ = twins.look_back(before.levels(), expected)
    close(dvf, packed(expected), 1e-5)
    close(upsampling.energy().plain, np.square(now.levels() - before.levels()).sum(), 1e-3)
    close(upsampling.energy().displaced, np.square(now.levels() - guess).sum(), 1e-3, 1e-4)
    assert scoring.measure(before, now, dvf, 1) == upsampling.energy()


@pytest.mark.parametrize("dtype", PEAKS)
def test_luma_from_rgb(case, dtype):
    colours = [case.luma(dtype) for _ in range(3)]
    grey = luma_from_rgb(*(colour.samples for colour in colours), peak=PEAKS[dtype])
    close(grey.levels(), np.average([c.levels() for c in colours], 0, [299, 587, 114]), 1e-4)


def test_split(case):
    field, out = case.field(), planes.new_vectors(case.size)
    case.run(full_size.split(packed(field), -0.5, out))
    close(inner_field(out, case.size), -0.5 * field, 0)


@pytest.mark.parametrize("dtype", PEAKS)
@pytest.mark.parametrize("shift", [(0, 0), (1, 1), (1, 0), (0, 1), (2, 0)])
def test_warp(case, dtype, shift):
    across, down = 1 << shift[0], 1 << shift[1]
    plane, field = np.ascontiguousarray(case.luma(dtype).samples[::down, ::across]), case.field()
    moved = warp_plane(plane, packed(field), shift, 1)
    own = field[:, ::down, ::across] / np.reshape([across, down], (2, 1, 1))
    assert moved.dtype == dtype
    close(moved, twins.look_back(plane.astype(float), own)[0], 1e-6 if PEAKS[dtype] == 1 else 0.51)


@pytest.mark.parametrize("wild", [np.nan, np.inf, -np.inf, 3e38, -3e9])
def test_no_vector_reads_outside_the_plane(size, wild):
    plane = np.full(size, 7, np.uint8)
    assert (warp_plane(plane, np.full((*size, 2), wild, np.float32), (0, 0), 1) == 7).all()


def test_write_confidence(case):
    field, noise, trust = case.field(), case.shares(), case.shares()
    rule, out = confidence.ConfidenceRule(5, 0.3, 0.1), np.empty((2, *case.size), np.float32)
    case.run(
        confidence.write_confidence(
            vectors(field), Confidence(padded(noise), padded(trust)), rule, *out
        )
    )
    close(out[0], noise, 0)
    close(out[1], twins.write_confidence(field, trust, rule), 1e-6)


@pytest.mark.parametrize("dtype", PEAKS)
def test_measure_noise(case, dtype):
    luma, variance = case.luma(dtype), np.float32([-1])
    case.run(statistics.measure_noise(scoring.brightness(luma), variance), Size(1, case.size.width))
    expected = min(twins.noise_deviation(luma.samples.astype(float)) * luma.gain, 191 / 8)
    close(np.sqrt(variance[0]), expected, statistics.BIN * 1.01)


def test_correlate(case):
    previous, a, pair = case.pair()
    field, sums = case.field(), np.empty((6, case.size.height))
    case.run(statistics.correlate(pair, vectors(field), sums))
    b, inside = twins.look_back(previous, field)
    close(sums, (np.array([a**0, a, b, a * a, b * b, a * b]) * inside).sum(axis=2), 0.5, 1e-4)
