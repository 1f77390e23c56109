"""One kind of bad value is refused in the same way, whichever part is given it."""

from functools import partial

import numpy as np
import pytest

import pelstream

SINKS = [
    ("FieldSink", "x.npy"),
    ("FieldSink", "000000.flo"),
    ("StatsSink", "x.csv"),
    ("PlotSink", "x.png"),
    ("VideoSink", "x.mp4"),
    ("VideoSink", "000000.png"),
]


@pytest.mark.parametrize(("sink", "name"), SINKS)
def test_a_word_is_not_leave_to_overwrite(sink, name, tmp_path):
    (tmp_path / name).write_text("old")
    with pytest.raises(pelstream.OptionError, match="overwrite must be True or False, not 'no'"):
        getattr(pelstream, sink)(tmp_path / name.replace("000000", "%06d"), overwrite="no")


@pytest.mark.parametrize("name", ["overwrite", "stabilize", "deinterlace", "warm_start"])
def test_a_batch_takes_only_true_or_false_for_a_switch(name):
    with pytest.raises(pelstream.OptionError, match=f"{name} must be True or False"):
        pelstream.run_batch("clip.mp4", **{name: "no"})


@pytest.mark.parametrize("value", [True, np.nan, "much", np.ones((2, 2))])
@pytest.mark.parametrize(
    ("function", "arguments", "name"),
    [
        ("Estimator", (), "threads"),
        ("FieldSink", ("x.npy",), "bound"),
        ("VideoSink", ("x.mp4",), "crf"),
        ("View", (), "max_speed"),
        ("blur", ([],), "shutter"),
        ("denoise", ([],), "strength"),
        ("interpolate", ([],), "fps"),
        ("mark_regions", (None, []), "strength"),
        ("stabilize", ([],), "smoothing"),
        ("stream", ([],), "rate"),
    ],
)
def test_what_is_no_number_is_refused_by_name_in_one_line(function, arguments, name, value):
    call = partial(getattr(pelstream, function), *arguments)
    with pytest.raises(pelstream.OptionError, match=rf"\A{name} must be .+, not .+\Z"):
        call(**{name: value})


@pytest.mark.parametrize("taker", ["run", "blur", "denoise", "stabilize", "interpolate"])
def test_an_address_in_place_of_motions_is_not_repeated(taker):
    with pytest.raises(pelstream.OptionError, match=f"{taker} takes Motions") as refusal:
        getattr(pelstream, taker)("rtsp://user:secret@127.0.0.1/camera")
    assert "secret" not in str(refusal.value)
