"""What the command writes and reports, judged by ffmpeg and by plain NumPy."""

import csv
import json
import re
import subprocess
from pathlib import Path

import numpy as np
import pytest
from support.clips import decoded_frames, frame_times, panning_frames, streams, write_clip
from support.command import call, finish, started
from support.tools import DEADLINE, ffmpeg

import pelstream
from pelstream._cli.report import describe
from pelstream._run.summary import Tally

SUMMARY = re.compile(
    r"pelstream: (\d+) frames? in [\d.]+ s \([\d.]+ fps\), IMC (\S+) dB, (\d+) cut"
)


def succeed(*arguments):
    result = call(*arguments)
    assert result.status == 0, result.stderr
    return result


def fields(*arguments, source="input.mp4"):
    succeed(source, *arguments, "--dvf", "fields.npy", "-y")
    return np.load("fields.npy")


def bilinear(picture, x, y):
    """The picture at those places, with its edge carried outwards."""
    height, width = picture.shape
    x, y = x.clip(0, width - 1), y.clip(0, height - 1)
    left, top = np.minimum(x.astype(int), width - 2), np.minimum(y.astype(int), height - 2)
    return sum(
        picture[row, column] * (1 - abs(x - column)) * (1 - abs(y - row))
        for row in (top, top + 1)
        for column in (left, left + 1)
    )


def test_with_no_output_it_reports_the_imc_on_stderr_and_writes_nothing(folder):
    _, stdout, stderr = succeed("input.mp4")
    frames, imc, cuts = SUMMARY.match(stderr.splitlines()[-1]).groups()
    assert (stdout, frames, cuts) == (b"", "10", "0")
    assert float(imc) > 6
    assert "\r" not in stderr  # no bar
    assert list(folder.iterdir()) == [folder / "input.mp4"]


def test_quiet_says_nothing():
    assert call("input.mp4", "-q", "--crf", 20) == (0, b"", "")


@pytest.mark.parametrize("preset", ["fast", "balanced", "predict"])
def test_the_reported_imc_follows_from_the_saved_fields(preset):
    scenes = panning_frames(5, step=(1.3, -0.6)) + panning_frames(4, step=(-2.5, 0), seed=1)
    write_clip(Path("scenes.y4m"), scenes)
    outputs = "--dvf", "dvf.npy", "--stats", "stats.csv"
    stderr = succeed("scenes.y4m", "--preset", preset, *outputs).stderr

    samples = ffmpeg("-i", "scenes.y4m", "-vf", "extractplanes=y", "-f", "rawvideo", "-")
    luma = (np.frombuffer(samples, np.uint8).reshape(9, 64, 96) - 16.0) * 255 / 219
    dvf, (y, x) = np.load("dvf.npy"), np.indices((64, 96))
    predicted = [bilinear(luma[n - 1], x - dvf[n, ..., 0], y - dvf[n, ..., 1]) for n in range(1, 9)]
    plain = np.square(luma[1:] - luma[:-1]).mean(axis=(1, 2))
    displaced = np.square(luma[1:] - predicted).mean(axis=(1, 2))
    running = 10 * np.log10(plain.cumsum() / displaced.cumsum())

    rows = np.genfromtxt("stats.csv", delimiter=",", names=True)[1:]
    assert rows["fd_mse"] == pytest.approx(plain, rel=1e-3)
    assert rows["dfd_mse"] == pytest.approx(displaced, rel=1e-3)
    assert rows["imc"] == pytest.approx(10 * np.log10(plain / displaced), abs=0.005)
    assert rows["running_imc"] == pytest.approx(running, abs=0.005)
    assert float(SUMMARY.search(stderr)[2]) == pytest.approx(running[-1], abs=0.01)


def test_all_outputs_combine_in_one_pass():
    outputs = "-o a.mp4 --dvf a.npy --flow flow/%06d.flo --stats a.csv --plot a.png"
    assert succeed("input.mp4", *outputs.split()).stdout == b""
    assert frame_times("a.mp4") == pytest.approx(frame_times("input.mp4"))
    assert len(streams("a.mp4", "audio")) == 1
    dvf = np.load("a.npy")
    assert dvf.shape == (10, 64, 96, 2)
    assert not dvf[0].any()
    assert np.median(dvf[1:], axis=(0, 1, 2)) == pytest.approx((2, 1), abs=0.1)
    assert sorted(Path("flow").iterdir()) == [Path(f"flow/{n:06d}.flo") for n in range(9)]
    assert len(list(csv.DictReader(Path("a.csv").read_text().splitlines()))) == 10
    assert Path("a.png").read_bytes().startswith(b"\x89PNG")


def test_stats_on_stdout_are_json_and_nothing_else():
    lines = succeed(
        "input.mp4", "--stats", "-", "--view", "grid", "-o", "a.mp4"
    ).stdout.splitlines()
    assert [json.loads(line)["frame"] for line in lines] == list(range(10))


def test_it_sits_in_a_pipe_between_two_ffmpegs():
    quiet = "ffmpeg", "-v", "error", "-xerror"
    decoding = [*quiet, "-i", "input.mp4", "-f", "yuv4mpegpipe", "-"]
    with (
        subprocess.Popen(decoding, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE) as decoder,
        started("-", "--view", "prediction", "-o", "-", stdin=decoder.stdout) as process,
    ):
        encoding = [*quiet, "-i", "-", "-c:v", "ffv1", "out.mkv"]
        subprocess.run(encoding, stdin=process.stdout, check=True, timeout=DEADLINE)
        status, _, stderr = finish(process)
    assert (status, SUMMARY.search(stderr)[1]) == (0, "10")
    actual, predicted = (decoded_frames(name).astype(int) for name in ("input.mp4", "out.mkv"))
    assert abs(predicted[1:] - actual[1:]).mean() < abs(actual[:-1] - actual[1:]).mean() / 3


def test_stdout_is_pure_y4m_even_for_a_view_that_loads_pygame():
    with started("input.mp4", "--view", "grid", "-o", "-", "--frames", 3) as process:
        status, stdout, _ = finish(process)
    header, _, frames = stdout.partition(b"\n")
    width, height = map(int, re.match(rb"YUV4MPEG2 W(\d+) H(\d+) .* C420", header).groups())
    assert (status, len(frames)) == (0, 3 * (len(b"FRAME\n") + width * height * 3 // 2))


def test_nut_takes_the_sound_down_a_pipe():
    Path("piped").write_bytes(succeed("input.mp4", "-o", "-", "--format", "nut").stdout)
    assert (len(frame_times("piped")), len(streams("piped", "audio"))) == (10, 1)


@pytest.mark.parametrize(
    ("flags", "options"),
    [
        ("--preset fast", {"preset": "fast"}),
        ("--update wiener", {"update": "wiener"}),
        ("--masks 1", {"masks": 1}),
        ("--cold", {"warm_start": False}),
        ("--preset paper --max-iterations 1", {"preset": "paper", "max_iterations": 1}),
    ],
)
def test_an_estimator_flag_does_what_its_keyword_does(flags, options):
    frames = panning_frames(3, (160, 112))
    for frame, patch in zip(frames, panning_frames(3, (60, 48), step=(-3, 2), seed=1), strict=True):
        frame[30:78, 50:110] = patch  # masks differ only where two motions meet
    clip = write_clip(Path("layers.mp4"), frames)
    saved = fields(*flags.split(), source=clip)
    expected = [motion.dvf for motion in pelstream.stream(clip, **options)]
    np.testing.assert_array_equal(saved, expected)
    assert not np.array_equal(saved, fields(source=clip))


def test_the_thread_count_changes_nothing():
    np.testing.assert_array_equal(fields("--threads", 1), fields("--threads", 3))


@pytest.mark.parametrize(
    ("flags", "frames"),
    [
        ("--frames 3", [0, 1, 2]),
        ("--start 0.28", [7, 8, 9]),
        ("--start 0.2 --duration 0.08", [5, 6]),
    ],
)
def test_choosing_a_part(flags, frames):
    rows = succeed("input.mp4", *flags.split(), "--stats", "-").stdout.splitlines()
    assert [json.loads(row)["time"] for row in rows] == pytest.approx(np.array(frames) / 25)


def test_scale_shrinks_the_frames_and_their_motion():
    dvf = fields("--scale", 0.5)
    assert dvf.shape == (10, 32, 48, 2)
    assert np.median(dvf[1:], axis=(0, 1, 2)) == pytest.approx((1, 0.5), abs=0.1)


def test_raw_video_is_described_by_flags():
    write_clip(Path("raw.yuv"), pix_fmt="yuv444p")
    succeed("raw.yuv", "--size", "96x64", "--pix-fmt", "yuv444p", "--rate", 10, "-o", "a.mkv")
    assert frame_times("a.mkv") == pytest.approx(np.arange(10) / 10)


def test_the_default_view_is_the_colour_wheel():
    succeed("input.mp4", "-o", "a.y4m")
    succeed("input.mp4", "-o", "b.y4m", "--view", "color")
    succeed("input.mp4", "-o", "pale.y4m", "--max-speed", 50)
    assert Path("a.y4m").read_bytes() == Path("b.y4m").read_bytes()
    assert decoded_frames("a.y4m")[5, 32, 48].min() < 200 < decoded_frames("pale.y4m")[5].min()


def test_encoder_flags_reach_the_encoder():
    succeed("input.mp4", "-o", "a.mkv", "--codec", "ffv1")
    assert streams("a.mkv")[0]["codec_name"] == "ffv1"
    succeed("input.mp4", "-o", "a.mp4", "--crf", 37, "--encoder-option", "g=7")
    settings = Path("a.mp4").read_bytes()  # x264 writes them into the stream
    assert b" crf=37.0 " in settings
    assert b" keyint=7 " in settings


def test_bound_sets_the_range_of_jpeg_fields():
    succeed("input.mp4", "--flow", "{axis}%d.jpg", "--bound", 4)
    assert np.median(decoded_frames("x3.jpg")) == pytest.approx(255 * (2 + 4) / 8, abs=4)


def test_the_demo_needs_no_input():
    dvf = fields("--frames", 3, source="--demo")
    assert len(dvf) == 3
    assert abs(dvf[2]).max() > 1


def test_a_run_that_ends_within_one_step_of_a_coarse_clock_has_a_rate(monkeypatch):
    """On Windows, before Python 3.13, `monotonic` moves every 16 ms."""
    monkeypatch.setattr("time.monotonic", lambda: 100.0)
    assert describe(Tally().summary()).startswith("0 frames in ")
