"""The cases that kernels are compared on: none is missing, and each of them can fail."""

import subprocess
import sys
from functools import partial
from pathlib import Path

import numpy as np
import pytest
from support.kernels import all_kernels
from support.twins.cases import VARIANTS
from support.twins.cases.footage import ODD_SIZE, Footage
from support.twins.cases.pixels import expand_case
from support.twins.update import Scales

from pelstream._compute.bands import band_kernel

BENCHMARK = Path(__file__).parents[3] / "benchmarks/kernels.py"
FOOTAGE = Footage(ODD_SIZE)
KERNELS = {variant.kernel.__name__: variant.kernel for variant in VARIANTS}
NOT_CONSTANTS = "stride", "middle"  # one changes the result's shape, and one names a plane

WITH_A_WRONG_TWIN = """
import runpy, sys
sys.path[:0] = "benchmarks", "tests"
from support.twins import update
update.RELAXATION += 0.01
runpy.run_path("benchmarks/kernels.py", run_name="__main__")
"""


def test_every_band_kernel_has_a_case():
    # These have tests elsewhere.
    others = "estimation.paper.", "field.composing.", "field.warp.", "network.members."
    declared = {
        each
        for symbol, each in all_kernels().items()
        if symbol.startswith(
            ("estimation.", "field.", "network.", "analysis.confidence.", "analysis.occlusion.")
        )
        and not symbol.startswith(others)
        and isinstance(each, band_kernel)
    }
    assert declared == {variant.kernel for variant in VARIANTS}


@pytest.mark.parametrize("variant", VARIANTS, ids=str)
def test_the_input_exercises_the_kernel(variant):
    case = variant.make(FOOTAGE)
    expected = case.expected()
    assert not all(each.ok for each in case.differences(case.read(), expected)), "nothing to do"
    for event, places in case.events(*expected).items():
        assert 0 < np.mean(places) < 1, event


@pytest.mark.parametrize("pitch", [2, 4, 8, 16])
def test_expand_goes_both_ways_through_bytes(pitch):
    """The general way is exact to float32, and the quick way shows by its rounding."""
    case = expand_case(FOOTAGE, "bytes", pitch)
    rounded = ~np.isclose(case.run()[1], case.expected()[1], rtol=2e-6, atol=0)
    assert 0.2 < rounded.mean() < 0.8


def with_one_constant_doubled(arguments):
    """Each number in a kernel's rules, by name, and the arguments with that one changed."""
    for index, rule in enumerate(arguments):
        if not (type(rule).__module__.startswith("pelstream") or isinstance(rule, Scales)):
            continue
        changes = [
            (name, rule._replace(**{name: not value if isinstance(value, bool) else 2 * value}))
            for name, value in rule._asdict().items()
            if not isinstance(value, tuple) and name not in NOT_CONSTANTS
        ]
        changes += [(name, rule._make(inner)) for name, inner in with_one_constant_doubled(rule)]
        for name, changed in changes:
            yield (
                f"{type(rule).__name__}.{name}",
                (*arguments[:index], changed, *arguments[index + 1 :]),
            )


@pytest.mark.slow
def test_a_twin_with_any_one_constant_wrong_is_caught():
    tried, caught = set(), set()
    for variant in VARIANTS:
        case = variant.make(FOOTAGE)
        found = case.run()
        for name, arguments in with_one_constant_doubled(case.twin.args):
            if name not in caught:
                tried.add(name)
                wrong = case._replace(twin=partial(case.twin.func, *arguments)).expected()
                if not all(each.ok for each in case.differences(found, wrong)):
                    caught.add(name)
    assert caught == tried
    assert {
        "Scales.outlier",
        "Refinement.Masks.blend",
        "Refinement.PixelModel.Window.wide",
    } <= caught


def benchmark(*arguments):
    command = [sys.executable, *arguments, "--size", "70", "45"]
    return subprocess.run(command, cwd=BENCHMARK.parents[1], capture_output=True, text=True)


def test_the_benchmark_has_a_row_for_each_kernel():
    done = benchmark(BENCHMARK)
    assert done.returncode == 0, done.stdout + done.stderr
    assert [row.split()[1] for row in done.stdout.splitlines() if "yes" in row] == list(KERNELS)


def test_the_benchmark_fails_on_a_mismatch():
    done = benchmark("-c", WITH_A_WRONG_TWIN, "e_step", "finish")
    assert (done.returncode, done.stdout.count("NO"), done.stdout.count("yes")) == (1, 1, 1)
