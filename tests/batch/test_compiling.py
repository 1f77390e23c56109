"""A batch compiles each kernel once, however many workers need it."""

import os
import re
import shutil
from collections import Counter
from pathlib import Path

import numba
import pytest
from numba.core.caching import UserProvidedCacheLocator
from support.command import call, spawn

import pelstream

pytestmark = pytest.mark.usefixtures("videos")

PACKAGE = Path(pelstream.__file__).parent
MISSING = ("scheduler", "wheel")  # modules with one small kernel: the scheduler, and a view's


def cache_without(modules, cache):
    """A copy of the cache in use, as compiling everything would take most of a minute."""
    for source in PACKAGE.rglob("__init__.py"):
        subfolder = UserProvidedCacheLocator.get_suitable_cache_subpath(str(source))
        warm = source.with_name("__pycache__")
        if numba.config.CACHE_DIR:
            warm = Path(numba.config.CACHE_DIR, subfolder)
        (cache / subfolder).mkdir(parents=True)
        for file in warm.glob("*.nb?"):
            if not file.name.startswith(modules):
                shutil.copy(file, cache / subfolder)
    return cache


def test_three_workers_compile_each_kernel_once_and_the_wait_is_explained(tmp_path):
    assert call("videos/a.mp4", "-o", "warm.y4m").status == 0
    cache = cache_without(MISSING, tmp_path / "cache")
    settings = {"NUMBA_CACHE_DIR": str(cache), "NUMBA_DEBUG_CACHE": "1", "PYTHONUNBUFFERED": "1"}
    result = spawn("videos/*", "-o", "out/{stem}.y4m", "--jobs", 3, env=os.environ | settings)
    assert result.status == 0, re.sub(r"\[cache].*\n", "", result.stderr)
    saved = Counter(re.findall(r"data saved to '.*/([^/]+?)-\d+\.py", result.stderr))
    assert {name.partition(".")[0] for name in saved} >= set(MISSING)
    assert set(saved.values()) == {1}
    assert result.stderr.count("compiling kernels") == 1
