"""Kernels as they are built elsewhere: with bounds checks, and for other processors."""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from support.waves import Scene, error

pytestmark = pytest.mark.slow

HERE = Path(__file__).parent
CHECKED = {"NUMBA_BOUNDSCHECK": "1"}
GENERIC = {"NUMBA_CPU_NAME": "generic", "NUMBA_CPU_FEATURES": ""}

STEP_OUTSIDE = """
from pelstream._compute.planes import Size
from pelstream._compute.scheduler import Program
from pelstream._estimation.pyramid.brightness import halve
from pelstream._compute.planes import new_rows
Program([(Size(3, 16), halve(new_rows(Size(4, 16), "i2"), new_rows(Size(2, 8), "i2")))], 1).run()
"""

SAVE_RESULTS = """
import sys, numpy as np, pelstream
from pelstream._compute.processor import FEATURES
frames, results = np.load(sys.argv[1]), {"avx2": "+avx2" in FEATURES}
for preset in "fast", "balanced", "accurate", "predict":
    for samples in frames, np.float32(frames / 255):
        *_, last = pelstream.stream(list(samples), preset=preset)
        for name in "dvf", "flow", "confidence", "imc":
            results[f"{name} {preset} {samples.dtype}"] = getattr(last, name)
np.savez(sys.argv[2], **results)
"""

EVERY_KIND_OF_INPUT = """
import numpy as np, pelstream
from pelstream._compute import loading
from pelstream._core.motion import expect_any_use
pelstream.Estimator(), expect_any_use(), loading.load_kernels()
loading._link = lambda kernel, _: print(kernel.symbol)
for preset in "fast", "balanced", "accurate", "predict":
    for shape, dtype in ((33, 70), np.uint16), ((50, 41, 3), np.float32), ((64, 64), np.uint8):
        frames = np.zeros(shape, dtype), np.ones(shape, dtype)
        for motion in pelstream.stream(frames, preset=preset):
            motion.dvf, motion.flow, motion.confidence, motion.prediction, motion.mask
            motion.occluded
print("none")
"""


def python(*arguments, cwd=None, **settings):
    command = [sys.executable, *arguments]
    environment = os.environ | settings
    return subprocess.run(command, env=environment, cwd=cwd, capture_output=True, text=True)


@pytest.mark.parametrize("settings", [CHECKED, GENERIC], ids=["bounds checks", "generic processor"])
def test_kernels_hold_in_another_build(settings):
    tests = [HERE / f"test_{name}.py" for name in ("twins", "limits", "media", "networks")]
    tests.append(HERE.parents[1] / "compute" / "test_primitives.py")
    for part in "path", "drawing", "denoising":
        tests.append(HERE.parents[1] / "filters" / f"test_{part}_kernels.py")
    done = python("-m", "pytest", "-q", "-p", "no:cacheprovider", *tests, **settings)
    assert done.returncode == 0, done.stdout[-3000:] + done.stderr[-3000:]


def test_a_build_without_avx2_finds_the_same_motion(tmp_path):
    """It has no fused multiply-add, so it rounds differently, and that tips a few decisions."""
    frames, scene = tmp_path / "frames.npy", Scene((144, 200))
    np.save(frames, [scene.moved((3.3 * n, -n), noise=1) for n in range(3)])

    def results(name, **settings):
        done = python("-c", SAVE_RESULTS, frames, tmp_path / name, **settings)
        assert done.returncode == 0, done.stderr
        with np.load(tmp_path / name) as saved:
            return dict(saved)

    own, generic = results("own.npz"), results("generic.npz", **GENERIC)
    assert not generic.pop("avx2")
    assert own["imc balanced uint8"] > 3
    for name, values in generic.items():
        if name.startswith("imc"):
            assert values == pytest.approx(own[name], abs=0.5), name  # dB
        elif name.startswith("confidence"):
            assert values.mean() == pytest.approx(own[name].mean(), abs=0.03), name
        else:
            errors = [error(field, (3.3, -1), border=8).mean() for field in (values, own[name])]
            assert errors[0] == pytest.approx(errors[1], rel=0.2, abs=0.02), name


def test_naming_haswell_leaves_out_the_hosts_newer_instructions(monkeypatch):
    monkeypatch.delenv("NUMBA_CPU_FEATURES", raising=False)
    script = "from pelstream._compute.lanes import FEATURES, LANES; print(*FEATURES, LANES)"
    said = python("-c", script, NUMBA_CPU_NAME="haswell").stdout.strip()
    assert said == "+avx2 +fma +bmi +bmi2 +f16c +lzcnt +movbe 8"


def test_bounds_checks_catch_a_step_outside_its_planes():
    done = python("-c", STEP_OUTSIDE, **CHECKED)
    assert "failed a bounds check" in done.stderr


def test_no_size_preset_or_depth_compiles_again():
    done = python("-c", EVERY_KIND_OF_INPUT)
    assert done.stdout.split() == ["none"], done.stderr
