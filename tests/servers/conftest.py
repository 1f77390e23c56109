"""Tests against real stream servers. Plain `pytest` leaves them out; `.ci/servers` runs them."""

import pytest
from support.clips import panning_frames, write_clip


@pytest.fixture(scope="session")
def clip(tmp_path_factory):
    """Four seconds, with sound. No two frames are alike."""
    coding = "-c:v", "libx264", "-bf", 0, "-g", 25, "-sc_threshold", 0, "-c:a", "aac"
    path = tmp_path_factory.mktemp("servers") / "a.mp4"
    return write_clip(path, panning_frames(100, step=(1, 0)), *coding, audio=1)


@pytest.fixture(autouse=True)
def no_proxy(monkeypatch):
    monkeypatch.setenv("no_proxy", "*")
