"""Files and streams over HTTP: their ends, ranges, redirects and logins."""

import base64
import gzip
import hashlib
import re

import numpy as np
import pytest
from support.clips import panning_frames, write_clip
from support.frames import assert_same, opened, pictures, read, refusal
from support.live import CHUNKED, ENDLESS, MJPEG, Server, chunk, paced, seen, until_it_fails
from support.web import Site

from pelstream._sources.ffmpeg import pace

pytestmark = pytest.mark.usefixtures("quick_retries")

COUNT = 50
FORMATS = {
    "a.ts": ("-c:v", "libx264", "-tune", "zerolatency", "-g", 10),
    "a.h264": (),
    "a.mkv": ("-live", 1),
    "fragments.mp4": ("-movflags", "frag_keyframe+empty_moov", "-g", 10),
    "fast.mp4": ("-movflags", "faststart"),
    "a.flv": (),
}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("web")
    frames = panning_frames(COUNT)
    for name, options in FORMATS.items():
        write_clip(folder / name, frames, *options)
    return folder


@pytest.fixture
def patient(monkeypatch):
    """So that a loaded machine's server is not taken for a live one."""
    monkeypatch.setattr(pace, "PATIENCE_SECONDS", 5)


@pytest.mark.slow
@pytest.mark.parametrize("name", FORMATS)
def test_a_chunked_file_is_read_once_and_whole(folder, caplog, patient, name):
    data = (folder / name).read_bytes()
    with Server([CHUNKED, chunk(data[:999]), chunk(data[999:]), chunk(b"")]) as server:
        frames = list(opened(server.url))
    assert not frames[0].clip.live  # so it waits for a slow consumer
    assert_same(frames, folder / name)
    assert (len(server.requests), caplog.messages) == (1, [])


def test_a_long_chunked_file_is_known_by_its_pace(folder, monkeypatch, patient):
    monkeypatch.setattr(pace, "_MOST_SECONDS", 1)
    data = (folder / "a.ts").read_bytes()
    with Server([CHUNKED, chunk(data[:-1000])]) as server:
        frames, error = until_it_fails(opened(server.url))
    assert not frames[0].clip.live
    assert error == f"{server.url}: the connection closed before the end"
    assert len(server.requests) == 1


@pytest.mark.slow
def test_a_chunked_stream_is_live_until_its_clean_end(folder, caplog):
    steps = paced((folder / "a.ts").read_bytes(), COUNT / 25)
    steps = [chunk(step) if isinstance(step, bytes) else step for step in steps]
    with Server([CHUNKED, *steps[:60], 0.5, *steps[60:], chunk(b"")]) as server:
        frames = read(server.url)
    assert seen(frames) == COUNT
    assert (len(server.requests), caplog.messages) == (1, [])


@pytest.mark.parametrize("lost", [0, 100], ids=["between chunks", "within a chunk"])
def test_a_chunked_stream_that_drops_is_joined_again(folder, caplog, lost):
    whole = chunk((folder / "a.ts").read_bytes())
    with Server([CHUNKED, whole[: len(whole) - lost]], [CHUNKED, whole, chunk(b"")]) as server:
        assert seen(read(server.url)) >= 2 * COUNT - 1
    assert f"{server.url}: the connection closed before the end; reconnecting" in caplog.text


def test_a_file_with_a_duration_and_no_length_ends_at_its_duration(folder):
    data = (folder / "a.flv").read_bytes()
    with Server([ENDLESS, data], [ENDLESS, data[: len(data) // 2]]) as server:
        assert_same(read(server.url), folder / "a.flv")
        frames, error = until_it_fails(opened(server.url))
    assert error == f"{server.url}: broke off at {len(frames) / 25:.2f} s of 2.00 s"


def test_a_recording_that_is_only_a_little_short_gets_a_warning(tmp_path, caplog):
    data = write_clip(tmp_path / "a.flv", panning_frames(COUNT), "-g", 1).read_bytes()
    with Server([ENDLESS, data[: len(data) * 85 // 100]]) as server:
        assert 0.75 * COUNT < len(read(server.url)) < COUNT
    assert caplog.messages[-1].endswith("though its header says 2.00 s")


@pytest.mark.parametrize("most", [1 << 30, 100_000], ids=["whole ranges", "short ranges"])
def test_an_index_at_the_end_is_reached_by_a_range(tmp_path, most):
    noise = np.random.default_rng(0).integers(256, size=(8, 256, 256, 3), dtype=np.uint8)
    path = write_clip(tmp_path / "a b é.mp4", noise, "-qp", 0, "-preset", "ultrafast")
    with Site(tmp_path, most=most) as site:
        assert_same(read(f"{site.url}/{path.name}#t=0"), path)
    assert set(site.paths) == {"/a%20b%20%C3%A9.mp4"}


@pytest.mark.parametrize("name", ["a.mp4", "a.tif"])
def test_a_small_file_needs_no_ranges(tmp_path, name):
    path = write_clip(tmp_path / name, panning_frames(1, (512, 512)), "-qp", 0, pix_fmt="gray")
    with Site(tmp_path, ranges=False) as site:
        assert_same(read(f"{site.url}/{name}"), path)


PARTS = {
    "usual": (b"", b"--ffmpeg\r\nContent-Type: image/jpeg\r\nContent-Length: %d\r\n\r\n"),
    "blank line first": (
        b"\r\n",
        b"--ffmpeg\r\nContent-length: %d\r\ncontent-type: image/jpeg\r\n\r\n",
    ),
    "no length": (b"\r\n", b"--ffmpeg\r\nContent-Type: image/jpeg\r\nX-Size: %d\r\n\r\n"),
    "preamble": (
        b"Hello\r\n",
        b"--ffmpeg\r\nContent-Type: image/jpeg\r\nContent-Length: %d\r\n\r\n",
    ),
    "no dashes": (b"", b"ffmpeg\r\nContent-Type: image/jpeg\r\nContent-Length: %d\r\n\r\n"),
    "no type": (b"", b"--ffmpeg\r\nContent-Length: %d\r\n\r\n"),
}


@pytest.fixture(scope="module")
def large_jpeg(tmp_path_factory):
    noise = np.random.default_rng(0).integers(256, size=(1, 768, 1024, 3), dtype=np.uint8)
    path = tmp_path_factory.mktemp("jpeg") / "a.jpg"
    write_clip(path, noise, "-qmin", 1, "-q:v", 1, pix_fmt="yuvj444p")
    assert path.stat().st_size > 1 << 20
    return path


@pytest.mark.parametrize("kind", PARTS)
def test_mjpeg_with_large_frames_is_known_by_its_content_type(large_jpeg, caplog, kind):
    (preamble, header), jpeg = PARTS[kind], large_jpeg.read_bytes()
    with Server([MJPEG, preamble, (header % len(jpeg) + jpeg + b"\r\n") * 3]) as server:
        frames, _ = until_it_fails(opened(server.url))
    assert (seen(frames), frames[0].clip.live) == (3, True)
    assert (pictures(frames) == pictures(read(large_jpeg))).all()
    assert "damaged" not in caplog.text


def test_numbered_images(tmp_path):
    write_clip(tmp_path / "%03d.png", panning_frames(3), pix_fmt="rgb24")
    with Site(tmp_path) as site:
        assert_same(read(f"{site.url}/%03d.png"), tmp_path)


def test_a_compressed_answer(folder):
    answer = 200, [("Content-Encoding", "gzip")], gzip.compress((folder / "a.flv").read_bytes())
    with Site(folder, hook=lambda _: answer) as site:
        assert_same(read(site.url), folder / "a.flv")


def test_a_redirect_keeps_its_cookie_and_takes_no_login_elsewhere(folder):
    def door(request):
        if "Authorization" not in request.headers:
            return 401, [("WWW-Authenticate", "Basic")], b""
        return 302, [("Location", f"{other.url}/a.ts"), ("Set-Cookie", "a=b")], b""

    def store(request):
        return None if other.allows else (401, [("WWW-Authenticate", "Basic")], b"")

    with Site(folder, hook=store) as other, Site(folder, hook=door) as site:
        other.allows = False
        assert "401 Unauthorized" in refusal(f"http://me:pw@{site.place}")
        other.allows = True
        assert len(read(f"HTTP://me:pw@{site.place}")) == COUNT
    sent = {(each.headers["Cookie"], each.headers["Authorization"]) for each in other.requests}
    assert sent == {("a=b", None)}


@pytest.mark.parametrize(
    ("to", "cause"),
    [("/", "redirects without end"), ("file:///a.ts", "file:// URL, which is not followed")],
)
def test_redirects_that_are_not_followed(folder, to, cause):
    with Site(folder, hook=lambda _: (302, [("Location", to)], b"")) as site:
        assert refusal(site.url).endswith(cause)


def test_a_proxy_is_used(folder, monkeypatch):
    with Site(folder) as proxy, Site(folder) as site:
        monkeypatch.delenv("no_proxy")
        monkeypatch.delenv("NO_PROXY", raising=False)
        monkeypatch.setenv("http_proxy", proxy.url)
        assert len(read(f"{site.url}/a.ts")) == COUNT
    assert (set(proxy.paths), site.paths) == ({f"{site.url}/a.ts"}, [])


PASSWORD, ESCAPED = "p@ss/#é:[1]", "p@ss%2F%23%C3%A9:[1]"
CHALLENGES = {
    "basic": ['Basic realm="a"'],
    "old digest": ['Digest realm="a, b", nonce="n"'],
    "digest": ['Basic realm="a", Digest qop="auth,auth-int", realm="a, b", nonce="n", opaque="o"'],
    "session": ['Digest realm="a, b", nonce="n", qop="auth", algorithm=MD5-sess'],
    "sha-256": [
        'Digest realm="a, b", nonce="n", qop="auth", algorithm=UNKNOWN',
        'Digest realm="a, b", nonce="n", qop="auth", algorithm=SHA-256',
    ],
}


def knows_the_password(request, kind):
    header = request.headers.get("Authorization", "")
    if kind == "basic" or not header.startswith("Digest "):
        right = "Basic " + base64.b64encode(f"me:{PASSWORD}".encode()).decode()
        return kind == "basic" and header == right

    def digest(text):
        return hashlib.new("sha256" if kind == "sha-256" else "md5", text.encode()).hexdigest()

    sent = {name: a or b for name, a, b in re.findall(r'(\w+)=(?:"([^"]*)"|([^,]*))', header)}
    first = digest(f"me:a, b:{PASSWORD}")
    first = digest(f"{first}:n:{sent['cnonce']}") if kind == "session" else first
    middle = "n" if kind == "old digest" else f"n:{sent['nc']}:{sent['cnonce']}:auth"
    right = digest(f"{first}:{middle}:{digest(f'GET:{request.path}')}")
    return (sent["response"], sent.get("opaque")) == (right, "o" if kind == "digest" else None)


@pytest.mark.parametrize("kind", CHALLENGES)
def test_a_login(folder, kind):
    def guard(request):
        asking = [("WWW-Authenticate", each) for each in CHALLENGES[kind]]
        return None if knows_the_password(request, kind) else (401, asking, b"")

    with Site(folder, hook=guard) as site:
        error = refusal(f"http://me:wrong@{site.place}/a.ts?a=b")
        assert len(site.requests) == 2  # a camera locks its account after a few wrong passwords
        assert len(read(f"http://me:{ESCAPED}@{site.place}/a.ts?a=b")) == COUNT
    assert error.endswith(
        "/a.ts: server returned 401 Unauthorized; check the user name and password"
    )


def test_a_hash_in_a_querys_password_is_pointed_out(folder):
    with Site(folder, hook=lambda _: (403, [], b"")) as site:
        assert refusal(f"{site.url}/a.ts?pwd=a#b").endswith("write it as %23")


def test_a_server_that_does_not_speak_http():
    with Server([b"hello?key=hunter2\r\n\r\n"]) as server:
        assert refusal(server.url) == f"{server.url}: the answer is not HTTP"
