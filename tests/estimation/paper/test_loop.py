"""The compiled per-pixel loop: that it is the paper's, and that no input breaks it."""

import os
import subprocess
import sys

import numpy as np
import pytest
from support.clips import panning_frames
from support.paper import WINDOWS, plain_loop
from support.tools import DEADLINE

from pelstream._estimation.options import Options
from pelstream._estimation.paper.solve import solve


def run(previous, current, warm=None, **options):
    given = Options(preset="paper", **options)
    wiener = given.update == "wiener"
    return solve(previous, current, given.paper, warm, wiener=wiener, threads=given.thread_count)


def pair(size=(64, 48), step=(1.4, -0.7), noise=0):
    planes = np.float32(panning_frames(2, size, step))[..., 1]
    return planes + np.random.default_rng(2).normal(0, noise, planes.shape).astype(np.float32)


# For each case: our options, and the same in the paper's symbols.
OURS = {"dfd_threshold": 3, "max_iterations": 4, "vector_tolerance": 0.1, "start_from": "neighbour"}
OURS_EM = {"variance_tolerance": 10, "start_variances": (1, 2, 50)}
PLAIN = {"T": 3, "I": 4, "epsilon": 0.1, "d0": None, "xi": 10, "phis": [(1, 2, 50)]}
SMALL = (14, 11)
WARM = np.random.default_rng(3).normal(0, 2, (11, 14, 2)).astype(np.float32)
TWO_PHIS = [(0.1, 0.1, 200), (4, 4, 10)]
CASES = {
    "EM, nine masks": ({}, {}),
    "EM, one mask": ({"masks": 1}, {"masks": WINDOWS[:1]}),
    "Wiener, nine masks": ({"update": "wiener"}, {"mu": 50}),
    "Wiener, one mask": (
        {"update": "wiener", "masks": 1, "wiener_mu": 7},
        {"mu": 7, "masks": WINDOWS[:1]},
    ),
    "smallest DFD": ({"mask_rule": "best"}, {"rule": "best"}),
    "several Phi0": ({"start_variances": TWO_PHIS}, {"phis": TWO_PHIS}),
    "several Phi0, smallest DFD": (
        {"start_variances": TWO_PHIS, "mask_rule": "best", "mask_list": ["down", "up-left"]},
        {"phis": TWO_PHIS, "rule": "best", "masks": [WINDOWS[4], WINDOWS[5]]},
    ),
    "from zero": ({"start_from": "zero"}, {"d0": 0 * WARM}),
    "from the previous field": ({"start_from": "previous"}, {"d0": WARM}),
    "tight xi": ({"variance_tolerance": 0.5}, {"xi": 0.5}),
    "tight epsilon": ({"vector_tolerance": 0.01}, {"epsilon": 0.01}),
    "loose T, long I": ({"dfd_threshold": 5, "max_iterations": 7}, {"T": 5, "I": 7}),
    "drawn masks": (
        {"mask_list": ["xxx/xo.", "o/x/x"]},
        {"masks": [[(-1, -1), (0, -1), (1, -1), (-1, 0), (0, 0)], [(0, 0), (0, 1), (0, 2)]]},
    ),
}


@pytest.mark.parametrize("case", CASES)
def test_the_compiled_loop_is_the_papers_at_every_pixel(case):
    ours, plain = CASES[case]
    planes = pair(SMALL, noise=4)
    found = run(*planes, WARM, **OURS | ({} if "mu" in plain else OURS_EM) | ours)
    dvf, iterations, failed = plain_loop(
        *planes, **PLAIN | {"masks": WINDOWS, "rule": "first"} | plain
    )
    # Each way out of the loop is taken: d0 kept, convergence, and the fallback.
    assert (iterations == 0).any() and (~failed & (iterations > 0)).any() and failed.any()
    np.testing.assert_array_equal(found.iterations, iterations)
    np.testing.assert_array_equal(found.failed, failed)
    np.testing.assert_allclose(found.dvf, dvf, atol=1e-3)


@pytest.mark.parametrize("update", ["em", "wiener"])
@pytest.mark.parametrize("step", [(1, 0), (-0.5, 0.75)])
def test_a_small_shift_is_found_with_the_right_sign(update, step):
    dvf = run(*pair(step=step), update=update, dfd_threshold=1).dvf
    assert np.median(dvf, axis=(0, 1)) == pytest.approx(step, abs=0.1)


def test_a_pixel_that_nothing_explains_tries_everything_and_gets_zero():
    previous, current = pair()
    current[20, 30] = 1000
    found = run(previous, current, max_iterations=3, start_variances=TWO_PHIS)
    assert found.failed[20, 30] and found.iterations[20, 30] == 3 * 9 * 2
    assert found.dvf[20, 29].any() and not found.dvf[found.failed].any()


def test_the_previous_field_saves_iterations_on_a_steady_pan():
    first, second, third = np.float32(panning_frames(3, step=(2, 1)))[..., 1]
    warm = run(first, second).dvf
    cold = run(second, third, start_from="previous")
    warmed = run(second, third, warm, start_from="previous")
    assert warmed.iterations.mean() < cold.iterations.mean() / 2


def test_identical_frames_give_zero_even_from_a_warm_start():
    flat = np.full(WARM.shape[:2], 80, np.float32)
    assert not any(part.any() for part in run(flat, flat.copy(), WARM, start_from="previous"))


@pytest.mark.parametrize("start_from", ["zero", "neighbour", "previous"])
def test_any_thread_count_gives_the_same_bits(start_from):
    planes = pair((24, 330), noise=3)
    warm = np.random.default_rng(4).normal(size=(330, 24, 2)).astype(np.float32)
    alone, *shared = (run(*planes, warm, start_from=start_from, threads=n) for n in (1, 2, 5))
    for found in shared:
        assert [part.tobytes() for part in found] == [part.tobytes() for part in alone]


EXTREMES = [
    {},
    {"start_variances": [(1e6, 1e6, 1e-6), (1e-6, 1e6, 1e6)], "max_iterations": 30},
    {"variance_tolerance": 1e6, "vector_tolerance": 1e6, "start_variances": (1e6, 1e6, 1e-6)},
    {"update": "wiener", "wiener_mu": 1e-6, "vector_tolerance": 1e6, "mask_rule": "best"},
    {"mask_list": ["o", "x" * 30 + "o" + "x" * 30], "dfd_threshold": 1e-6},
    {"start_from": "previous"},
]


@pytest.mark.parametrize("options", EXTREMES)
def test_awkward_input_gives_finite_vectors_no_longer_than_the_frame(options):
    random = np.random.default_rng(5)
    wild = [0, 1, 255, 3e38, -3e38, 1e-40, np.inf, -np.inf, np.nan]
    for height, width in [(1, 1), (1, 9), (9, 1), (2, 2), (10, 10), (8, 40)]:
        shape = (2, height, width)
        warm = random.choice(wild, (height, width, 2)).astype(np.float32)
        black_to_white = np.broadcast_to([[[0]], [[255]]], shape)
        noise = random.uniform(0, 255, shape)
        for planes in black_to_white, noise, 255 * (noise > 128), random.choice(wild, shape):
            found = run(*planes.astype(np.float32), warm, **options)
            assert (abs(found.dvf) <= (width, height)).all()
            assert not found.dvf[found.failed].any()


@pytest.mark.slow
def test_awkward_input_reads_nothing_out_of_bounds():
    # numba decides on bounds checks when it is imported, hence another process.
    command = [sys.executable, "-m", "pytest", "-q", __file__, "-k", "finite_vectors"]
    checked = os.environ | {"NUMBA_BOUNDSCHECK": "1"}
    done = subprocess.run(command, env=checked, capture_output=True, text=True, timeout=DEADLINE)
    assert done.returncode == 0, done.stdout
