"""The manual's commands for cameras, each run against a stand-in."""

import os
import shlex
import subprocess
import sys
from pathlib import Path

import pytest
from support import manual
from support.certificates import certificate
from support.command import call
from support.display import virtual_desktop
from support.media_server import ESCAPED, USER, MediaServer
from support.tools import DEADLINE, ffmpeg
from support.web import Site

LOCAL, RTSP, HTTPS = (block.code for block in manual.run_by(__file__))

# The command, with FFmpeg's test pattern in place of the camera's driver.
WITH_TEST_PATTERN = """
from pelstream._cli.process import entry
from pelstream._sources.ffmpeg import container
container.camera_device = lambda _: ("testsrc2=128x72:rate=30,realtime", "lavfi", {})
entry()
"""


@pytest.fixture(autouse=True)
def as_a_reader(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)
    monkeypatch.delenv("SSL_CERT_FILE", raising=False)


def swapped(code, *pairs):
    for written, stand_in in pairs:
        assert written in code
        code = code.replace(written, stand_in)
    assert "camera.local" not in code
    return code


def test_a_local_camera_plays_until_q_is_pressed():
    command = sys.executable, "-c", WITH_TEST_PATTERN, *shlex.split(LOCAL)[1:]
    with (
        virtual_desktop() as desktop,
        subprocess.Popen(command, env=desktop.environment, stderr=subprocess.PIPE) as process,
    ):
        try:
            desktop.find("camera 0").press("q")
            said = process.communicate(timeout=DEADLINE)[1].decode()
        finally:
            process.kill()
    assert process.returncode == 0, said
    assert "IMC" in said


def test_an_rtsp_camera(tmp_path, clip):
    with MediaServer(tmp_path, clip, login=True) as server:
        url = server.url("rtsp", f"{USER}:{ESCAPED}@")
        code = swapped(RTSP, ("rtsp://user:password@camera.local/stream", url))
        result = call(*shlex.split(code)[1:])
    assert result.status == 0, result.stderr
    assert Path("motion.csv").read_text().count("\n") > 2


def test_trusting_a_cameras_own_certificate(tmp_path, clip):
    ffmpeg("-i", clip, "-frames:v", 5, "-f", "mpjpeg", "video.mjpg")
    served = certificate(tmp_path / "served", "DNS:camera.invalid")
    with Site(tmp_path, served) as site, virtual_desktop() as desktop:
        code = swapped(HTTPS, ("camera.local:443", site.place), ("camera.local", site.place))
        done = subprocess.run(
            ["bash", "-e", "-o", "pipefail", "-c", code],
            env=desktop.environment,
            capture_output=True,
            text=True,
            timeout=DEADLINE,
        )
    assert done.returncode == 0, done.stderr
    assert "pelstream: 5 frames" in done.stderr
    assert Path("camera.pem").read_text() == served.path.read_text()
