"""Bad requests are refused before any work, and a run that ends early leaves valid video."""

import gc
import os
import pty
import sys
import threading

import numpy as np
import pytest
from support.clips import decoded_frames, panning_frames, write_clip
from support.command import spawn_with_room
from support.tools import DEADLINE, ffmpeg
from support.video import rewrite

import pelstream


@pytest.fixture(scope="module")
def motions():
    return list(pelstream.stream(panning_frames(40, (320, 240)), preset="fast"))


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("out.xyz", {}, r"out\.xyz: unknown kind of video.*\.mp4.*\.webm.*\.png"),
        ("out", {}, "unknown kind of video"),
        ("out.png", {}, r"%06d\.png"),
        ("out.mp4", {"format": "dvd"}, "format must be one of mp4"),
        ("out.mp4", {"view": "sepia"}, "view must be one of"),
        ("out.mp4", {"codec": "nonesuch"}, "'nonesuch' is not a video encoder; try h264"),
        ("out.mp4", {"codec": "aac"}, "'aac' is not a video encoder"),
        ("out.webm", {"codec": "h264"}, "does not fit.*try vp9, av1$"),
        ("out.mp4", {"codec": "prores"}, r"does not fit.*write \.mov or \.mkv, or try h264"),
        ("out.y4m", {"codec": "ffv1"}, "does not fit"),
        ("out.ts", {"codec": "ffv1"}, "does not fit"),
        ("out.mp4", {"crf": 52}, "crf must be from 0 to 51"),
        ("out.mp4", {"crf": float("nan")}, "crf must be"),
        ("out.y4m", {"crf": 20}, "crf does not apply"),
        ("out.mp4", {"encoder_options": {"presett": "slow"}}, "'presett'; did you mean preset"),
        ("out.mp4", {"encoder_options": {"pix_fmt": "rgb8"}}, "pix_fmt .* yuv420p"),
        ("out.mp4", {"encoder_options": "preset=slow"}, "encoder_options must"),
        ("out.mp4", {"hook": 3}, "hook must be"),
        ("missing/out.mp4", {}, "does not exist"),
    ],
)
def test_a_bad_request_is_refused_at_once_and_leaves_nothing(tmp_path, name, options, message):
    with pytest.raises(pelstream.PelstreamError, match=message):
        pelstream.VideoSink(tmp_path / name, **options)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("options", [{"preset": "hasty"}, {"g": "often"}])
def test_a_bad_encoder_value_is_named_and_leaves_nothing(tmp_path, motions, options):
    with pytest.raises(pelstream.OptionError, match="{}={}".format(*next(iter(options.items())))):
        pelstream.run(motions, pelstream.VideoSink(tmp_path / "out.mp4", encoder_options=options))
    assert not list(tmp_path.iterdir())


def test_video_is_not_sent_to_a_terminal(monkeypatch):
    leader, follower = pty.openpty()
    with os.fdopen(leader), os.fdopen(follower, "w") as terminal:
        monkeypatch.setattr(sys, "stdout", terminal)
        with pytest.raises(pelstream.OptionError, match=r"terminal.*ffplay"):
            pelstream.VideoSink("-")


def test_the_input_is_never_overwritten(tmp_path):
    source = write_clip(tmp_path / "in.mp4")
    before = source.read_bytes()
    with pytest.raises(pelstream.OutputError, match="this is the input"):
        rewrite(source, source, overwrite=True)
    assert source.read_bytes() == before


def test_a_frame_of_another_size_is_refused(tmp_path, motions):
    (small,) = pelstream.stream(panning_frames(1), preset="fast")
    with pytest.raises(pelstream.OutputError, match="96x64 frame cannot follow 320x240"):
        pelstream.run([motions[0], small], pelstream.VideoSink(tmp_path / "out.y4m", view="video"))


def ending_with(error, motions):
    yield from motions[:7]
    raise error


@pytest.mark.slow
@pytest.mark.parametrize("name", ["out.mp4", "out.mkv", "out.y4m", "out.gif"])
@pytest.mark.parametrize("error", [KeyboardInterrupt, RuntimeError])
def test_a_run_that_is_cut_short_keeps_every_frame_so_far(tmp_path, motions, name, error):
    threads = threading.active_count()
    with pytest.raises(error):
        pelstream.run(
            ending_with(error, motions), pelstream.VideoSink(tmp_path / name, view="video")
        )
    assert len(decoded_frames(tmp_path / name)) == 7
    gc.collect()
    assert threading.active_count() <= threads


def test_a_failed_run_keeps_the_old_file(tmp_path, motions):
    old = tmp_path / "out.mp4"
    old.write_bytes(b"old")
    with pytest.raises(RuntimeError):
        pelstream.run(ending_with(RuntimeError, motions), pelstream.VideoSink(old, overwrite=True))
    assert old.read_bytes() == b"old"


@pytest.mark.parametrize("format", ["y4m", "nut"])
def test_a_reader_that_leaves_ends_the_run_quietly(motions, capfd, format):
    reading, writing = os.pipe()
    reader = threading.Thread(target=lambda: (os.read(reading, 100), os.close(reading)))
    reader.start()
    sink = pelstream.VideoSink(f"/dev/fd/{writing}", view="video", format=format)
    summary = pelstream.run(motions, sink)
    reader.join(DEADLINE)
    os.close(writing)
    assert summary.frames < len(motions)
    assert capfd.readouterr() == ("", "")


def test_a_slow_reader_holds_the_stream_back_and_gets_every_frame(motions):
    taken, leads = [], []
    reading, writing = os.pipe()

    def read():
        with os.fdopen(reading, "rb") as pipe:
            pipe.readline()
            while pipe.read(len(b"FRAME\n") + 320 * 240 * 3 // 2):
                leads.append(len(taken) - len(leads))
                threading.Event().wait(0.01)

    reader = threading.Thread(target=read)
    reader.start()
    counted = (taken.append(motion) or motion for motion in motions)
    summary = pelstream.run(counted, pelstream.VideoSink(f"/dev/fd/{writing}", view="video"))
    os.close(writing)
    reader.join(DEADLINE)
    assert summary.frames == len(leads) == len(motions)
    assert max(leads) < 16  # the sink's backlog, and the nine frames that fit in the pipe


@pytest.mark.parametrize("name", ["out.mp4", "out.y4m"])
@pytest.mark.parametrize("count", [1, 40])
def test_a_write_error_reaches_the_caller_even_from_the_last_frame(tmp_path, motions, name, count):
    (tmp_path / name).symlink_to("/dev/full")
    with pytest.raises(pelstream.OutputError, match=f"{name}: cannot write: No space left"):
        pelstream.run(motions[:count], pelstream.VideoSink(tmp_path / name, view="video"))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "short_by"),
    [
        *(("out.mp4", 0.5), ("out.mp4", 0.001), ("covered.mp4", 0.5)),
        *(("out.mkv", 0.5), ("out.y4m", 0.499), ("out.nut", 0.5)),
    ],
)
def test_a_full_disk_is_one_clear_error_and_what_was_written_plays(tmp_path, name, short_by):
    noise = np.random.default_rng(0).integers(256, size=(150, 64, 64, 3), dtype=np.uint8)
    source = write_clip(tmp_path / "in.mp4", list(noise), audio=1)
    if name == "covered.mp4":
        ffmpeg("-i", source, "-frames:v", 1, cover := tmp_path / "cover.jpg")
        streams = "-map", 0, "-map", 1, "-c", "copy", "-disposition:v:1", "attached_pic"
        ffmpeg("-i", source, "-i", cover, *streams, source := tmp_path / "in-covered.mp4")
    room = int(rewrite(source, tmp_path / f"whole-{name}").stat().st_size * (1 - short_by))
    flags = "--view", "video", "--preset", "fast", "-q"
    result = spawn_with_room(room, source, *flags, "-o", tmp_path / name)
    assert result.status == 1
    assert result.stderr.endswith(f"{name}: cannot write: File too large\n")
    assert "Traceback" not in result.stderr
    ffmpeg("-xerror", "-i", tmp_path / name, "-f", "null", "-")
    assert len(decoded_frames(tmp_path / name)) >= 40
