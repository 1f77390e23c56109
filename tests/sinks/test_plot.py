"""The chart of IMC against time."""

import numpy as np
import pytest
from support.clips import panning_frames, write_clip
from support.command import call

import pelstream
from pelstream._field.scoring import Energy

figure = pytest.importorskip("matplotlib.figure")


@pytest.fixture
def chart(tmp_path, monkeypatch):
    """Plots Motions, and returns what was drawn, by the first word of its label."""

    def chart(motions):
        saved = []
        monkeypatch.setattr(figure.Figure, "savefig", lambda self, file, **_: saved.append(self))
        pelstream.run(motions, pelstream.PlotSink(tmp_path / "imc.png"))
        artists, labels = saved[0].axes[0].get_legend_handles_labels()
        return {label.split()[0]: artist for label, artist in zip(labels, artists, strict=True)}

    return chart


def test_the_lines_are_the_imc_and_a_cut_is_marked_at_its_time(chart):
    other_scene = [frame // 2 for frame in panning_frames(3, seed=1)]
    motions = list(pelstream.stream(panning_frames(5) + other_scene))
    drawn = chart(motions)
    assert [segment[0, 0] for segment in drawn["cut"].get_segments()] == pytest.approx([0.2])
    scores = [(each.time, np.nan if each.cut else each.imc) for each in motions]
    np.testing.assert_equal(drawn["each"].get_xydata(), scores)
    assert drawn["running"].get_ydata()[-1] == motions[-1].running_imc


def test_an_infinite_imc_is_marked(chart, monkeypatch):
    motions = list(pelstream.stream(panning_frames(2)))
    monkeypatch.setattr(Energy, "imc", np.inf)
    assert 0.04 in chart(motions)["infinite"].get_xdata()


@pytest.mark.parametrize(
    ("suffix", "start"),
    [("png", b"\x89PNG"), ("svg", b"<?xml"), ("pdf", b"%PDF"), ("JPG", b"\xff\xd8")],
)
def test_each_format_is_written_for_one_frame_with_an_odd_name(tmp_path, suffix, start):
    clip = write_clip(tmp_path / "$^$ 光.y4m", panning_frames(1))
    result = call(clip, "--plot", tmp_path / f"imc.{suffix}", "-q")
    assert (result.status, result.stderr) == (0, "")
    assert (tmp_path / f"imc.{suffix}").read_bytes().startswith(start)
