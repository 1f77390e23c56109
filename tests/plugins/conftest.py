"""A GStreamer application for each test file."""

import os
import subprocess
import sys
from pathlib import Path

import pytest
from support.gstreamer import SET_UP, App
from support.tools import require


@pytest.fixture(scope="module")
def environment(tmp_path_factory):
    require("gst-launch-1.0", "bash")
    registry = tmp_path_factory.mktemp("gstreamer") / "registry.bin"
    return os.environ | {"GST_REGISTRY": str(registry), "G_DEBUG": "fatal-criticals"}


@pytest.fixture(scope="module")
def running_app(environment):
    command = f'{SET_UP}; exec "$0" "$1"'
    script = Path(__file__).with_name("gstreamer_app.py")
    arguments = ["bash", "-c", command, sys.executable, script]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen(arguments, env=environment, **pipes) as process:
        yield App(process)


@pytest.fixture
def app(running_app):
    yield running_app
    running_app.close()
