"""Inputs that are missing, damaged or too large."""

import os
import re
import struct
import subprocess
import sys
import zlib

import av
import numpy as np
import pytest
from support import command
from support.clips import panning_frames, write_clip
from support.frames import difference, pictures, read, refusal
from support.tools import DEADLINE, ffmpeg, ffprobe

import pelstream


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("a.mp4", None, "no such file or directory"),
        ("a.mp4", b"", "the file is empty"),
        ("a.mp4", b"Dear reader,\n" * 100, "not a video"),
        ("a.txt", b"Dear reader,\n" * 1000, "no video in this file"),
        ("a.mp4", b"\0\0\0\x14ftypisom\0\0\0\0isom\0\0\1\0mdat", "its index is missing"),
        ("a.y4m", b"YUV4MPEG2 W16 H16 F25:1\n", "no frame decodes"),
        ("a.h264", bytes(range(256)), ""),
        ("a_cif.yuv", b"", ""),
    ],
    ids=lambda value: str(value)[:20],
)
def test_what_is_not_video_gets_one_line_and_leaves_no_output(tmp_path, name, content, cause):
    path = tmp_path / name
    if content is not None:
        path.write_bytes(content)
    result = command.call(path, "-o", tmp_path / "out.mp4", "--dvf", tmp_path / "out.npy")
    assert f"{path}: {cause}" in command.refusal(result, 1)
    assert set(tmp_path.iterdir()) <= {path}


def test_an_unreadable_file(tmp_path):
    path = write_clip(tmp_path / "a.mp4")
    path.chmod(0)
    if os.access(path, os.R_OK):  # root reads anything, but not through a loop of links
        path.unlink()
        path.symlink_to(path)
    assert re.search(r"a\.mp4: (permission denied|too many levels)", refusal(path))


@pytest.mark.parametrize("source", [None, 1.5, True, b"a.mp4", np.zeros((48, 64, 3), np.uint8)])
def test_what_is_not_a_source(source):
    assert "; give a " in refusal(source)


def test_a_closed_container_or_capture(tmp_path):
    import cv2

    container = av.open(write_clip(tmp_path / "a.mp4"))
    container.close()
    assert "closed" in refusal(container)
    assert "not open" in refusal(cv2.VideoCapture())


def test_nothing_is_opened_until_a_frame_is_asked_for(tmp_path):
    motions = pelstream.stream(tmp_path / "later.mp4")
    write_clip(tmp_path / "later.mp4")
    assert len(list(motions)) == 10


ENCODINGS = {
    "a.mp4": ("-movflags", "faststart", "-g", 10),
    "a.mkv": ("-g", 10, "-cluster_time_limit", 300),
    "a.webm": ("-c:v", "libvpx", "-g", 10, "-cluster_time_limit", 300),
    "a.ts": ("-c:v", "libx264", "-g", 10),
    "a.avi": ("-bf", 2),
    "a.y4m": (),
}


@pytest.fixture(scope="module", params=ENCODINGS)
def sound_file(request, tmp_path_factory):
    path = tmp_path_factory.mktemp("sound") / request.param
    return write_clip(path, panning_frames(50, step=(5, 3)), *ENCODINGS[request.param])


def packets(path):
    report = ffprobe(path, "-select_streams", "v", "-show_entries", "packet=pos,size")
    return [(int(packet["pos"]), int(packet["size"])) for packet in report["packets"]]


def frames_by_ffprobe(path):
    report = ffprobe(path, "-count_frames", "-show_streams")
    return int(report["streams"][0]["nb_read_frames"])


def place(warning):
    return float(re.search(r"(?:at|near) ([\d.]+) s", warning)[1])


@pytest.mark.slow
def test_a_file_cut_short_keeps_every_frame_and_says_where(tmp_path, sound_file, caplog):
    position, size = packets(sound_file)[30]
    path = tmp_path / sound_file.name
    path.write_bytes(sound_file.read_bytes()[: position + size // 2])
    frames = read(path)
    assert len(frames) == frames_by_ffprobe(path)
    assert difference(pictures(frames[:25]), pictures(read(sound_file)[:25])) == 0
    assert place(caplog.messages[-1]) == pytest.approx(1.2, abs=0.3)


def test_damage_in_the_middle_keeps_every_frame_and_says_where(tmp_path, sound_file, caplog):
    (begin, size), (end, _) = packets(sound_file)[20:23:2]
    data = bytearray(sound_file.read_bytes())
    data[begin + size // 2 : end] = b"\xff" * (end - begin - size // 2)
    path = tmp_path / sound_file.name
    path.write_bytes(data)
    frames = read(path)
    assert len(frames) >= frames_by_ffprobe(path)
    assert place(caplog.messages[0]) == pytest.approx(0.8, abs=0.3)
    if path.suffix != ".y4m":  # it has no way to find the next frame
        assert difference(pictures(frames[-8:]), pictures(read(sound_file)[-8:])) == 0


def test_a_sound_file_gets_no_warning(sound_file, caplog):
    assert (len(read(sound_file)), caplog.messages) == (50, [])


def test_gaps_in_time_beside_an_alpha_plane_are_not_damage(tmp_path, caplog):
    uneven = "-vf", "split[a][b];[a][b]alphamerge,setpts=N*N", "-vsync", "passthrough"
    codec = "-c:v", "libvpx", "-auto-alt-ref", 0
    path = write_clip(tmp_path / "a.webm", None, *uneven, *codec, pix_fmt="yuva420p")
    assert (len(read(path)), caplog.messages) == (10, [])


def png_claiming(width, height):
    def chunk(body):
        return struct.pack(">I", len(body) - 4) + body + struct.pack(">I", zlib.crc32(body))

    header = b"IHDR" + struct.pack(">IIBBBBB", width, height, 16, 6, 0, 0, 0)
    chunks = header, b"IDAT" + zlib.compress(bytes(1000)), b"IEND"
    return b"\x89PNG\r\n\x1a\n" + b"".join(map(chunk, chunks))


CAPPED = """
import resource, sys, psutil
import pelstream._sources.ffmpeg.reading
from support.frames import refusal
room = psutil.Process().memory_info().vms + (400 << 20)
resource.setrlimit(resource.RLIMIT_AS, (room, room))
resource.setrlimit(resource.RLIMIT_CPU, (30, 30))
print(*map(refusal, sys.argv[1:]), sep="\\n")
"""


def test_a_huge_size_is_refused_under_a_cap_on_memory_and_time(tmp_path):
    for width, height in [(16385, 16), (8200, 8200), (16000, 16000), (60000, 60000)]:
        name = f"{width}x{height}"
        (tmp_path / f"{name}.png").write_bytes(png_claiming(width, height))
        (tmp_path / f"{name}.y4m").write_text(f"YUV4MPEG2 W{width} H{height} F25:1\nFRAME\n0")
        (tmp_path / f"{name}.yuv").write_text("0")
    ffmpeg("-f", "lavfi", "-i", "color=s=16400x16:d=0.1", "-c:v", "ffv1", tmp_path / "a.mkv")
    paths = list(tmp_path.iterdir())
    # glibc would reserve 64 MB of addresses for each thread.
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path), "MALLOC_ARENA_MAX": "1"}
    program = [sys.executable, "-c", CAPPED, *paths]
    lines = subprocess.check_output(program, env=environment, timeout=DEADLINE, text=True)
    for path, line in zip(paths, lines.splitlines(), strict=True):
        assert line.startswith(str(path))
        assert "over the limit of 16384" in line


def test_a_scale_past_the_limit():
    assert "over the limit" in refusal(panning_frames(1), scale=1000)


@pytest.mark.slow
def test_8k_works(tmp_path):
    pan = "scale=7700:4320:flags=fast_bilinear,crop=7680:4320:8-8*n:0"
    still = panning_frames(1, (960, 540)) * 2
    path = write_clip(tmp_path / "a.avi", still, "-vf", pan, "-c:v", "mjpeg", "-q", 3)
    _, second = pelstream.stream(path, preset="fast")
    assert second.dvf.shape == (4320, 7680, 2)
    assert np.median(second.dvf[::50, ::50], axis=(0, 1)) == pytest.approx((8, 0), abs=0.5)
