"""Messages name options as keywords in Python and as flags in the command, and change no text."""

import csv
import json
import logging
import pickle
from pathlib import Path

import pytest
from support.clips import panning_frames, write_clip
from support.command import call, refusal

import pelstream
from pelstream._base.messages import compose, joined, logged, named, with_flags
from pelstream._batch.plan import Plan
from pelstream._cli.parser import Parser
from pelstream._run.job import Job

NAMES = [
    "my `start` clip",
    "a`fps=3`",
    "start has gone",
    "scale must go",
    "x (overwrite=True)",
    "100%s {rate}",
]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(scope="module")
def clip(tmp_path_factory):
    return write_clip(tmp_path_factory.mktemp("clip") / "a.mp4", panning_frames(2)).read_bytes()


@pytest.mark.parametrize(
    ("option", "keyword", "flag"),
    [
        (named("pix_fmt", bare=True), "pix_fmt", "--pix-fmt"),
        (named("format", "nut"), "`format=nut`", "--format nut"),
        (named("masks", 1), "`masks=1`", "--masks 1"),
        (named("warm_start", False), "`warm_start=False`", "--cold"),
        (named("channels"), "`channels`", "`channels`"),
    ],
)
def test_an_option_stays_one_through_wrapping_pickling_and_logging(option, keyword, flag):
    error = pelstream.InputError(
        compose("%s: give %s", Path("`fps`"), joined(" or ", [option] * 2))
    )
    outer = pickle.loads(pickle.dumps(pelstream.OutputError(compose("%d%%: %s", 5, error))))
    record = logging.makeLogRecord({"msg": "%s; %r", "args": (outer, "`fps`")})
    expected = "5%: `fps`: give {0} or {0}; '`fps`'"
    assert record.getMessage() == logged(record) == expected.format(keyword)
    assert with_flags(logged(record), Parser().flags) == expected.format(flag)
    assert type(outer.args[0]) is str


def test_no_part_of_an_error_shows_a_password():
    url = "rtsp://me:secret@127.0.0.1/a?token=secret"
    spaced = url.replace(":secret", ":a secret")
    error = pelstream.OptionError(compose("%s, %r, %s; it's a=b", url, spaced, named("codec", url)))
    for shown in str(error), repr(error), with_flags(error, Parser().flags):
        assert "secret" not in shown and "; it" in shown


@pytest.mark.parametrize("name", NAMES)
def test_the_command_shows_names_and_values_as_they_were_typed(name, clip):
    assert f"error: {name}.mp4: " in refusal(call(f"{name}.mp4"), 1)
    Path(f"{name}.mp4").write_bytes(clip)
    said = call(f"{name}.mp4", "--rate", 5).stderr
    assert f"warning: {name}.mp4: has its own timing, so --rate has no effect" in said
    assert f"--codec {name!r} is not" in refusal(call("--demo", "-o", "a.mkv", "--codec", name), 2)
    line = refusal(call("--demo", "--view", name), 2)
    assert "--view must be" in line and line.endswith(f"not {name!r}")


def test_a_message_stays_on_one_line():
    assert r"two\nlines\x1b.doc" in refusal(call("--demo", "-o", "two\nlines\x1b.doc"), 2)


def summary():
    with Path("all.csv").open(newline="") as file:
        return {row["status"]: row["message"] for row in csv.DictReader(file)}


@pytest.mark.slow
def test_a_batch_keeps_the_parts_across_workers_and_in_its_records(clip):
    good, bad = "my `start` clip.mp4", "size must `fps`.yuv"
    Path(good).write_bytes(clip)
    Path(bad).write_bytes(bytes(100))
    warning = "has its own timing, so {} has no effect; {} makes a new rate"
    error = "raw video has no header; give {} WxH"
    arguments = good, bad, "--rate", 5, "--stats", "{stem}.csv", "--summary", "all.csv", "--jobs", 1

    as_flags = warning.format("--rate", "--fps"), error.format("--size")
    said = call(*arguments).stderr
    assert f"warning: {good}: {as_flags[0]}" in said and f"error: {bad}: {as_flags[1]}" in said
    assert summary() == {"done": as_flags[0], "failed": as_flags[1]}
    call(*arguments)
    assert summary() == {"skipped": as_flags[0], "failed": as_flags[1]}

    as_keywords = warning.format("`rate`", "`fps`"), error.format("`size`")
    recalled, failed = pelstream.run_batch(
        [good, bad], rate=5, stats="{stem}.csv", summary="all.csv", jobs=1
    )
    assert summary() == {"skipped": as_keywords[0], "failed": as_keywords[1]}
    assert recalled.warnings == (f"{good}: {as_keywords[0]}",)
    assert type(recalled.warnings[0]) is type(failed.error) is str

    (record,) = Path(".pelstream").glob("*.json")
    stored = json.loads(record.read_text())
    del stored["warning_parts"]  # as release 1.1 wrote it
    record.write_text(json.dumps(stored))
    call(*arguments)
    assert summary()["skipped"] == as_keywords[0]


def test_a_batch_gives_back_the_users_paths_and_leaves_the_rest():
    source = str(Path("a.mp4").absolute())
    job = Job.from_keywords(None, {"stats": source + ".d/{stem}.csv"})
    (task,) = Plan(job, ["a.mp4"], None)
    draft, output = task.drafting("1f").stats, task.outputs[0].name
    assert task.worded(f"{source}: its title is {source}", "1f") == f"a.mp4: its title is {source}"
    assert task.worded(f"{draft}: is full", "1f") == f"{output}: is full"
    assert output.startswith(source)
