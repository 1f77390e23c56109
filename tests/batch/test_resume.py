"""Running a batch again."""

import csv
import dataclasses
import json
import os
import pickle
import re
import shutil
import subprocess
from pathlib import Path

import pytest
from support.command import call
from support.fields import contents
from support.releases import INPUT
from support.tools import require
from support.workers import drafts

import pelstream
from pelstream._base.options import option
from pelstream._batch import records
from pelstream._batch.outputs import Output
from pelstream._estimation.version import ESTIMATOR_VERSION
from pelstream._run.job import Job

pytestmark = pytest.mark.usefixtures("videos", "in_process")

OUTPUTS = {"flow": "out/{stem}/%06d.flo", "stats": "out/{stem}.csv"}
OUT = Path("out")


def statuses(**options):
    outcomes = pelstream.run_batch("videos/*.mp4", **OUTPUTS | options)
    return " ".join(outcome.status for outcome in outcomes)


def summary_rows():
    with Path("all.csv").open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


@pytest.mark.parametrize("options", [{}, {"threads": 2}, {"overwrite": True}, {"masks": 9}])
def test_finished_videos_are_left_alone(options):
    first = pelstream.run_batch("videos/*.mp4", **OUTPUTS)
    times = [path.stat().st_mtime_ns for path in sorted(OUT.rglob("*"))]
    again = pelstream.run_batch("videos/*.mp4", **OUTPUTS, **options)
    assert again == [dataclasses.replace(outcome, status="skipped") for outcome in first]
    assert [path.stat().st_mtime_ns for path in sorted(OUT.rglob("*"))] == times


@pytest.mark.parametrize(
    "options",
    [
        {"preset": "fast"},
        {"scale": 0.5},
        {"warm_start": False},
        {"dvf": "out/{stem}.npy"},
        {"flow": None, "dvf": OUTPUTS["flow"]},
        {"denoise": 1},
        {"speed": [(0, 1), (0.1, 0.5)]},
        {"fps": 50},
    ],
    ids=str,
)
def test_a_changed_option_redoes_every_video_once(options):
    statuses()
    assert statuses(**options) == "done done done"
    assert statuses(**options) == "skipped skipped skipped"


def test_a_ramp_is_the_same_option_however_it_is_written():
    job = Job.from_keywords("videos/a.mp4", {"speed": [(0, 1), (0.1, 0.5)]})
    same, other = (Job.from_keywords(job.source, {"speed": f"0:1,0.1:1/{n}"}) for n in (2, 3))
    assert records.fingerprint_of(pickle.loads(pickle.dumps(job))) == records.fingerprint_of(same)
    assert records.fingerprint_of(other) != records.fingerprint_of(same)


def test_a_release_with_a_new_option_redoes_nothing_until_it_is_used():
    fields = [("new", float, option("N", "a new option", default=0.0))]
    later = dataclasses.make_dataclass("Later", fields, bases=(Job,), frozen=True, kw_only=True)
    fingerprint = records.fingerprint_of(Job(source="videos/a.mp4"))
    assert records.fingerprint_of(later(source="videos/a.mp4")) == fingerprint
    assert records.fingerprint_of(later(source="videos/a.mp4", new=1.0)) != fingerprint


def test_a_record_names_its_format_and_the_estimator():
    statuses()
    found = [json.loads(path.read_text()) for path in OUT.glob(".pelstream/*")]
    assert [(each["version"], each["estimator"]) for each in found] == [(2, ESTIMATOR_VERSION)] * 6


def test_the_manuals_command_deletes_only_the_records_of_other_estimators(monkeypatch):
    require("bash", "find", "grep")
    with monkeypatch.context() as patch:
        patch.setattr(records, "ESTIMATOR_VERSION", 10 * ESTIMATOR_VERSION)
        pelstream.run_batch("videos/b.mp4", **OUTPUTS)
    assert statuses() == "done skipped done"
    manual = (Path(__file__).parents[2] / "docs/batch.md").read_text(encoding="utf-8")
    subprocess.run(["bash", "-c", re.search("^find .*", manual, re.MULTILINE)[0]], check=True)
    assert statuses(overwrite=True) == "skipped done skipped"


def test_another_estimators_videos_stay_and_one_warning_says_how_to_redo_them(monkeypatch):
    arguments = "videos/*.mp4", "--flow", OUTPUTS["flow"], "--stats", "tables/{stem}.csv"
    first = pelstream.run_batch("videos/[ab].mp4", flow=arguments[2], stats=arguments[4])
    monkeypatch.setattr(records, "ESTIMATOR_VERSION", ESTIMATOR_VERSION + 1)
    said = call(*arguments, "-y").stderr
    assert "1 done, 2 skipped" in said
    (warning,) = (line for line in said.splitlines() if "warning" in line)
    assert "another version of the estimator finished, such as videos/a.mp4" in warning
    again = pelstream.run_batch("videos/[ab].mp4", flow=arguments[2], stats=arguments[4])
    assert again == [dataclasses.replace(outcome, status="skipped") for outcome in first]

    for folder in re.search("delete (.*) and give -y", warning)[1].split(" and "):
        shutil.rmtree(folder)
    for count in "3 done", "3 skipped":
        said = call(*arguments, "-y").stderr
        assert count in said and "warning" not in said


def test_the_videos_of_release_1_0_stay_and_are_warned_of(monkeypatch, caplog):
    monkeypatch.chdir(shutil.copytree(Path(__file__).parents[1] / "releases/1.0/files", "old"))
    if not Path(INPUT).exists():
        pytest.skip("needs Linux's /proc")
    manifest = json.loads(Path("manifest.json").read_text())
    for path, time in manifest["times"].items():
        os.utime(path, ns=(time, time))
    (outcome,) = pelstream.run_batch(INPUT, **manifest["batches"]["plain"])
    assert (type(outcome), outcome.status, outcome.warnings) == (pelstream.Outcome, "skipped", ())
    assert caplog.text.count("another version of the estimator") == 1


def test_a_changed_input_is_redone_and_its_old_tail_goes():
    statuses()
    shutil.copy("videos/a.mp4", "videos/c.mp4")
    assert statuses() == "skipped skipped done"
    assert contents(OUT / "c") == contents(OUT / "a")


@pytest.mark.parametrize("path", ["out/b/000000.flo", "out/b/000002.flo", "out/b.csv"])
@pytest.mark.parametrize("harm", [Path.unlink, lambda path: os.truncate(path, 20)])
def test_an_output_that_lost_something_is_redone(path, harm):
    statuses()
    whole = contents(OUT)
    harm(Path(path))
    assert statuses() == "skipped done skipped"
    assert contents(OUT) == whole


def test_a_damaged_record_means_unfinished():
    statuses()
    for record in OUT.glob(".pelstream/*"):
        os.truncate(record, 50)
    assert statuses() == "done done done"


def test_a_failure_while_moving_files_into_place_is_not_finished(monkeypatch):
    def half(self, folder, **options):
        publish(self, folder, **options)
        max(self.files()).unlink()
        raise OSError("lost the server")

    publish = Output.publish
    with monkeypatch.context() as patch:
        patch.setattr(Output, "publish", half)
        assert statuses() == "failed failed failed"
    assert statuses() == "done done done"


@pytest.mark.parametrize("name", ["b.csv", "b/000000.flo", "b/000002.flo"])
def test_someone_elses_file_is_replaced_only_on_request(name):
    (OUT / "b").mkdir(parents=True)
    (OUT / name).write_text("mine")
    for _ in range(2):
        outcome = pelstream.run_batch("videos/*.mp4", **OUTPUTS)[1]
        assert f"{name}: already exists; give `overwrite=True`" in outcome.error
    assert (OUT / name).read_text() == "mine"
    assert statuses(overwrite=True) == "skipped done skipped"


def test_a_failed_redo_keeps_the_old_outputs():
    statuses()
    old = contents(OUT)
    Path("videos/b.mp4").write_text("not a video")
    assert statuses() == "skipped failed skipped"
    assert contents(OUT) == old and not drafts("out")


def test_bad_videos_spoil_nothing_else_and_are_named():
    Path("videos/b.mp4").write_text("not a video")
    arguments = "videos/*.mp4", "gone.mp4", "--dvf", "out/{stem}.npy", "--summary", "all.csv"
    for good in "done", "skipped":
        result = call(*arguments)
        assert result.status == 1
        *errors, closing = (line for line in result.stderr.splitlines() if "compiling" not in line)
        assert [line.split(": ")[2] for line in errors] == ["videos/b.mp4", "gone.mp4"]
        assert f"2 {good}" in closing and "2 failed (videos/b.mp4, gone.mp4)" in closing
        assert sorted(contents(OUT)) == ["a.npy", "c.npy"]
        rows = [(r["input"], r["status"], r["frames"], bool(r["message"])) for r in summary_rows()]
        assert rows == [
            ("videos/a.mp4", good, "3", False),
            ("videos/b.mp4", "failed", "", True),
            ("videos/c.mp4", good, "5", False),
            ("gone.mp4", "failed", "", True),
        ]


def test_names_in_the_summary_are_text_and_still_paths():
    names = ["=1+1.mp4", "+1.mp4", "-1.mp4", "@a.mp4", "0012", "1e5", "MAR-1", 'é,光;"\n.mp4']
    for name in names:
        shutil.copy("videos/a.mp4", name)
    pelstream.run_batch(names, summary="all.csv")
    expected = [*(f"./{name}" for name in names[:-1]), names[-1].replace("\n", "\\n")]
    assert [row["input"] for row in summary_rows()] == expected
    assert Path("all.csv").read_bytes().startswith(b"\xef\xbb\xbf")


def test_a_summary_does_not_replace_some_other_file():
    Path("all.csv").write_text("labels")
    with pytest.raises(pelstream.OutputError, match="already exists"):
        statuses(summary="all.csv")


def test_a_warning_names_its_video(caplog):
    (outcome,) = pelstream.run_batch("videos/a.mp4", output="out/{stem}.mp4", scale="33x33")
    assert outcome.warnings and all(each.startswith("videos/a.mp4: ") for each in outcome.warnings)
    assert outcome.warnings[0] in caplog.text and ".pelstream" not in outcome.warnings[0]
