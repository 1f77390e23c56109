"""The name of a kernel's cache entry follows every file that it can inline."""

import shutil
from pathlib import Path

import pytest

import pelstream
from pelstream._compute import cache


@pytest.mark.parametrize(
    ("kernels", "edited", "changes"),
    [
        ("_estimation/paper/loop.py", "_estimation/paper/loop.py", True),
        ("_estimation/paper/loop.py", "_estimation/em.py", True),
        ("_filters/denoise/kernels/shrinking.py", "_field/composing.py", True),  # indirectly
        ("_views/arrows.py", "_views/wheel.py", True),  # imported as a module
        ("_field/warp.py", "_compute/memory.py", True),
        ("_field/warp.py", "_compute/codegen/lanes.py", True),
        ("_field/warp.py", "_estimation/em.py", False),
    ],
)
def test_an_edit(tmp_path, monkeypatch, kernels, edited, changes):
    def digest(name, addition):
        ignore = shutil.ignore_patterns("__pycache__")
        package = shutil.copytree(Path(pelstream.__file__).parent, tmp_path / name, ignore=ignore)
        with (package / edited).open("a") as source:
            source.write(addition)
        monkeypatch.setattr(cache, "_PACKAGE", package)
        return cache._digest(package / kernels)

    assert (digest("before", "") != digest("after", "LIMIT = 1\n")) == changes
