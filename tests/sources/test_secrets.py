"""A password or a query reaches its server, and nothing else."""

import base64
import logging
import socket

import av
import pytest
from support.clips import panning_frames, write_clip
from support.command import call, spawn
from support.frames import opened, read
from support.live import ENDLESS, Server
from support.tools import require
from support.web import Site

import pelstream

pytestmark = pytest.mark.usefixtures("quick_retries")

SECRET = "hunter2"
LOGIN, QUERY = f"me:{SECRET}@", f"?user=a&sig={SECRET}@{SECRET}"
BASIC = base64.b64encode(f"me:{SECRET}".encode()).decode()


@pytest.fixture
def site(tmp_path_factory):
    """It names the video after the request, as some servers do."""
    folder = tmp_path_factory.mktemp("served")
    write_clip(folder / "a.mkv", panning_frames(3), "-metadata", f"title=a.mkv{QUERY}")

    def guard(request):
        if request.headers["Authorization"] != f"Basic {BASIC}" or QUERY not in request.path:
            return 401, [("WWW-Authenticate", "Basic")], b""

    with Site(folder, hook=guard) as site:
        yield site


def chain(error):
    """Even what a traceback would leave out, as a crash reporter may not."""
    return f"{error!r} {error} {chain(error.__cause__)} {chain(error.__context__)}" if error else ""


def all_in(folder):
    """Every name, and all that the files hold."""
    paths = list(folder.rglob("*"))
    return repr([paths, [path.read_bytes() for path in paths if path.is_file()]])


def test_a_run_and_its_files(site, tmp_path, monkeypatch):
    require("h5py", "matplotlib")
    monkeypatch.chdir(tmp_path)
    outputs = "-o", "a.mkv", "--view", "video", "--dvf", "a.h5", "--plot", "a.svg"
    result = call(f"http://{LOGIN}{site.place}/a.mkv{QUERY}", *outputs, "--stats", "a.jsonl")
    assert result.status == 0
    assert SECRET not in result.stderr + all_in(tmp_path)
    assert "a.mkv?***" in all_in(tmp_path)


@pytest.mark.slow
def test_a_batch_and_its_records(site, tmp_path):
    urls = [f"http://{LOGIN}{site.place}/{name}{QUERY}" for name in ("a.mkv", "gone.mkv")]
    mistyped = f"{LOGIN}{site.place}/c.mkv{QUERY}"
    outputs = "--stats", "{dir}/{name}.csv", "--summary", "all.csv", "--jobs", 1
    result = spawn(*urls, mistyped, *outputs, cwd=tmp_path)
    assert "1 done, 0 skipped, 2 failed" in result.stderr
    assert list(tmp_path.glob(".pelstream/*.json"))
    assert SECRET not in result.stderr + all_in(tmp_path)


def test_ffmpeg_is_not_told_the_secrets_of_a_web_url(site, caplog):
    caplog.set_level(1, "libav")
    av.logging.set_level(av.logging.DEBUG)
    try:
        assert len(read(f"http://{LOGIN}{site.place}/a.mkv{QUERY}")) == 3
    finally:
        av.logging.set_level(None)
    assert "libav" in caplog.text
    assert SECRET not in caplog.text and BASIC not in caplog.text


@pytest.mark.parametrize("scheme", ["http", "https", "rtsp", "rtsps", "rtmp", "tcp", "nonesuch"])
def test_a_connection_that_is_refused(scheme, capfd):
    with socket.socket() as ours:  # bound, and not listening
        ours.bind(("127.0.0.1", 0))
        place = f"127.0.0.1:{ours.getsockname()[1]}"
        with pytest.raises(pelstream.InputError, match=place) as caught:
            read(f"{scheme}://{LOGIN}{place}/a{QUERY}")
    assert SECRET not in chain(caught.value) + "".join(capfd.readouterr())


def test_a_stream_that_is_lost(tmp_path, caplog, capfd):
    caplog.set_level(logging.DEBUG, "pelstream")
    data = write_clip(tmp_path / "a.ts").read_bytes()
    rude = f"HTTP/1.0 404 {QUERY}\r\n\r\n".encode()
    with Server([ENDLESS, data], [rude]) as server, pytest.raises(pelstream.InputError) as caught:
        list(opened(f"http://{LOGIN}{server.place}/live{QUERY}"))
    assert "404" in caplog.text
    assert SECRET not in chain(caught.value) + caplog.text + "".join(capfd.readouterr())


@pytest.mark.parametrize(
    ("flag", "name"),
    [
        ("-o", "a"),
        ("-o", "%d.png"),
        ("--flow", "{stem}.h5"),
        ("--summary", "a.csv"),
        ("--fps", "a"),
    ],
)
def test_a_url_where_none_belongs(tmp_path, monkeypatch, flag, name):
    monkeypatch.chdir(tmp_path)
    result = call("a.mp4", flag, f"rtmp://{LOGIN}127.0.0.1/{name}{QUERY}")
    assert result.status == 2
    assert f"rtmp://127.0.0.1/{name}" in result.stderr
    assert SECRET not in result.stderr + all_in(tmp_path)
