"""An option is declared once, and every front end follows from the declaration."""

import json
from dataclasses import dataclass
from functools import partial

import pytest
from support.clips import panning_frames, write_clip
from support.command import call, refusal
from support.properties import TABLE, properties

import pelstream
from pelstream._base.checks import check_count
from pelstream._base.options import option
from pelstream._batch.process_pool import ProcessPool
from pelstream._batch.task import run_task
from pelstream._estimation.options import Options


@pytest.fixture
def seen(monkeypatch, tmp_path):
    """Adds three options to the estimator's. Returns the class, and its instances so far."""

    @dataclass(frozen=True, kw_only=True)
    class More(Options):
        search_range: int | None = option(
            "PIXELS",
            "look 100% of this far",
            partial(check_count, most=64),
            read=int,
            needs={"preset": "fast"},
        )
        hints: tuple[str, ...] | None = option("WORD", "a hint", flags=("--hint",), repeated=tuple)
        label: str | None = option("TEXT", "for the log only", changes_content=False)

        def __post_init__(self):
            Options.__post_init__(self)
            made.append(self)

    made = []
    for module in "_run.job", "_run.stream", "_core.estimator":
        monkeypatch.setattr(f"pelstream.{module}.Options", More)
    monkeypatch.setattr(ProcessPool, "run", lambda _, task: run_task(task))
    monkeypatch.chdir(tmp_path)
    return More, made


def test_a_new_option_appears_everywhere(seen, tmp_path):
    kind, made = seen
    write_clip(tmp_path / "a.mp4", panning_frames(2))
    words = " ".join(call("--help").stdout.decode().split())
    assert "is one --search-range PIXELS look 100% of this far --hint WORD a hint" in words

    flags = "a.mp4 --preset fast --search-range 5 --hint a --hint b"
    assert call(*flags.split()).status == 0
    assert (made[-1].search_range, made[-1].hints) == (5, ("a", "b"))
    line = refusal(call("a.mp4", "--search-range", "far"), 2)
    assert "--search-range must be a whole number from 1 to 64, not 'far'" in line
    assert "give --preset fast" in refusal(call("a.mp4", "--search-range", 5), 2)

    next(pelstream.stream("a.mp4", preset="fast", search_range=6))
    assert made[-1].search_range == 6
    pelstream.Estimator(preset="fast", search_range=7)
    assert made[-1].search_range == 7

    def status(**options):
        return pelstream.run_batch("a.mp4", stats="{stem}.csv", preset="fast", **options)[0].status

    statuses = status(), status(label="x"), status(search_range=8), status(search_range=8)
    assert statuses == ("done", "skipped", "done", "skipped")

    assert properties(kind)["estimator"]["search-range"] == {
        "type": "int",
        "default": -1,
        "blurb": "Look 100% of this far; -1 for the default; needs preset=fast",
    }


def test_the_gstreamer_properties_are_those_that_are_declared():
    assert json.loads(TABLE.read_bytes()) == properties(), "run: python tests/support/properties.py"
