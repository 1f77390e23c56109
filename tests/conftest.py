"""Divides the suite into quick and slow tests, and fits it to the machine.

A bare machine runs what it can, and CI runs everything.
"""

import os
import shutil
import sys
import tempfile
from itertools import groupby
from pathlib import Path

import pytest
from support.pythons import ABSENT_HOST

collect_ignore_glob = [f"*{ABSENT_HOST}*"]


def pytest_configure(config):
    if not shutil.which("ffmpeg"):
        _use_packaged_ffmpeg(config)
    try:
        import cv2  # noqa: F401
    except ImportError as error:
        sys.meta_path.insert(0, _SkipOpenCV(str(error)))


def pytest_sessionstart(session):
    """Before the workers start, compile on all cores. Later, each would wait for the other."""
    if session.config.pluginmanager.has_plugin("dsession"):
        from support.kernels import all_kernels

        from pelstream._compute.loading import load_kernels

        load_kernels(list(all_kernels().values()))


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Of a test with many cases, the first and the last are quick, and the others are slow."""

    def test_of(item):
        return item.nodeid.partition("[")[0]

    for _, cases in groupby(sorted(items, key=test_of), test_of):
        for item in list(cases)[1:-1]:
            if not item.get_closest_marker("all_cases"):
                item.add_marker("slow")


@pytest.fixture(autouse=True)
def _own_import_path(monkeypatch):
    """Loading a user's filter adds its folder, which a later test must not import from."""
    monkeypatch.setattr(sys, "path", list(sys.path))


def _use_packaged_ffmpeg(config):
    import imageio_ffmpeg

    folder = tempfile.TemporaryDirectory()
    config.add_cleanup(folder.cleanup)
    packaged = Path(imageio_ffmpeg.get_ffmpeg_exe())
    shutil.copy(packaged, Path(folder.name, "ffmpeg.exe" if os.name == "nt" else "ffmpeg"))
    os.environ["PATH"] += os.pathsep + folder.name


class _SkipOpenCV:
    """On a server without libGL, skips whichever test or module comes to import OpenCV."""

    def __init__(self, cause):
        self._cause = cause

    def find_spec(self, name, path=None, target=None):
        if name == "cv2":
            pytest.skip(f"OpenCV does not load: {self._cause}", allow_module_level=True)


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    return _no_skips_in_ci((yield))


@pytest.hookimpl(wrapper=True)
def pytest_make_collect_report():
    return _no_skips_in_ci((yield))


def _no_skips_in_ci(report):
    if os.environ.get("CI") and report.skipped and not hasattr(report, "wasxfail"):
        report.outcome = "failed"
        report.longrepr = f"CI must run every test. {report.longrepr[-1]}"
    return report
