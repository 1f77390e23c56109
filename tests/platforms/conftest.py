"""These tests run on another platform's Python. `.ci/windows` and `.ci/arm` start them."""

import os
import shutil
from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def reference():
    """The folder that `support/reference.py` made on x86-64 Linux."""
    return Path(os.environ["PELSTREAM_REFERENCE"]).resolve()


@pytest.fixture(autouse=True)
def folder(reference, tmp_path, monkeypatch):
    """Each test works in a new folder, which has the inputs."""
    for name in "input.mp4", "input.y4m", "hdr.mp4":
        shutil.copy(reference / name, tmp_path)
    monkeypatch.chdir(tmp_path)
    return tmp_path
