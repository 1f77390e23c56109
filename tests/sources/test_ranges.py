"""Range requests: seeking in a file on a server, and resuming its download."""

from itertools import repeat

import numpy as np
import pytest
from support.clips import write_clip
from support.frames import assert_same, opened, read, refusal
from support.live import until_it_fails
from support.web import Site

from pelstream._sources.web.download import Download

pytestmark = pytest.mark.usefixtures("quick_retries")

LOSSLESS = "-c:v", "libx264", "-qp", 0, "-preset", "ultrafast", "-g", 5
FORMATS = {
    "late_index.mp4": LOSSLESS,
    "early_index.mp4": (*LOSSLESS, "-movflags", "faststart"),
    "a.mkv": LOSSLESS,
    "a.y4m": (),
}
CHANGED = "the file changed on the server while it was being read"


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """Clips of 40 s and some megabytes."""
    folder = tmp_path_factory.mktemp("ranges")
    noise = np.random.default_rng(0).integers(256, size=(200, 96, 128, 3), dtype=np.uint8)
    for name, options in FORMATS.items():
        write_clip(folder / name, noise, *options, rate=5)
    return folder


@pytest.fixture
def received(monkeypatch):
    """The sizes of the pieces that were taken from the network."""
    sizes, receive = [], Download._receive

    def counted(self, start):
        before = self._sent if self._connected else start
        data = receive(self, start)
        sizes.append(self._sent - before)
        return data

    monkeypatch.setattr(Download, "_receive", counted)
    return sizes


@pytest.mark.slow
@pytest.mark.parametrize("ranges", [True, False])
@pytest.mark.parametrize("name", FORMATS)
def test_a_start_is_reached_by_a_range_if_it_can_be(folder, received, caplog, name, ranges):
    name = name if ranges else name.replace("late", "early")
    with Site(folder, ranges=ranges) as site:
        frames = read(f"{site.url}/{name}", start=37.3, frames=5)
    assert_same(frames, folder / name, start=37.3, frames=5)
    assert (sum(received) < (folder / name).stat().st_size / 3) == ranges
    assert not caplog.messages


@pytest.mark.slow
@pytest.mark.parametrize("validator", ["ETag", "Last-Modified"])
@pytest.mark.parametrize("name", ["late_index.mp4", "a.mkv"])
def test_a_download_is_resumed_as_long_as_it_gets_further(folder, caplog, name, validator):
    with Site(folder, breaks=[3, *[300_000] * 99], validator=validator) as site:
        assert_same(read(f"{site.url}/{name}"), folder / name)
    assert len(caplog.messages) > 5
    assert all("the connection closed before the end; resuming" in m for m in caplog.messages)


def test_resuming_outlasts_a_refusal_and_shows_no_secret(folder, caplog):
    def hook(_):
        return (503, [], b"") if len(site.requests) == 2 else None

    with Site(folder, hook=hook, breaks=[300_000]) as site:
        assert_same(read(f"http://me:hunter2@{site.place}/a.mkv?key=hunter2"), folder / "a.mkv")
    assert [each.headers["Range"] for each in site.requests[1:]] == ["bytes=300000-"] * 2
    assert caplog.messages == [
        f"{site.url}/a.mkv: the connection closed before the end; resuming, 1 of 2",
        f"{site.url}/a.mkv: server returned 503 Service Unavailable; resuming, 2 of 2",
    ]


@pytest.mark.parametrize("trickle", [0, 100])
def test_attempts_to_resume_are_bounded(folder, trickle):
    with Site(folder, breaks=[300_000, *repeat(trickle, 99)]) as site:
        frames, error = until_it_fails(opened(f"{site.url}/a.mkv"))
    assert frames
    assert error.endswith("closed before the end; gave up after 2 attempts to resume")
    assert len(site.requests) == 3


@pytest.mark.parametrize("server", [{"ranges": False}, {"validator": None}], ids=str)
def test_a_download_that_cannot_be_checked_is_not_resumed(folder, server):
    with Site(folder, breaks=[300_000], **server) as site:
        assert refusal(f"{site.url}/a.mkv").endswith("the connection closed before the end")
    assert len(site.requests) == 1


EDITS = {
    "a byte": lambda data: data[:-9] + bytes([data[-9] ^ 1]) + data[-8:],
    "replaced": lambda data: data[::-1] + b"more",
    "grown": lambda data: data + data[-100:],
}


def editing(path, original, edit):
    """A hook that edits a copy of a file after the first request for it."""
    versions = iter([original.read_bytes(), EDITS[edit](original.read_bytes())])

    def hook(_):
        if data := next(versions, None):
            path.write_bytes(data)

    return hook


@pytest.mark.parametrize("edit", EDITS)
def test_a_file_that_has_changed_is_not_resumed(folder, tmp_path, edit):
    hook = editing(tmp_path / "a.mkv", folder / "a.mkv", edit)
    with Site(tmp_path, hook=hook, breaks=[300_000]) as site:
        assert refusal(f"{site.url}/a.mkv") == f"{site.url}/a.mkv: {CHANGED}"
    assert len(site.requests) == 2


@pytest.mark.parametrize("edit", EDITS)
def test_a_seek_needs_the_same_file_though_it_may_have_grown(folder, tmp_path, edit):
    with Site(tmp_path, hook=editing(tmp_path / "a.y4m", folder / "a.y4m", edit)) as site:
        if edit == "grown":
            frames = read(f"{site.url}/a.y4m", start=30, frames=2)
            assert_same(frames, folder / "a.y4m", start=30, frames=2)
        else:
            assert refusal(f"{site.url}/a.y4m", start=30).endswith(CHANGED)
