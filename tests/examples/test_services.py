"""The alarm service and the data loader, each as a program of its own."""

import json
import subprocess
import sys
import threading
from contextlib import contextmanager
from pathlib import Path
from urllib.request import ProxyHandler, build_opener

import numpy as np
import pytest
from support.clips import panning_frames, write_clip
from support.command import wait_until
from support.live import ENDLESS, STALL, Server, paced
from support.tools import DEADLINE

EXAMPLES = Path(__file__).parents[2] / "examples"


@pytest.fixture(scope="module")
def camera(tmp_path_factory):
    """A square crosses the top left of a still picture."""
    (ground,), (square,) = panning_frames(1, (192, 128)), panning_frames(1, (32, 32), seed=1)
    frames = np.array([ground] * 40)
    for index, frame in enumerate(frames):
        frame[16:48, 8 + index : 40 + index] = square
    path = tmp_path_factory.mktemp("camera") / "a.ts"
    write_clip(path, frames, "-c:v", "libx264", "-tune", "zerolatency", "-crf", 12)
    return [ENDLESS, *paced(path.read_bytes(), 1)]


@contextmanager
def service(url, zone):
    command = sys.executable, EXAMPLES / "zone_alarm.py", url, zone
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        try:
            address, opener = process.stdout.readline().strip(), build_opener(ProxyHandler({}))
            yield lambda: json.load(opener.open(address, timeout=DEADLINE))
            process.terminate()
            assert process.wait(DEADLINE) == 0
        finally:
            process.kill()


@pytest.mark.parametrize(("zone", "raised"), [("96x64+0+0", True), ("96x48+96+80", False)])
def test_the_alarm_is_for_its_zone_and_outlives_an_outage(camera, zone, raised):
    sent = threading.Event()
    scripts = camera, [], [*camera, sent, STALL]
    with Server(*scripts) as server, service(server.url, zone) as state:
        assert sent.wait(5 * DEADLINE)
        wait_until(lambda: state()["frames"] > 5)
        assert (state()["alarms"] > 0, state()["error"]) == (raised, None)


def test_the_service_reports_a_zone_outside_the_picture(camera):
    with Server([*camera, STALL]) as server, service(server.url, "96x64+100+0") as state:
        wait_until(lambda: state()["error"])
        assert "outside the picture" in state()["error"]


def test_the_loader_gives_every_part_of_every_video(tmp_path):
    frames = panning_frames(60, (300, 224), step=(2, -1))
    paths = [write_clip(tmp_path / f"{name}.mp4", frames, "-crf", 10) for name in "ab"]
    said = subprocess.check_output([sys.executable, EXAMPLES / "data_loader.py", *paths], text=True)
    assert said == f"{2 * (24 + 4)} samples of 112x112, with a mean flow of (2.0, -1.0)\n"
