"""RTSP that states its length, as a recorder's does. mediamtx serves only live streams."""

import os
import re
import subprocess
from pathlib import Path

import numpy as np
import pytest
from support.frames import opened, pictures, read
from support.live import until_it_fails

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


@pytest.fixture(params=["TCP", "UDP"])
def recording(request, clip):
    """The server's process, and its URL."""
    command = "/usr/bin/python3", Path(__file__).with_name("recording_server.py"), clip
    with subprocess.Popen([*command, request.param], stdout=subprocess.PIPE) as server:
        try:
            if not (port := server.stdout.readline()):
                give_up = pytest.fail if os.environ.get("CI") else pytest.skip
                give_up("GStreamer's RTSP server is not installed")
            yield server, f"rtsp://127.0.0.1:{int(port)}/recording"
        finally:
            server.kill()


@pytest.mark.parametrize("recording", ["TCP"], indirect=True)
def test_a_whole_recording_ends_well(recording, clip, caplog):
    """Not over UDP, where the last frame can be lost on a loaded machine."""
    frames = read(recording[1])
    assert not frames[0].clip.live
    np.testing.assert_array_equal(pictures(frames), pictures(read(clip)))
    assert not caplog.messages


def test_a_recording_that_breaks_off_is_an_error(recording):
    server, url = recording
    frames = opened(url)
    next(frames)
    server.kill()
    _, error = until_it_fails(frames)
    assert re.fullmatch(rf"{url}: (broke off at \d\.\d\d s of 4\.0\d s|timed out)", error)
