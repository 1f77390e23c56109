"""A filter that is only a registered class has flags, help, batch keywords and resuming."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from support.clips import decoded_frames
from support.command import call, refusal

import pelstream
from pelstream._base.checks import must_be
from pelstream._base.options import option, switch
from pelstream._core.builder import MotionBuilder
from pelstream._filters import registry
from pelstream._filters.contract import Filter

pytestmark = pytest.mark.usefixtures("videos", "in_process")


def check_level(name, value):
    if not str(value).isdigit():
        raise must_be(name, "a whole number", value)
    return int(value)


@pytest.fixture(autouse=True)
def toy(monkeypatch):
    monkeypatch.setattr(registry, "_registered", list(registry._registered))

    @registry.register
    class Fill(Filter):
        fill_with: int | None = option("LEVEL", "paint it one grey", check_level, implied=235)
        black: bool = switch("paint it black")

        def apply(self, motions):
            builder = MotionBuilder()
            for source in motions:
                picture = source._frame.picture
                levels = 16 if self.black else self.fill_with, 128, 128
                planes = tuple(map(np.full_like, picture.planes, levels))
                frame = replace(source._frame, picture=replace(picture, planes=planes))
                yield builder.cut(frame, source._pair)


def levels(path):
    """Of each frame, on the 0..255 scale."""
    return [round(frame.mean()) for frame in decoded_frames(Path(path))]


def test_the_help_lists_it_after_the_other_filters():
    words = " ".join(call("--help").stdout.decode().split())
    assert (
        "repeated --fill-with [LEVEL] paint it one grey --black paint it black estimator:" in words
    )


@pytest.mark.parametrize(
    ("flags", "expected"),
    [
        ("--fill-with 89", [85] * 3),
        ("--fill-with", [255] * 3),
        ("--black", [0] * 3),
        ("--black --slow 2", [0] * 6),
    ],
)
def test_the_command_runs_it(flags, expected):
    assert call(*flags.split(), "videos/a.mp4", "-o", "out.y4m").status == 0
    assert levels("out.y4m") == expected


def test_a_bad_value_is_refused_by_its_flag():
    line = refusal(call("videos/a.mp4", "--fill-with", "1.5"), 2)
    assert "--fill-with must be a whole number" in line


def test_a_batch_takes_its_keywords_and_redoes_a_video_when_they_change():
    def status(**settings):
        return pelstream.run_batch("videos/a.mp4", output="{stem}.y4m", **settings)[0].status

    assert (status(fill_with=89), levels("a.y4m")) == ("done", [85] * 3)
    assert status(fill_with="89", black=False) == "skipped"
    assert (status(fill_with=True), levels("a.y4m")) == ("done", [255] * 3)
