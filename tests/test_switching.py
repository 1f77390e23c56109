"""docs/switching.md: OpenCV's calls and ours must give results that agree."""

import numpy as np
import pytest
from support import manual
from support.clips import panning_frames, write_clip

STEP = (2, -1)  # unequal, and of both signs, so that neither a swap nor a flip goes unnoticed
SIZE = (160, 128)
FRAMES = 8

THEIR_FLOW, OUR_FLOW, OUR_PAIR, THEIR_POINTS, OUR_POINTS = manual.run_by(__file__)


@pytest.fixture(autouse=True)
def video(tmp_path, monkeypatch):
    write_clip(tmp_path / "input.mp4", panning_frames(FRAMES, SIZE, STEP), "-crf", 10)
    monkeypatch.chdir(tmp_path)


def names_after(*blocks):
    names = {}
    for block in blocks:
        exec(block.code, names)
    return names


def test_opencvs_fields_and_ours_point_the_same_way():
    theirs = names_after(THEIR_FLOW)
    fields = [
        theirs["flow"],
        theirs["farneback"],
        names_after(OUR_FLOW)["flow"],
        names_after(THEIR_FLOW, OUR_FLOW, OUR_PAIR)["flow"],
    ]
    for field in fields:
        assert (field.shape, field.dtype) == ((*SIZE[::-1], 2), np.float32)
        assert np.median(field, axis=(0, 1)) == pytest.approx(STEP, abs=0.2)


def test_lucas_kanades_points_and_ours_end_in_the_same_places():
    names = names_after(THEIR_FLOW, OUR_FLOW, THEIR_POINTS)
    theirs = names["positions"][:, 0]
    exec(OUR_POINTS.code, names)
    ours, visible = names["positions"], names["visible"]
    assert visible.mean() > 0.5
    assert np.median(np.abs(ours - theirs)[visible]) < 0.2
    moved = np.median((ours - names["corners"][:, 0])[visible], axis=0)
    assert moved == pytest.approx(np.multiply(STEP, FRAMES - 1), abs=0.3)
