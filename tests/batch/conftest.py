"""A folder of clips to run batches on."""

import shutil
from pathlib import Path

import pytest
from support.clips import panning_frames, write_clip
from support.workers import TIMEOUT

DRIVER = "pelstream._batch.driver", "pelstream._batch.split"


@pytest.fixture(scope="session")
def batch_clips(tmp_path_factory):
    folder = tmp_path_factory.mktemp("clips")
    for seed, name in enumerate("abc"):
        write_clip(folder / f"{name}.mp4", panning_frames(3 + seed, (48, 32), seed=seed))
    return folder


@pytest.fixture
def videos(batch_clips, tmp_path, monkeypatch):
    """Makes an empty folder the current one, and gives it videos/{a,b,c}.mp4, of 3 to 5 frames."""
    monkeypatch.chdir(tmp_path)
    return shutil.copytree(batch_clips, Path("videos"))


@pytest.fixture
def in_process(monkeypatch):
    """Spares the start of worker processes, in tests that are not about them."""
    from pelstream._batch.process_pool import ProcessPool
    from pelstream._batch.task import Warnings, run_task

    monkeypatch.setattr(ProcessPool, "run", lambda _, task: run_task(task))
    monkeypatch.setattr(ProcessPool, "start", lambda *_: None)
    # A real worker never hears what the driver says of another video.
    monkeypatch.setattr(Warnings, "filter", lambda _, record: record.name not in DRIVER)
    monkeypatch.setattr("pelstream._batch.driver.usable_cores", lambda: 1)


@pytest.fixture
def short_timeout(monkeypatch):
    monkeypatch.setattr("pelstream._batch.plan._TIMEOUT_SECONDS", TIMEOUT)
