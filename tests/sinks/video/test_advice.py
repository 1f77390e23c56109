"""A warning's advice names nothing that is in use, and following it helps."""

from fractions import Fraction

import numpy as np
import pytest
from support.clips import panning_frames
from support.video import rewrite, timed

UNEVEN = [0, 40, 80, 90, 100, 110, 240]
CLEAR = [np.full((64, 64, 4), 100, np.uint8)]
DEEP = [np.full((64, 64, 3), 1000, np.uint16)]
SOURCES = {
    "fast": lambda: timed(range(130), panning_frames(1, (16, 16)) * 130, Fraction(1, 10000)),
    "uneven": lambda: timed(UNEVEN),
    "clear": lambda: CLEAR,
    "deep": lambda: DEEP,
}
WITHOUT_ALPHA = {"codec": "ffv1", "encoder_options": {"pix_fmt": "bgr0"}}


@pytest.mark.parametrize(
    ("source", "name", "options", "advice", "new_name", "new_options"),
    [
        ("fast", "a.mkv", {}, "; `format=nut` and .mp4 keep", "b.mp4", {}),
        ("uneven", "a.mkv", {"codec": "mpeg2video"}, "; another `codec` keeps", "b.mkv", {}),
        ("uneven", "a.avi", {}, "; `format=nut`, .mkv and .mp4 keep", "b.mkv", {}),
        ("clear", "a.webm", {"codec": "av1"}, "(`codec=vp9` keeps it)", "b.webm", {"codec": "vp9"}),
        ("clear", "a.mov", {}, "(`codec=prores` keeps it)", "b.mov", {"codec": "prores"}),
        ("clear", "a.mp4", {}, "(`codec=ffv1` keeps it)", "b.mp4", {"codec": "ffv1"}),
        ("clear", "a.ts", {}, "(.webm and .png keep it)", "b.webm", {}),
        ("clear", "a.mkv", WITHOUT_ALPHA, "if no pix_fmt is given", "b.mkv", {"codec": "ffv1"}),
        ("deep", "a.mkv", {}, "; `codec=ffv1` keeps them", "b.mkv", {"codec": "ffv1"}),
        ("deep", "a.mov", {}, "; `codec=ffv1` in .mkv keeps them", "b.mkv", {"codec": "ffv1"}),
    ],
)
def test_advice_helps(tmp_path, caplog, source, name, options, advice, new_name, new_options):
    out = rewrite(SOURCES[source](), tmp_path / name, **options)
    assert advice in caplog.text
    assert out.suffix not in "".join(caplog.messages).replace(str(out), "")
    caplog.clear()
    rewrite(SOURCES[source](), tmp_path / new_name, **new_options)
    assert not caplog.messages
