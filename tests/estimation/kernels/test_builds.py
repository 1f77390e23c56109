"""Kernels as they are built elsewhere: with bounds checks, for other processors, from a cache."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import pelstream

HERE = Path(__file__).parent

USE_A_KERNEL = """
import logging, numpy as np
logging.basicConfig(level="INFO")
from pelstream._compute.scheduler import run_bands
print(run_bands.load().stats.cache_hits.total())
"""

STEP_OUTSIDE = """
from pelstream._estimation.kernels.neighbours import median
from pelstream._compute.planes import Size, new_vectors
from pelstream._compute.scheduler import Program
small = Size(4, 16)
Program([(Size(5, 16), median(new_vectors(small), new_vectors(small)))], 1).run()
"""

EVERY_KIND_OF_INPUT = """
import logging, numpy as np, pelstream
pelstream.estimate(np.zeros((9, 9), np.uint8), np.ones((9, 9), np.uint8))
from numba.core import event
with event.install_recorder("numba:compile") as recorder:
    for preset in "fast", "balanced", "accurate", "predict":
        for shape, dtype in ((33, 70), np.uint16), ((50, 41, 3), np.float32), ((64, 64), np.uint8):
            frames = np.zeros(shape, dtype), np.ones(shape, dtype)
            for motion in pelstream.stream(frames, preset=preset):
                motion.flow, motion.confidence, motion.prediction
print(len(recorder.buffer))
"""


def python(*arguments, cwd=None, **settings):
    command = [sys.executable, *arguments]
    environment = os.environ | settings
    return subprocess.run(command, env=environment, cwd=cwd, capture_output=True, text=True)


@pytest.mark.parametrize(
    "settings",
    [{"NUMBA_BOUNDSCHECK": "1"}, {"NUMBA_CPU_NAME": "generic"}],
    ids=["bounds checks", "generic processor"],
)
def test_kernels_hold_in_another_build(settings):
    tests = HERE / "test_twins.py", HERE.parent / "test_sizes.py"
    done = python("-m", "pytest", "-q", "-p", "no:cacheprovider", *tests, **settings)
    assert done.returncode == 0, done.stdout[-3000:] + done.stderr[-3000:]


def test_bounds_checks_catch_a_step_outside_its_planes():
    done = python("-c", STEP_OUTSIDE, NUMBA_BOUNDSCHECK="1")
    assert "failed a bounds check" in done.stderr


def test_no_size_preset_or_depth_compiles_again():
    done = python("-c", EVERY_KIND_OF_INPUT)
    assert done.stdout.split() == ["0"], done.stderr


def test_a_change_to_what_a_kernel_inlines_is_never_met_by_old_code(tmp_path):
    package = tmp_path / "pelstream"
    home = Path(pelstream.__file__).parent
    shutil.copytree(home, package, ignore=shutil.ignore_patterns("__pycache__"))

    def use():
        done = python("-c", USE_A_KERNEL, cwd=tmp_path, NUMBA_CACHE_DIR=str(tmp_path / "cache"))
        return int(done.stdout), done.stderr.count("compiling")

    assert use() == (0, 1)
    assert use() == (1, 0)
    with (package / "_compute/bands.py").open("a") as source:
        source.write("SCRATCH_ROWS += 1\n")
    assert use() == (0, 1)
