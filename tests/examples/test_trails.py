import runpy
import sys
from pathlib import Path

import numpy as np
import pytest
from support.clips import decoded_frames, panning_frames, write_clip
from support.tools import ffprobe

PROGRAM = str(Path(__file__).parents[2] / "examples" / "trails.py")


def run(monkeypatch, *arguments):
    monkeypatch.setattr(sys, "argv", [PROGRAM, *map(str, arguments)])
    runpy.run_path(PROGRAM, run_name="__main__")


def test_trails_grow_along_the_motion():
    grey = [frame[..., [1, 1, 1]] // 2 for frame in panning_frames(6, (160, 96), step=(2, 0))]
    pictures = np.array([each for _, each in runpy.run_path(PROGRAM)["pictures"](grey)], int)
    first, *_, last = pictures[..., 0] - pictures[..., 2] > 100  # amber
    assert last.sum() > 100 + 3 * first.sum()
    assert (last[:, 3:] & last[:, :-3]).sum() > 3 * (last[3:] & last[:-3]).sum()


def test_every_frame_is_written_at_its_time(tmp_path, monkeypatch):
    frames = panning_frames(6, (161, 96))
    clip = write_clip(tmp_path / "a.nut", frames, "-c:v", "ffv1", rate=10, pix_fmt="yuv444p")
    run(monkeypatch, clip, tmp_path / "trails.mp4")
    assert decoded_frames(tmp_path / "trails.mp4").shape == (6, 96, 160, 3)
    packets = ffprobe(tmp_path / "trails.mp4", "-show_packets")["packets"]
    assert max(float(packet["pts_time"]) for packet in packets) == pytest.approx(0.5)


def test_a_blank_video_has_no_trails(tmp_path, monkeypatch):
    clip = write_clip(tmp_path / "a.y4m", np.full((3, 32, 48, 3), 90, np.uint8))
    run(monkeypatch, clip, tmp_path / "trails.mp4")
    assert np.ptp(decoded_frames(tmp_path / "trails.mp4")) < 4


def test_a_missing_video_gets_one_line(tmp_path, monkeypatch):
    with pytest.raises(SystemExit, match=r"missing\.mp4"):
        run(monkeypatch, tmp_path / "missing.mp4", tmp_path / "trails.mp4")
