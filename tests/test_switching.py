"""docs/switching.md: the other tool's call and ours must give results that agree."""

import sys

import numpy as np
import pytest
from support import manual
from support.clips import panning_frames, write_clip
from support.tools import require

STEP = (2, -1)  # unequal, and of both signs, so that neither a swap nor a flip goes unnoticed
SIZE = (160, 128)
FRAMES = 8

BLOCKS = manual.run_by(__file__)
THEIR_FLOW, OUR_FLOW, OUR_PAIR, THEIR_POINTS, OUR_POINTS, MVTOOLS, OUR_FILTERS = BLOCKS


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


def luma(clip, n):
    return np.array(clip.get_frame(n)[0], float)[16:-16, 16:-16]


@pytest.mark.skipif(sys.version_info < (3, 12), reason="VapourSynth needs Python 3.12")
def test_mvtools_clips_and_ours_show_the_same_moments():
    require("vapoursynth")
    import vapoursynth as vs

    if not hasattr(vs.core, "mv"):
        require("vapoursynth-mvtools")
    theirs, ours = names_after(MVTOOLS), names_after(MVTOOLS, OUR_FILTERS)
    one_frame_apart = np.abs(luma(ours["clip"], 4) - luma(ours["clip"], 3)).mean()
    for name in "smooth", "clean", "blurred", "predicted":
        assert ours[name].fps == theirs[name].fps
        difference = np.abs(luma(ours[name], 4) - luma(theirs[name], 4)).mean()
        assert difference < one_frame_apart / 4, name
    for names in theirs, ours:
        marks = [frame.props["_SceneChangePrev"] for frame in names["marked"].frames()]
        assert marks == [1] + [0] * (FRAMES - 1)
