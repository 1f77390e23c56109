"""The real window, on a virtual display, worked with the keyboard and the pointer."""

import csv
import itertools
import os
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pygame
import pytest
from support.clips import decoded_frames, panning_frames, write_clip
from support.command import finish, refusal, spawn, started, wait_until
from support.display import SCREEN, without_display
from support.motions import flat, motion_with
from support.tools import DEADLINE

import pelstream
from pelstream import OutputError, View, WindowSink
from pelstream._compute import loading
from pelstream._field.scoring import Energy

RED, BLACK, TEAL = [255, 0, 0], [0, 0, 0], [0, 150, 150]


@pytest.fixture
def playing(desktop, at_desktop):
    """Plays Motions on another thread, as X11 allows, and gives the window. Then presses q."""

    @contextmanager
    def play(motions, **settings):
        sink = WindowSink(**{"view": "video"} | settings)
        with ThreadPoolExecutor(1) as pool:
            run = pool.submit(pelstream.run, motions, sink)
            try:
                window = desktop.find()
                yield window
                window.press("q")
                run.result(DEADLINE)
            finally:
                sink._controls.closed = True  # so that a failed test does not hang

    return play


def repeated(motion=None, rate=10, **clip):
    """An endless clip of one Motion, by default teal and moving right."""
    motion = motion or motion_with((4, 0), flat(TEAL))
    frame = replace(motion._frame, clip=replace(motion._frame.clip, **clip))
    for index in itertools.count():
        timed = replace(frame, time=Fraction(index, rate), duration=Fraction(1, rate))
        yield replace(motion, index=index, _frame=timed)


def wait_for_color(window, color, at=(0.5, 0.5)):
    def seen():
        picture = window.look()
        return picture[int(at[1] * len(picture)), int(at[0] * picture.shape[1])].tolist()

    wait_until(lambda: seen() == color)


def pause(window):
    window.press("space")
    wait_until(lambda: "paused" in window.title)


def frames_in(written):
    return [int(text.split()[1]) for text in written if text.startswith("frame ")]


def test_every_frame_is_shown_and_none_before_its_time(at_desktop, written):
    motions, moments = list(itertools.islice(repeated(), 6)), []
    with WindowSink(view="video") as window:
        began = time.monotonic()
        for motion in motions:
            window.write(motion)
            moments.append(time.monotonic() - began)
    assert all(moment >= index / 10 for index, moment in enumerate(moments))
    assert sorted(set(frames_in(written))) == list(range(6))


def test_pause_holds_a_frame_and_each_step_brings_the_next(playing, written):
    with playing(repeated()) as window:
        wait_until(lambda: frames_in(written))
        pause(window)
        wait_until(lambda: any(text.endswith("paused") for text in written))
        held = frames_in(written)[-1]
        window.press("Right", "period")
        wait_until(lambda: frames_in(written)[-1] >= held + 2)
        time.sleep(0.4)
        assert frames_in(written)[-1] == held + 2
        window.press("space")
        wait_until(lambda: frames_in(written)[-1] > held + 4)


def test_a_pause_before_the_first_frame_shows_that_frame(playing, written):
    paused = threading.Event()

    def late():
        paused.wait(DEADLINE)
        yield from repeated()

    with playing(late()) as window:
        pause(window)
        paused.set()
        wait_for_color(window, TEAL)
        assert set(frames_in(written)) == {0}


def test_keys_change_the_view_even_while_paused(playing):
    with playing(repeated(), view=View("video", max_speed=4), title="a clip") as window:
        wait_for_color(window, TEAL)
        pause(window)
        window.press("1")
        wait_for_color(window, RED)
        assert window.title == "pelstream: a clip [color, paused]"
        window.press("shift+v")  # round to the last view
        wait_until(lambda: "compare" in window.title)
        window.press("v")
        wait_until(lambda: "color" in window.title)
        window.press("8")
        wait_for_color(window, TEAL)
        window.press("4")
        wait_for_color(window, [128, 128, 128])
        assert "residual" in window.title


def test_the_picture_keeps_its_shape_when_the_window_is_resized(playing):
    with playing(repeated(pixel_aspect=Fraction(2))) as window:
        wait_for_color(window, TEAL)
        assert window.size == (960, 270)
        pause(window)
        window.press("i")
        for size, corners in [((640, 400), [110, 0, 289, 639]), ((1000, 180), [0, 180, 179, 819])]:
            window.resize(*size)

            def extent():
                teal = np.argwhere((window.look() == TEAL).all(axis=2))
                return [*teal.min(axis=0, initial=9999), *teal.max(axis=0, initial=0)]

            wait_until(lambda corners=corners: extent() == corners)
            assert window.look()[0, 0].tolist() == BLACK


def test_a_clip_taller_than_the_screen_is_fitted_to_it(playing):
    with playing(repeated(motion_with(frame=flat(TEAL, (600, 1200))))) as window:
        wait_for_color(window, TEAL)
        width, height = window.size
        assert 0.8 * SCREEN[1] < height < SCREEN[1]
        assert height == 2 * width


def test_the_status_bar_has_the_rate_and_traces_the_running_imc(playing, written):
    rising = (
        replace(motion, _total=Energy(10 ** (min(motion.index, 20) / 10), 1))
        for motion in repeated(rate=50)
    )
    with playing(rising) as window:
        wait_until(lambda: "running IMC 20.0 dB" in written)
        pause(window)
        assert any(text.endswith(" fps") for text in written)
        trace = window.look()[-46:, -368:-340].astype(int)
        heights = -(trace[..., 0] - trace[..., 2]).argmax(axis=0)  # of the amber line
        assert heights[2] + 8 < heights[14] < heights[26] - 8
        window.press("i")
        wait_for_color(window, TEAL, at=(0.5, 0.99))


def test_the_pointer_reads_the_vector_under_it_in_any_tile(playing, written):
    dvf = np.zeros((180, 320, 2))
    dvf[90:, 160:] = (2.5, -1)
    with playing(repeated(motion_with(dvf, flat(TEAL)))) as window:
        wait_for_color(window, TEAL)
        pause(window)
        window.point(601, 301)  # the window is three times the frame
        wait_until(lambda: "(+2.50, -1.00) px at 200, 100" in written)
        window.press("7")
        wait_until(lambda: "(+0.00, +0.00) px at 81, 21" in written)


def test_help_lists_the_keys_and_escape_closes_only_the_help(playing, written):
    with playing(repeated()) as window:
        wait_for_color(window, TEAL)
        window.press("h")
        wait_until(lambda: window.look()[270, 480].tolist() != TEAL)
        assert {"pause or play", "step one frame", "save a snapshot", "quit"} <= set(written)
        assert {"4 to 6", "residual, confidence, mask", "IMC"} <= set(written)
        window.press("Escape")
        wait_for_color(window, TEAL)
        pause(window)


def test_snapshots_have_the_clips_size_and_never_overwrite(playing, tmp_path):
    (frame,) = panning_frames(1)
    with playing(repeated(motion_with(frame=frame))) as window:
        wait_until(lambda: window.look()[100].std() > 10)
        pause(window)
        window.press("s", "s")
    second, first = sorted(tmp_path.glob("pelstream-*-video*.png"))
    assert second.stem == f"{first.stem}-2"
    assert np.array_equal(decoded_frames(first)[0], frame)


def test_a_snapshot_that_cannot_be_saved_does_not_end_the_run(playing, written, tmp_path):
    with playing(repeated()) as window:
        wait_for_color(window, TEAL)
        tmp_path.rmdir()
        window.press("s")
        wait_until(lambda: any("cannot save the snapshot" in text for text in written))
        pause(window)


@pytest.mark.slow
@pytest.mark.parametrize(("frames", "notice"), [(0, "for the first frame"), (1, "waiting")])
def test_the_window_answers_while_a_frame_is_slow_to_come(playing, written, frames, notice):
    arrived = threading.Event()

    def stalled():
        yield from itertools.islice(repeated(), frames)
        arrived.wait(DEADLINE)

    with playing(stalled()) as window:
        wait_until(lambda: any(text.endswith(notice) for text in written))
        window.press("h")
        wait_until(lambda: "this help" in written)
    arrived.set()


def test_closing_the_window_ends_a_with_block_quietly(desktop, at_desktop):
    shown = 0
    with WindowSink(view="video") as window:
        for motion in itertools.islice(repeated(), 10 * DEADLINE):
            window.write(motion)
            shown += 1
            if shown == 1:
                desktop.find().close()
    assert 0 < shown < 10 * DEADLINE
    with pytest.raises(OutputError, match="has been closed"), window:
        pass


def test_a_second_window_is_refused(at_desktop):
    with WindowSink(), pytest.raises(OutputError, match="only one window"), WindowSink():
        pass


def test_a_window_leaves_sigterm_to_the_host_program(desktop):
    program = "import os, pelstream; pelstream.WindowSink(); os.kill(os.getpid(), 15)"
    done = subprocess.run(
        [sys.executable, "-c", program], env=desktop.environment, timeout=DEADLINE
    )
    assert done.returncode == -signal.SIGTERM


@pytest.fixture(scope="module")
def long_clip(tmp_path_factory):
    path = tmp_path_factory.mktemp("clips") / "vidéo 影片.mp4"
    return write_clip(path, panning_frames(10) * 60, rate=5)


@pytest.mark.slow
@pytest.mark.parametrize(("ending", "status"), [("button", 0), ("interrupt", 130)])
def test_leaving_the_command_finishes_its_other_outputs(
    desktop, long_clip, tmp_path, ending, status
):
    piped, fields, stats = (tmp_path / name for name in ("out.y4m", "dvf.npy", "stats.csv"))
    outputs = ("-o", "-", "--dvf", fields, "--stats", stats)
    with (
        piped.open("wb") as stdout,
        started(long_clip, "--show", *outputs, env=desktop.environment, stdout=stdout) as process,
    ):
        window = desktop.find()
        assert window.title == "pelstream: vidéo 影片.mp4 [grid]"
        wait_until(lambda: piped.stat().st_size > 3 * 96 * 64 * 1.5)
        pause(window)
        window.close() if ending == "button" else process.send_signal(signal.SIGINT)
        result = finish(process)
    assert result.status == status, result.stderr
    assert piped.read_bytes().startswith(b"YUV4MPEG2 ")  # and not pygame's banner
    rows = list(csv.DictReader(stats.read_text().splitlines()))
    assert 3 <= len(rows) == len(np.load(fields)) == len(decoded_frames(piped)) < 600


@pytest.mark.skipif(sys.platform != "linux", reason="other systems always have a display")
def test_with_no_display_the_command_suggests_a_file_and_writes_nothing(long_clip, tmp_path):
    result = spawn(long_clip, "--show", "--stats", tmp_path / "stats.csv", env=without_display())
    assert "-o" in refusal(result, 1)
    assert not list(tmp_path.iterdir())


@pytest.mark.skipif(sys.platform != "linux", reason="other systems always have a display")
def test_with_no_server_the_bare_screen_is_tried_first(monkeypatch):
    """As on a Raspberry Pi with no desktop. SDL is kept from taking this machine's screen."""
    asked = []

    def refuse():
        asked.extend(os.environ["SDL_VIDEODRIVER"].split(","))
        raise pygame.error("no screen")

    for name in "DISPLAY", "WAYLAND_DISPLAY", "SDL_VIDEODRIVER":
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setattr(pygame.display, "get_init", lambda: False)
    monkeypatch.setattr(pygame.display, "init", refuse)
    with pytest.raises(OutputError, match="no screen"):
        WindowSink()
    assert asked[0] == "kmsdrm"


def test_a_display_that_cannot_be_reached_is_a_clear_error(at_desktop, monkeypatch):
    monkeypatch.setenv("DISPLAY", "not a display")
    with pytest.raises(OutputError, match=r"cannot reach the display .* `output=FILE`"):
        WindowSink()


@pytest.mark.slow
def test_a_window_that_cannot_keep_up_says_so_and_a_file_gets_every_frame(
    at_desktop, written, caplog, tmp_path
):
    def slowly():
        for motion in pelstream.stream(panning_frames(30)):
            time.sleep(0.1)
            yield motion

    pelstream.run(slowly(), WindowSink(), pelstream.VideoSink(tmp_path / "out.y4m"))
    assert any(text.startswith("cannot keep up: ") and "of 25 fps" in text for text in written)
    assert caplog.text.count("the window cannot keep up") == 1
    assert len(decoded_frames(tmp_path / "out.y4m")) == 30


@pytest.mark.slow
def test_the_window_is_open_while_kernels_are_compiled_and_says_so(playing, written, monkeypatch):
    monkeypatch.setattr(loading, "_progress", loading.Progress(3, 24))
    compiled = threading.Event()

    def late():
        compiled.wait(DEADLINE)
        yield from ()

    with playing(late()):
        wait_until(lambda: "compiling for this processor, once only: 3 of 24" in written)
    compiled.set()
