"""The command's window as a player: real keys, a real pointer, and sound written to a file."""

import re
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pytest
from support.command import call, wait_until
from support.display import SCREEN
from support.tools import DEADLINE, ffmpeg

from pelstream._sinks.window.sink import WindowSink
from pelstream._sinks.window.speaker import RATE, Speaker

SECONDS, FPS = 40, 25
SWEEP = "aevalsrc='sin(2*PI*(400*t+25*t*t))/2':s=48000"  # its pitch tells its time
FILTERS = """
import time

def slow(motions):
    for motion in motions:
        time.sleep(0.08)
        yield motion

def negative(motions):
    return (each.with_frame(255 - each.frame) for each in motions)
"""


@pytest.fixture(scope="module")
def film(tmp_path_factory):
    path = tmp_path_factory.mktemp("film") / "in.mp4"
    picture = f"testsrc2=s=320x180:r={FPS}"
    ffmpeg("-f", "lavfi", "-i", picture, "-f", "lavfi", "-i", SWEEP, "-t", SECONDS, "-g", 100, path)
    # Compiling in mid-play would stop the sound.
    assert call(path, "--fps", 50, "--frames", 3, "--stats", path.with_suffix(".csv")).status == 0
    return path


@pytest.fixture
def player(desktop, at_desktop, monkeypatch):
    """Runs the command on another thread. The window gains `shown`, and at the end `result`."""
    monkeypatch.setenv("SDL_AUDIODRIVER", "disk")
    monkeypatch.setenv("SDL_DISKAUDIOFILE", "heard.raw")
    Path("own.py").write_text(FILTERS)
    shown, sinks, show = [], set(), WindowSink._show

    def noted(sink, painting):
        sinks.add(sink)
        if sink._transport.target is None:
            heard = Path("heard.raw").stat().st_size / 4 if Path("heard.raw").exists() else 0
            shown.append((painting.motion.index, painting.motion.time, int(heard)))
        show(sink, painting)

    monkeypatch.setattr(WindowSink, "_show", noted)

    @contextmanager
    def play(*arguments, to_the_end=False):
        with ThreadPoolExecutor(1) as pool:
            run = pool.submit(call, *arguments, "--show")
            try:
                window = desktop.find()
                wait_until(lambda: shown)
                window.shown, window.run = shown, run
                yield window
                to_the_end or window.press("q")
                window.result = run.result(DEADLINE)
                assert window.result.status == 0, window.result.stderr
            finally:
                for sink in sinks:
                    sink._controls.closed = True  # so that a failed test does not hang

    return play


def pause(window):
    window.press("space")
    wait_until(lambda: "paused" in window.title)
    time.sleep(0.1)  # for a frame that was just being shown
    return window.shown[-1][0]


def wait_for_frame(window, index):
    wait_until(lambda: window.shown[-1][0] == index)
    assert window.shown[-1][1] == pytest.approx(index / FPS)


def play_for(window, seconds):
    until = window.shown[-1][1] + seconds
    wait_until(lambda: window.shown[-1][1] >= until)


def heard():
    return np.fromfile("heard.raw", np.int16)[::2] / 32767


def time_heard(samples, place):
    """In the sweep, from its pitch; None in silence."""
    part = samples[max(place - 2400, 0) : place + 2400]
    if len(part) < 4800 or np.abs(part).reshape(-1, 240).max(axis=1).min() < 0.05:
        return None
    spectrum = np.abs(np.fft.rfft(part * np.hanning(len(part)), 1 << 18))
    return (spectrum.argmax() * RATE / (1 << 18) - 400) / 50


def lags(shown, speed=1):
    """By how much the sound is ahead of each picture that has any."""
    samples = heard()
    times = ((time_heard(samples, place), time) for _, time, place in shown)
    return [sound / speed - picture for sound, picture in times if sound is not None]


def bursts():
    """The number of unbroken stretches of sound."""
    samples = heard()
    loud = np.abs(samples[: len(samples) // 240 * 240]).reshape(-1, 240).max(axis=1) > 0.05
    return int(np.count_nonzero(np.diff(loud.astype(int), prepend=0) > 0))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("flags", "speed"), [((), 1), (("--slow", 2), 0.5), (("--stats", "a.csv"), 1)], ids=str
)
def test_the_sound_plays_in_step_with_the_picture(player, film, flags, speed):
    with player(film, "--start", 5, "--view", "video", *flags) as window:
        play_for(window, 2)
        wait_until(lambda: len(lags(window.shown[-20:], speed)) > 10)
    assert abs(np.median(lags(window.shown, speed))) < 0.2


@pytest.mark.slow
def test_the_sound_follows_a_seek_and_stops_in_a_pause(player, film):
    with player(film) as window:
        window.press("shift+Right", "shift+Right")
        wait_until(lambda: window.shown[-1][1] > 21.5 and len(lags(window.shown[-20:])) > 10)
        pause(window)
        time.sleep(0.5)
        end = len(heard())
        wait_until(lambda: len(heard()) > end + RATE // 2)
    assert abs(np.median(lags([each for each in window.shown if each[1] > 20]))) < 0.2
    assert not heard()[end:].any()


@pytest.mark.slow
def test_keys_turn_the_sound_down_and_off(player, film):
    def level_is(wanted):
        wait_until(lambda: abs(np.abs(heard()[-4800:]).max(initial=0) - wanted) < 0.03)

    with player(film) as window:
        level_is(0.5)
        window.press("minus", "minus")
        level_is(0.5 * 0.8**3)
        window.press("m")
        level_is(0)
        window.press("plus")
        level_is(0.5 * 0.9**3)


@pytest.mark.slow
@pytest.mark.parametrize("flags", [(), ("--fps", 50)], ids=str)
def test_a_window_that_cannot_keep_up_skips_frames_and_the_sound_goes_on(player, film, flags):
    with player(film, *flags, "--filter", "own.py:slow") as window:
        play_for(window, 6)
    assert 1 <= bursts() <= 2, "a busy machine may interrupt it once; a stutter would be dozens"
    assert len(window.shown) < 0.7 * FPS * window.shown[-1][1]
    assert abs(np.median(lags(window.shown[-20:]))) < 1
    assert window.result.stderr.count("cannot keep up, so frames are skipped") == 1


@pytest.mark.slow
def test_where_no_frame_may_be_skipped_the_sound_stops_and_does_not_stutter(player, film):
    with player(film, "--filter", "own.py:slow", "--stats", "a.csv") as window:
        play_for(window, 2)
    assert bursts() <= 2 and [each[0] for each in window.shown] == list(range(len(window.shown)))
    assert "cannot keep up" in window.result.stderr


def test_with_no_sound_device_it_plays_in_silence_and_says_so_once(player, film, monkeypatch):
    monkeypatch.setenv("SDL_AUDIODRIVER", "none at all")
    assert Speaker.open() is None
    with player(film) as window:
        window.press("shift+Right")
        wait_until(lambda: window.shown[-1][1] > 10)
    assert window.result.stderr.count("no sound device") == 1


def test_keys_seek_and_step_back(player, film):
    with player(film) as window:
        index = pause(window)
        for key, step in [("shift+Right", 250)] * 2 + [("Left", -1), ("comma", -1)] * 2:
            window.press(key)
            wait_for_frame(window, index := index + step)
        for key, step in ("Right", 1), ("shift+Left", -250), ("Left", -1):
            window.press(key)
            wait_for_frame(window, index := index + step)
        window.press("shift+Left", "shift+Left", "Left")
        wait_for_frame(window, 0)


@pytest.mark.slow
def test_stepping_back_goes_on_past_the_frames_that_are_kept(player, film):
    with player(film, "--fps", 25) as window:
        index = pause(window) + 250
        window.press("shift+Right")
        wait_for_frame(window, index)
        for back in range(1, 40):
            window.press("Left")
            wait_for_frame(window, index - back)


@pytest.mark.slow
def test_the_time_line_is_clicked_and_dragged(player, film):
    with player(film, "--view", "video") as window:
        pause(window)
        width, height = window.size
        window.point(width // 4, height - 49)
        window.mouse("click", 1)
        wait_for_frame(window, SECONDS * FPS // 4)
        window.mouse("mousedown", 1)
        for share in 0.4, 0.9, 0.75:
            window.point(int(width * share), height // 2)
        window.mouse("mouseup", 1)
        wait_for_frame(window, SECONDS * FPS * 3 // 4)
        line = window.look()[height - 49]
        assert (line == 255).all(axis=1).sum() == width * 3 // 4


@pytest.mark.slow
def test_the_end_closes_the_window_unless_it_is_paused_or_looping(player, film):
    with player(film, "--start", 30, "--duration", 3, to_the_end=True) as window:
        window.press("l")
        wait_until(lambda: [each[0] for each in window.shown].count(0) > 1)
        pause(window)
        window.press("l")
        window.press("shift+Right")
        wait_until(lambda: window.shown[-1][0] == 3 * FPS - 1)
        window.press("Right", "Right")
        time.sleep(0.5)
        assert not window.run.done() and window.shown[-1][1] == pytest.approx(33 - 1 / FPS)
        window.press("space")


def test_seeking_is_off_while_another_output_is_written(player, film, written):
    with player(film, "--stats", "a.csv") as window:
        window.press("shift+Right", "Left", "l")
        wait_until(lambda: "seeking is off: another output is being written" in written)
        play_for(window, 0.2)
    assert [each[0] for each in window.shown] == list(range(len(window.shown)))


def test_full_screen_is_entered_and_left(player, film):
    with player(film) as window:
        size = window.size
        window.press("f")
        wait_until(lambda: window.size == SCREEN)
        window.press("Escape")
        wait_until(lambda: window.size == size)


@pytest.mark.slow
def test_the_wheel_zooms_on_the_pointer_down_to_single_pixels(player, film, written):
    def pixel():
        places = (re.search(r"px at (\d+), (\d+)", text) for text in reversed(written))
        return next((tuple(map(int, each.groups())) for each in places if each), None)

    with player(film, "--view", "video") as window:
        pause(window)
        window.point(300, 150)
        wait_until(lambda: pixel() == (100, 50))
        window.mouse("click", "--repeat", 12, "--delay", 20, 4)
        window.point(300 + 46, 150)
        wait_until(lambda: abs(pixel()[0] - 101) <= 1 and abs(pixel()[1] - 50) <= 1)
        window.press("BackSpace")
        wait_until(lambda: pixel() == (115, 50))


def test_a_filter_opens_on_its_video_and_the_divider_can_be_dragged(player):
    ffmpeg("-f", "lavfi", "-i", "color=0x202020:s=320x180:d=60", "dark.mp4")

    def dark_columns():
        return int((window.look()[300, :, 0] < 128).sum())

    with player("dark.mp4", "--filter", "own.py:negative") as window:
        assert "[video]" in window.title
        pause(window)
        window.press("0")
        wait_until(lambda: dark_columns() == 479)
        window.point(480, 100)
        window.mouse("mousedown", 1)
        window.point(200, 100)
        window.mouse("mouseup", 1)
        wait_until(lambda: dark_columns() == 199)
