import pytest

from pelstream._compute import scheduler


@pytest.fixture
def several_bands(monkeypatch):
    monkeypatch.setattr(scheduler, "_LEAST_PROGRAM", 0)
    monkeypatch.setattr(scheduler, "_LEAST_PIXELS", 1)
