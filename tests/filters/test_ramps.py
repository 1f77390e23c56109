"""Speed ramps: pictures, sound, subtitles and chapters all follow the integral of 1 / speed."""

import math

import numpy as np
import pytest
from support.clips import decoded_frames, frame_times, panning_frames
from support.command import call, refusal
from support.keeping import CHAPTERS, CUES, chapters_of, cues_of, filter_file, write_film
from support.ramps import ramp_of, ramped
from support.tools import ffmpeg
from support.video import SAMPLE_RATE, sound, timed

import pelstream
from pelstream._core.parts import frame_of

SHORT = [(0.08, 1), (0.2, 0.25), (0.28, 0.25), (0.4, 2)]
LONG = "0.2:1,0.6:0.25,0.9:0.25,1.5:2.5"
STEP = 2  # px in a frame of the input, which has 25 a second


def pan(count=14, **options):
    return pelstream.stream(panning_frames(count, (64, 48), (STEP, 0)), **options)


def moments(motions):
    """The seconds of the pan from the first picture to each, by a fresh estimate."""
    steps = [each.camera.shift[0] for each in pelstream.stream([each.frame for each in motions])]
    return np.cumsum(steps) / (25 * STEP)


@pytest.mark.parametrize(
    ("timing", "start"),
    [({}, 0), ({"fps": 40}, 0), ({"slow": 2}, 0), ({"fps": 30, "slow": 0.5}, 0.12)],
    ids=str,
)
def test_each_frame_shows_the_moment_that_the_ramp_gives(timing, start):
    motions = list(pelstream.interpolate(pan(start=start), speed=SHORT, **timing))
    slots = timing.get("fps", 25) * timing.get("slow", 1)
    count = math.ceil(ramped(SHORT, 14 / 25, start) * slots)
    assert len(motions) == frame_of(motions[0]).clip.count == count
    assert np.diff([each.time for each in motions]) == pytest.approx(1 / timing.get("fps", 25))
    shown = moments(motions[:-2])
    places = [ramped(SHORT, start + moment, start) * slots for moment in shown]
    assert places == pytest.approx(np.arange(count - 2), abs=0.45)
    moved = [np.median(each.dvf[..., 0]) for each in motions[1:-2]]
    assert moved == pytest.approx(np.diff(shown) * 25 * STEP, abs=0.1)


@pytest.mark.parametrize(
    ("speed", "slow"),
    [("0:0.25", 4), ([(0.05, 0.3), (0.1, 0.3)], "10/3"), (np.array([[0, 2], [9, 2]]), 0.5)],
)
def test_a_constant_ramp_gives_the_very_frames_of_slow(speed, slow):
    one, other = (
        [(each.time, each.frame.tobytes()) for each in pelstream.interpolate(source, **timing)]
        for timing in ({"speed": speed}, {"slow": slow})
        for source in [pelstream.stream(timed([1470, 1510, 1550, 1590]))]
    )
    assert one == other


def test_times_count_from_the_first_frame_whatever_its_timestamp():
    def frames(first):
        source = pelstream.stream(timed(range(first, first + 240, 40)))
        return [each.frame for each in pelstream.interpolate(source, speed=SHORT)]

    assert len(frames(0)) > 10
    np.testing.assert_array_equal(frames(1470), frames(0))


def test_a_ramp_runs_evenly_through_repeats():
    source = pelstream.stream(list(np.repeat(panning_frames(8, (64, 48), (2 * STEP, 0)), 2, 0)))
    shown = moments(list(pelstream.interpolate(source, speed=SHORT, dedupe=True))[:-2])
    places = [ramped(SHORT, moment) * 25 for moment in shown]
    assert places == pytest.approx(np.arange(len(shown)), abs=0.45)


@pytest.fixture(scope="module")
def flashes(tmp_path_factory):
    """A tone with a click at each flash. Its clock starts at 1.4 s."""
    path = tmp_path_factory.mktemp("flashes") / "in.mkv"
    picture = "color=s=32x32:d=2:r=25,geq='60+120*eq(mod(N,10),4)':128:128"
    clicks = "aevalsrc='0.05*sin(880*PI*t)+0.8*sin(2000*PI*t)*lt(abs(mod(t,0.4)-0.162),0.002)':d=2"
    inputs = "-f", "lavfi", "-i", picture, "-f", "lavfi", "-i", clicks
    ffmpeg(*inputs, "-c:v", "ffv1", "-c:a", "flac", "-output_ts_offset", 1.4, path)
    return path


def check_flashes(path, wanted, rate):
    """Each flash and its click are at the wanted time, and the tone keeps its pitch throughout."""
    times, heard = np.array(frame_times(path)), sound(path)
    levels = decoded_frames(path).mean(axis=(1, 2, 3))
    loud = np.flatnonzero(np.abs(heard) > 0.3) / SAMPLE_RATE
    assert loud[np.diff(loud, prepend=-1) > 0.05] == pytest.approx(wanted, abs=0.02)
    for time in wanted:
        near = np.abs(times - time) < 0.07
        brightest = times[near][levels[near].argmax()]
        assert brightest == pytest.approx(time, abs=1.01 / rate)
    assert len(heard) / SAMPLE_RATE == pytest.approx(len(times) / rate, abs=2 / rate)
    for piece in np.array_split(heard.clip(-0.06, 0.06), 6):
        assert np.abs(np.fft.rfft(piece, SAMPLE_RATE)).argmax() == pytest.approx(440, abs=4)


@pytest.mark.parametrize(
    ("name", "flags", "start"), [("out.mkv", [], 0), ("out.mov", ["--start", 0.4, "--blur"], 0.4)]
)
def test_the_sound_follows_the_picture_at_its_own_pitch(flashes, tmp_path, name, flags, start):
    assert not filter_file(flashes, tmp_path / name, "--speed", LONG, "--fps", 60, *flags)
    wanted = [ramped(ramp_of(LONG), time, start) for time in np.arange(start + 0.16, 2, 0.4)]
    check_flashes(tmp_path / name, wanted, 60)


def test_a_second_ramp_takes_the_times_of_the_first_ones_output(flashes, tmp_path):
    second, out = [(0.5, 1.5), (3, 0.5)], tmp_path / "out.mkv"
    motions = pelstream.interpolate(pelstream.stream(flashes), speed=LONG, fps=60)
    pelstream.run(
        pelstream.interpolate(motions, speed=second), pelstream.VideoSink(out, view="video")
    )
    wanted = [ramped(second, ramped(ramp_of(LONG), time)) for time in np.arange(0.16, 2, 0.4)]
    check_flashes(out, wanted, 60)


@pytest.mark.parametrize("name", ["out.mkv", "out.mp4"])
def test_subtitles_and_chapters_follow(tmp_path, name):
    source = write_film(tmp_path / "in.mkv")
    filter_file(source, tmp_path / name, "--speed", LONG, "--fps", 5)
    for found, given in (cues_of(tmp_path / name), CUES), (chapters_of(tmp_path / name), CHAPTERS):
        assert len(found) == len(given)
        for (*times, _), (*own, _) in zip(found, given, strict=True):
            assert times == pytest.approx([ramped(ramp_of(LONG), each) for each in own], abs=0.011)


@pytest.mark.all_cases
@pytest.mark.parametrize(
    ("text", "fault"),
    [
        ("0:1,2:1,2:0.5", "times rise, but 2 follows 2"),
        ("1.5:1,1:2", "times rise, but 1 follows 1.5"),
        *(
            (f"0:1,1:{each}", "speeds are positive")
            for each in (0, -1, "nan", "inf", 1e-9, "", "x")
        ),
        *((f"{each}:1", "times are from 0") for each in (-1, "nan", "inf", "1/0", "1e99999", "")),
        *((each, "such as 0:1,2:1,2.5:0.25") for each in ("", "2", "0:1,", "0:1:2", "0:1;1:2")),
    ],
)
def test_a_bad_ramp_is_refused_before_anything_is_written(flashes, tmp_path, text, fault):
    line = refusal(call(flashes, "--speed", text, "-o", tmp_path / "out.mkv"), 2)
    assert "--speed must be" in line
    assert fault in line
    assert not list(tmp_path.iterdir())


@pytest.mark.all_cases
@pytest.mark.parametrize(
    "speed",
    [[], 2, True, (0, 1), {0: 1}, [(0, 1, 2)], [(0, None)], [(0, math.nan)], [(math.inf, 1)]],
    ids=str,
)
def test_a_bad_ramp_is_refused_at_once_in_python(speed):
    with pytest.raises(pelstream.OptionError, match=r"^speed must be"):
        pelstream.interpolate([], speed=speed)


def test_the_steepest_ramps_give_rising_times():
    ramp = [(0.04, 100), (0.040001, 0.001), (0.0401, 100)]
    motions = list(pelstream.interpolate(pan(4), speed=ramp, fps=10000))
    assert len(motions) == pytest.approx(ramped(ramp, 0.16) * 10000, abs=1)
    assert min(np.median(each.dvf[..., 0]) for each in motions) >= 0
