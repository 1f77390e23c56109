import warnings

import pytest


@pytest.fixture(autouse=True)
def nothing_is_printed():
    """The library only logs, so a warning that PyAV would print is a fault."""
    with warnings.catch_warnings():
        warnings.simplefilter("error", UserWarning)
        yield


@pytest.fixture
def quick_retries(monkeypatch):
    """For tests of servers on loopback."""
    monkeypatch.setattr("pelstream._sources.live.RETRY_WAITS", (0.01, 0.01))
    monkeypatch.setenv("no_proxy", "*")
