"""A virtual display for each test file."""

import os

import pytest
from support.display import virtual_desktop

from pelstream._sinks.window import overlay


@pytest.fixture(scope="module")
def desktop():
    with virtual_desktop() as desktop:
        yield desktop


@pytest.fixture
def at_desktop(desktop, monkeypatch, tmp_path):
    """Windows of this process open on the virtual display, and save into a new folder."""
    for name in os.environ.keys() - desktop.environment.keys() - {"PYTEST_CURRENT_TEST"}:
        monkeypatch.delenv(name)
    monkeypatch.setenv("DISPLAY", desktop.environment["DISPLAY"])
    monkeypatch.chdir(tmp_path)
    desktop.run("xdotool", "mousemove", 0, 0)


@pytest.fixture
def written(monkeypatch):
    """What the window has written over the picture, in order."""
    texts, words = [], overlay._words
    monkeypatch.setattr(overlay, "_words", lambda *a: texts.append(a[0]) or words(*a))
    return texts
