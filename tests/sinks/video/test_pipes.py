"""What goes to stdout is taken by ffmpeg and x264 as it is."""

import subprocess
import tracemalloc

import av
import numpy as np
import pytest
from support.clips import decoded_frames, frame_times, panning_frames, streams, write_clip
from support.command import call
from support.tools import DEADLINE, ffmpeg, require
from support.video import psnr, samples

import pelstream


def piped(source, *arguments):
    result = call(source, "--view", "video", "--preset", "fast", "-q", "-o", "-", *arguments)
    assert (result.status, result.stderr) == (0, "")
    return result.stdout


@pytest.fixture(scope="module")
def clip(tmp_path_factory):
    return write_clip(tmp_path_factory.mktemp("clip") / "in.mp4", audio=1, rate="24000/1001")


@pytest.mark.parametrize("format", ["y4m", "nut"])
@pytest.mark.parametrize("pix_fmt", ["yuv420p", "yuv422p10le", "yuv444p16le", "gray", "gray16le"])
def test_ffmpeg_gets_every_sample_as_it_was(tmp_path, format, pix_fmt):
    source = write_clip(tmp_path / "in.mkv", panning_frames(2), "-c:v", "ffv1", pix_fmt=pix_fmt)
    read = ffmpeg("-i", "-", "-f", "rawvideo", "-", stdin=piped(source, "--format", format))
    assert read == samples(source, pix_fmt)


@pytest.mark.slow
@pytest.mark.parametrize("format", ["y4m", "nut"])
def test_x264_encodes_every_frame_with_no_flags(tmp_path, clip, format):
    require("x264")
    command = ["x264", "-o", tmp_path / "out.264", "/dev/stdin"]
    data = piped(clip, "--format", format)
    subprocess.run(command, input=data, capture_output=True, check=True, timeout=DEADLINE)
    assert psnr(decoded_frames(tmp_path / "out.264"), decoded_frames(clip)) > 30


@pytest.mark.parametrize("format", ["nut", "mkv", "mp4"])
def test_times_and_sound_cross_the_pipe(tmp_path, clip, format):
    out = tmp_path / "out.mkv"
    ffmpeg("-i", "-", "-c:a", "copy", out, stdin=piped(clip, "--format", format))
    assert np.diff(frame_times(out)) == pytest.approx([1001 / 24000] * 9, abs=0.001)
    assert [track["codec_name"] for track in streams(out, "audio")] == ["aac"]


def test_y4m_copies_no_plane(tmp_path, monkeypatch):
    frame = av.VideoFrame.from_ndarray(np.zeros((720, 640), np.uint8), format="yuv420p")
    motions = list(pelstream.stream([frame], preset="fast"))
    sink = pelstream.VideoSink(tmp_path / "out.y4m", view="prediction")
    monkeypatch.delattr(av, "VideoFrame")  # whose memory tracemalloc would not see
    tracemalloc.start()
    try:
        with sink:
            sink.write(motions[0])
        _, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert (tmp_path / "out.y4m").stat().st_size > 640 * 720
    assert peak < 320 * 240  # the smallest plane
