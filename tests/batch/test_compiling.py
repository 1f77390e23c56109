"""A batch compiles each kernel once, however many workers need it."""

import os

import pytest
from support.caches import copy_of_cache
from support.command import call, spawn
from support.workers import at_start_up

pytestmark = pytest.mark.usefixtures("videos")

MISSING = "compute.scheduler.run_bands", "views.wheel.colour"
# Each worker notes what it writes to the cache.
NOTING = """
import os, sys
def note(event, args):
    if event == "os.rename" and str(args[1]).endswith(".nbc"):
        with open(os.environ["NOTES"], "a") as notes:
            print(os.path.basename(args[1]).partition("-")[0], file=notes)
sys.addaudithook(note)
"""


@pytest.mark.slow
def test_three_workers_compile_each_kernel_once_and_the_wait_is_explained(tmp_path):
    assert call("videos/a.mp4", "-o", "warm.y4m").status == 0
    cache, notes = copy_of_cache(tmp_path / "cache", without=MISSING), tmp_path / "notes"
    settings = {"NUMBA_CACHE_DIR": str(cache), "NOTES": str(notes)} | at_start_up(NOTING, tmp_path)
    result = spawn("videos/*", "-o", "out/{stem}.y4m", "--jobs", 3, env=os.environ | settings)
    assert result.status == 0, result.stderr
    assert sorted(notes.read_text().split()) == list(MISSING)
    assert result.stderr.count("compiling kernels") == 1
