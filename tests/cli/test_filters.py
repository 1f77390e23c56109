"""The filters' flags, judged by ffmpeg."""

import subprocess
from pathlib import Path

import numpy as np
import pytest
from support.clips import decoded_frames, frame_times, panning_frames, streams, write_clip
from support.command import call, started
from support.tools import DEADLINE, ffmpeg
from support.video import SAMPLE_RATE, psnr, sound

import pelstream
from pelstream._cli.parser import Parser

FILM = 1001 / 24000  # seconds a frame


def run(line):
    status, _, stderr = call(*line.split())
    assert status == 0, stderr
    return stderr


@pytest.fixture
def noisy():
    frames = np.array(panning_frames(6))
    noise = np.random.default_rng(0).normal(0, 10, frames.shape)
    write_clip(Path("clean.y4m"), frames, pix_fmt="yuv444p10le")
    write_clip(Path("noisy.y4m"), np.uint8((frames + noise).clip(0, 255)), pix_fmt="yuv444p10le")


@pytest.mark.parametrize(("rate", "count"), [("60/1", 24), ("30000/1001", 12), ("5/1", 2)])
def test_fps_keeps_the_duration_and_all_the_sound(rate, count):
    run(f"input.mp4 --fps {rate} -o a.mp4")
    frames, seconds = map(int, rate.split("/"))
    assert streams("a.mp4")[0]["r_frame_rate"] == rate
    assert frame_times("a.mp4") == pytest.approx(np.arange(count) * seconds / frames, abs=1e-5)
    assert psnr(decoded_frames("a.mp4")[0], decoded_frames("input.mp4")[0]) > 28
    np.testing.assert_allclose(sound("a.mp4")[:3100], sound("input.mp4")[:3100], atol=1e-3)


def test_the_denoising_flags_turn_it_on_and_it_prints_the_noise(noisy):
    said = run("noisy.y4m --noise 4 --denoise-chroma 2 -o a.y4m")
    assert "--denoise measured the noise, on a scale of 255: luma " in said
    expected = pelstream.denoise(pelstream.stream("noisy.y4m"), noise=4, chroma=2)
    for found, motion in zip(pelstream.stream("a.y4m"), expected, strict=True):
        assert all(map(np.array_equal, found.planes, motion.planes))


def test_zoom_turns_the_stabiliser_on_and_is_printed(noisy):
    assert "--stabilize used a zoom of up to 1.100" in run("clean.y4m --zoom 1.1 -o a.y4m")


def test_denoise_says_so_if_it_changes_nothing(noisy):
    assert "--denoise found too little noise" in run("clean.y4m --denoise -o a.y4m")
    assert "higher strength" not in run("clean.y4m --denoise 10 --frames 1 -o c.y4m")
    assert "too little noise" not in run("noisy.y4m --denoise -o b.y4m")


def test_slow_stretches_the_sound_and_keeps_its_pitch():
    assert "audio in aac is stretched" in run("input.mp4 --slow 3 -o a.mp4")
    assert frame_times("a.mp4") == pytest.approx(np.arange(30) / 25)
    tone = sound("a.mp4")
    assert len(tone) / SAMPLE_RATE == pytest.approx(1.2, abs=0.12)
    assert abs(np.fft.rfft(tone, SAMPLE_RATE)).argmax() == pytest.approx(440, abs=5)


@pytest.fixture
def beep():
    """Writes `beep.mp4`, whose frame 20 has a flash and a beep."""
    frames = np.array(panning_frames(30, (64, 48))) // 2
    frames[20] += 100
    write_clip(Path("silent.mp4"), frames, rate="24000/1001")
    tone = f"aevalsrc='sin(5000*t)*between(t,{20 * FILM},{21 * FILM})':d={30 * FILM}"
    ffmpeg("-i", "silent.mp4", "-f", "lavfi", "-i", tone, "-c:v", "copy", "beep.mp4")


def assert_in_step(path, slow):
    seen = frame_times(path)[decoded_frames(path).mean(axis=(1, 2, 3)).argmax()]
    heard = (abs(sound(path)) > 0.3).argmax() / SAMPLE_RATE
    assert seen == pytest.approx(20 * FILM * slow, abs=FILM * slow / 2)
    assert heard == pytest.approx(seen, abs=FILM * slow)


@pytest.mark.slow
@pytest.mark.usefixtures("beep")
@pytest.mark.parametrize(
    ("flags", "slow"),
    [
        ("--denoise", 1),
        ("--stabilize", 1),
        ("--fps 60", 1),
        ("--slow 2", 2),
        ("--dedupe --fps 60", 1),
        ("--blur", 1),
        ("--denoise --stabilize --fps 30 --slow 2 --dedupe --blur 90", 2),
    ],
)
def test_a_flash_and_a_beep_stay_in_step(flags, slow):
    run(f"beep.mp4 {flags} -o a.mp4")
    if "--fps" not in flags:
        assert streams("a.mp4")[0]["r_frame_rate"] == "24000/1001"
    assert_in_step("a.mp4", slow)


@pytest.mark.slow
@pytest.mark.usefixtures("beep")
def test_they_stay_in_step_through_every_filter_between_two_pipes():
    given = ffmpeg("-i", "beep.mp4", "-c:v", "rawvideo", "-c:a", "pcm_s16le", "-f", "nut", "-")
    line = "- --denoise --stabilize --fps 60000/1001 --slow 2 --format nut -o -"
    with started(*line.split(), stdin=subprocess.PIPE) as process:
        written, stderr = process.communicate(given, timeout=DEADLINE)
    assert process.returncode == 0, stderr
    Path("a.nut").write_bytes(written)
    assert streams("a.nut")[0]["r_frame_rate"] == "60000/1001"
    assert_in_step("a.nut", 2)


@pytest.mark.usefixtures("noisy")
def test_denoise_writes_cleaner_video_at_the_same_depth():
    run("noisy.y4m --denoise -o a.y4m")
    assert streams("a.y4m")[0]["pix_fmt"] == "yuv444p10le"
    clean, before, after = map(decoded_frames, ("clean.y4m", "noisy.y4m", "a.y4m"))
    assert psnr(after, clean) > psnr(before, clean) + 6


@pytest.mark.usefixtures("noisy")
def test_the_filters_run_in_one_order_and_feed_every_output():
    run("noisy.y4m --blur --fps 50 --stabilize --denoise 1.5 -o a.y4m --dvf a.npy --stats a.csv")
    steady = pelstream.stabilize(pelstream.denoise(pelstream.stream("noisy.y4m"), 1.5))
    blurred = pelstream.blur(pelstream.interpolate(steady, fps=50))
    pelstream.run(blurred, pelstream.VideoSink("b.y4m", view="video"))
    assert Path("a.y4m").read_bytes() == Path("b.y4m").read_bytes()
    assert len(np.load("a.npy")) == len(Path("a.csv").read_text().splitlines()[1:]) == 12


@pytest.mark.usefixtures("noisy")
@pytest.mark.parametrize(
    ("flags", "keywords"),
    [
        ("--lock", {"lock": True}),
        ("--smoothing 0", {"smoothing": 0}),
        ("--lock --max-crop 0.05", {"lock": True, "max_crop": 0.05}),
    ],
)
def test_the_stabilisers_flags_are_its_keywords(flags, keywords):
    run(f"noisy.y4m {flags} -o a.y4m")
    steady = pelstream.stabilize(pelstream.stream("noisy.y4m"), **keywords)
    pelstream.run(steady, pelstream.VideoSink("b.y4m", view="video"))
    assert Path("a.y4m").read_bytes() == Path("b.y4m").read_bytes()


@pytest.mark.parametrize(
    ("line", "strength", "inputs"),
    [
        ("a.mp4 --denoise", 1, ["a.mp4"]),
        ("--denoise a.mp4 b.mp4", 1, ["a.mp4", "b.mp4"]),
        ("--denoise - -o -", 1, ["-"]),
        ("--denoise frames", 1, ["frames"]),
        ("--denoise 2.5 1.mp4", 2.5, ["1.mp4"]),
        ("--denoise 1.mp4", 1, ["1.mp4"]),
    ],
)
def test_denoise_does_not_take_the_input_for_its_strength(line, strength, inputs):
    Path("frames").mkdir()
    arguments = Parser().parse(line.split())
    assert (float(arguments.denoise), arguments.inputs) == (strength, inputs)
