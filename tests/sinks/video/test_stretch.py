"""Sound at another speed is in step with the pictures, as long as they are, and at its pitch."""

import numpy as np
import pytest
from support.clips import frame_times
from support.command import call
from support.tools import ffmpeg
from support.video import SAMPLE_RATE, sound

from pelstream._sinks.video.stretch import Stretcher

PITCH = 441.7
TOLERANCE = 0.02  # seconds of the output: a frame at 50 a second


def stretched(samples, rate, to_input, block=1000):
    samples = samples.reshape(len(samples), -1)
    stretcher, output = Stretcher(rate, samples.shape[1], to_input, 0), []
    for start in range(0, len(samples), block):
        stretcher.add(samples[start : start + block])
        output += stretcher.take(np.inf)
    return np.concatenate([*output, *stretcher.finish(np.inf)]).squeeze()


def tone(seconds, rate, pitch=PITCH):
    return np.cos(2 * np.pi * pitch * np.arange(round(seconds * rate)) / rate)


def click_times(samples, rate):
    """The start, middle and end of the loud part."""
    power = np.square(samples, dtype=float)
    loud = np.flatnonzero(power > power.max() / 10)
    return np.array([loud[0], np.average(loud, weights=power[loud]), loud[-1]]) / rate


def pitch_of(samples, rate):
    size = max(len(samples), 2 * rate)
    return np.abs(np.fft.rfft(samples * np.hanning(len(samples)), size)).argmax() * rate / size


@pytest.mark.parametrize(
    ("factor", "rate", "seconds"),
    [
        (0.01, 8000, 30),
        (0.3, 44100, 1),
        (1.04, 11025, 0.5),
        (8, 96000, 0.1),
        (1000, 8000, 0.03),
    ],
)
def test_a_tone_keeps_its_pitch_and_level_to_the_end(factor, rate, seconds):
    samples = tone(seconds, rate)
    output = stretched(samples, rate, lambda place: place / factor)
    assert len(output) == pytest.approx(len(samples) * factor, abs=1)
    assert pitch_of(output, rate) == pytest.approx(PITCH, abs=1)
    pieces = np.array_split(output, 10)
    assert [piece.std() for piece in pieces] == pytest.approx([samples.std()] * 10, rel=0.1)


@pytest.mark.parametrize("background", [0, 0.1])
@pytest.mark.parametrize("length", [0.001, 0.02])
@pytest.mark.parametrize("factor", [0.02, 0.25, 0.95, 2, 8, 50])
def test_a_click_starts_and_ends_on_time(factor, length, background):
    rate, start = 16000, 0.0731 / min(factor, 1)
    samples = background * tone(2 * start, rate, 220)
    click = tone(length, rate, 1000)
    samples[round(start * rate) :][: len(click)] += click
    output = stretched(samples, rate, lambda place: place / factor)
    wanted = (start + length * np.array([0, 0.5, 1])) * factor
    assert click_times(output, rate) == pytest.approx(wanted, abs=TOLERANCE + length * factor / 50)
    assert np.abs(output).max() > 0.85


def test_a_click_close_to_both_ends_of_the_sound():
    samples = tone(0.04, 8000, 500) * np.repeat([0.1, 1, 1, 0.1], 80)
    output = stretched(samples, 8000, lambda place: place / 50)
    assert click_times(output, 8000)[::2] == pytest.approx([0.5, 1.5], abs=TOLERANCE)


def test_the_speed_may_change_on_the_way():
    rate, clicks = 8000, [0.3, 1.1, 1.45]
    samples = np.zeros(round(1.6 * rate))
    samples[np.rint(np.multiply(clicks, rate)).astype(int)] = 1
    output = stretched(samples, rate, lambda place: (max(place, 0) * rate) ** 0.5)
    heard = np.flatnonzero(output > 0.3) / rate
    errors = np.abs(heard[:, None] - np.square(clicks))
    assert errors.min(axis=0).max() < TOLERANCE  # each is heard
    assert errors.min(axis=1).max() < TOLERANCE  # and nothing else is


def test_channels_in_opposite_phase_stay_so():
    output = stretched(np.outer(tone(0.2, 8000), [1, -1]), 8000, lambda place: place / 3)
    assert np.array_equal(output[:, 0], -output[:, 1])
    assert pitch_of(output[:, 0], 8000) == pytest.approx(PITCH, abs=1)


def test_the_size_of_the_packets_makes_no_difference():
    noise = np.random.default_rng(0).normal(size=4000)
    small, large = (stretched(noise, 8000, lambda n: n / 2.5, block) for block in (7, 4000))
    assert np.array_equal(small, large)


@pytest.mark.parametrize("count", [1, 10, 200])
def test_sound_shorter_than_a_grain(count):
    output = stretched(np.full(count, 0.5), 48000, lambda place: place / 100)
    assert len(output) == 100 * count
    assert 0 < output.max() <= 0.5


@pytest.mark.slow
@pytest.mark.parametrize(
    ("codec", "name", "flags", "start", "seconds"),
    [
        ("pcm_s16le", "in.mkv", [], 0, 0.4),
        ("aac", "in.mp4", [], 0, 0.4),  # its last packet is padded
        ("flac", "in.mkv", ["--start", 0.12, "--duration", 0.2], 0.12, 0.2),
    ],
)
def test_the_command_slows_sound_to_the_length_of_the_pictures(
    tmp_path, codec, name, flags, start, seconds
):
    click = "aevalsrc='0.05*sin(3000*t)+0.8*sin(2000*PI*t)*between(t,0.2,0.22)':d=0.4:s=48000"
    inputs = ("-f", "lavfi", "-i", "testsrc2=s=32x32:d=0.4", "-f", "lavfi", "-i", click)
    ffmpeg(*inputs, "-c:v", "mpeg4", "-c:a", codec, tmp_path / name)
    out = tmp_path / "out.mkv"
    assert call(tmp_path / name, "--slow", 20, "--fps", 5, *flags, "-o", out).status == 0
    heard = sound(out)
    assert len(frame_times(out)) / 5 == seconds * 20
    assert len(heard) / SAMPLE_RATE == pytest.approx(seconds * 20, abs=TOLERANCE)
    wanted = (np.array([0.2, 0.21, 0.22]) - start) * 20
    assert click_times(heard, SAMPLE_RATE) == pytest.approx(wanted, abs=2 * TOLERANCE)
