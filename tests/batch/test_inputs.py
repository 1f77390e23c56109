"""Paths, patterns and lists; and the outputs that templates give them."""

import os
import shutil
import unicodedata
from pathlib import Path

import pytest
from support.clips import panning_frames, write_clip
from support.command import call, refusal, spawn
from support.fields import contents

import pelstream
from pelstream._batch.inputs import gather

pytestmark = pytest.mark.usefixtures("videos", "in_process")

NAMES = ["videos/a.mp4", "videos/café 光.mp4"]
TEXT = "\n".join(NAMES) + "\n"
LISTS = {
    "plain": TEXT.encode(),
    "no last newline": TEXT.strip().encode(),
    "mark": TEXT.encode("utf-8-sig"),
    "joined, with marks": b"".join(f"{name}\n".encode("utf-8-sig") for name in NAMES),
    "PowerShell": TEXT.replace("\n", "\r\n").encode("utf-16"),
    "UTF-16 LE, no mark": TEXT.encode("utf-16-le"),
    "UTF-16 BE, no mark": TEXT.encode("utf-16-be"),
    "UTF-32": TEXT.encode("utf-32"),
    "CR": TEXT.replace("\n", "\r").encode(),
    "Ctrl-Z": TEXT.encode() + b"\x1a",
    "blanks": f"\n  {NAMES[0]}\t\n \n# note\n{NAMES[1]}\xa0\n\n".encode(),
    "quotes": f'"{NAMES[0]}"\n \'{NAMES[1]}\' \n""\n'.encode(),
    "curly quotes": f"\u201c{NAMES[0]}\u201d\n{NAMES[1]}".encode(),
    "backslashes": TEXT.replace("/", "\\").encode(),
    "macOS accents": unicodedata.normalize("NFD", TEXT).encode(),
    "repeats": (TEXT * 2).encode(),
}


@pytest.mark.parametrize("form", LISTS)
def test_a_list_is_read_as_people_save_it(form):
    Path(NAMES[1]).touch()
    Path("list.txt").write_bytes(LISTS[form])
    assert gather("@list.txt") == NAMES


@pytest.mark.slow
def test_a_utf8_list_works_under_an_ascii_locale():
    Path("videos/b.mp4").rename(NAMES[1])
    Path("list.txt").write_bytes(f"{NAMES[1]}\nmissing é.mp4".encode())
    locale = {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    result = spawn("@list.txt", "--dvf", "out/{stem}.npy", "--jobs", 1, env=os.environ | locale)
    assert "1 done, 0 skipped, 1 failed" in result.stderr
    assert list(contents(Path("out"))) == ["café 光.npy"]


@pytest.mark.parametrize(
    ("data", "words"),
    [
        ("videos/a.mp4\ncafé.mp4".encode("cp1252"), "line 2 is not UTF-8"),
        (b"\r\n\r\n", "the list is empty"),
        (b"\0\0\0\x18ftypmp42", "not a text file"),
        (None, "No such file"),
    ],
)
def test_a_bad_list_is_named(data, words):
    if data is not None:
        Path("list.txt").write_bytes(data)
    line = refusal(call("@list.txt"), 1)
    assert "list.txt" in line and words in line


@pytest.mark.parametrize("name", ["@a.mp4", "[ab].mp4", "#1.mp4", "'a'", os.fsdecode(b"\xe9.mp4")])
def test_a_file_that_exists_is_that_file(name):
    for each in name, "a.mp4":
        Path(each).touch()
    Path("list.txt").write_bytes(os.fsencode(name))
    assert gather(name) == gather("@list.txt") == [name]


def test_patterns_are_expanded_in_order_at_any_depth():
    Path("videos/deep").mkdir()
    Path("videos/c.mp4").rename("videos/deep/c.mp4")
    assert gather("videos/**/*.mp4") == ["videos/a.mp4", "videos/b.mp4", "videos/deep/c.mp4"]


def test_images_are_one_video_named_for_their_folder():
    for name in "one.1", "two":
        Path(name).mkdir()
        write_clip(Path(name, "%d.png"), panning_frames(3), pix_fmt="rgb24")
    outcomes = pelstream.run_batch(["one.1/", "two/*.png"], stats="out/{stem}.csv")
    assert [outcome.summary.frames for outcome in outcomes] == [3, 3]
    assert sorted(contents(Path("out"))) == ["one.1.csv", "two.csv"]
    Path("two/3.png").unlink()
    outcomes = pelstream.run_batch(["one.1/", "two/*.png"], stats="out/{stem}.csv")
    assert [outcome.status for outcome in outcomes] == ["skipped", "done"]


@pytest.mark.parametrize(
    ("template", "expected"),
    [
        ("{stem}.npy", ["a.npy"]),
        ("{name}.npy", ["a.mp4.npy"]),
        ("{parent}/{stem}.npy", ["cats/a.npy"]),
        ("{dir}/{stem}.npy", ["videos/cats/a.npy"]),
        ("{stem}_%02d.flo", ["a_00.flo", "a_01.flo"]),
        ("{axis}/{stem}/%d.jpg", ["x/a/0.jpg", "x/a/1.jpg", "y/a/0.jpg", "y/a/1.jpg"]),
    ],
)
@pytest.mark.parametrize("absolute", [False, True])
def test_templates_name_the_outputs(template, expected, absolute):
    Path("videos/cats").mkdir()
    source = Path("videos/a.mp4").rename("videos/cats/a.mp4")
    assert call(source.absolute() if absolute else source, "--flow", f"out/{template}").status == 0
    assert sorted(contents(Path("out"))) == expected


def test_an_input_from_above_is_still_written_below(monkeypatch):
    Path("here").mkdir()
    monkeypatch.chdir("here")
    shutil.copy("../videos/a.mp4", "../videos/...mp4")
    call("../videos/a.mp4", "../videos/...mp4", "--stats", "out/{dir}/{stem}/s.csv")
    assert [Path(name).parts[-3:-1] for name in sorted(contents(Path("out")))] == [
        ("videos", "...mp4"),
        ("videos", "a"),
    ]


@pytest.mark.parametrize("stem", ["100%d", "%%", "{axis}", "{name}", "é 光=1:2"])
def test_whatever_is_in_a_name_is_text(stem):
    source = Path("videos/a.mp4").rename(f"videos/{stem}.mp4")
    pelstream.run_batch(source, dvf="out/{stem}.npy", flow="out/{stem}_%d.flo")
    assert set(contents(Path("out"))) == {f"{stem}.npy", f"{stem}_0.flo", f"{stem}_1.flo"}


@pytest.mark.parametrize(
    ("arguments", "status", "words"),
    [
        (["--dvf", "out/x.npy"], 2, "videos/a.mp4 and videos/b.mp4 would both write out/x.npy"),
        (["other/a.avi", "--flow", "out/{stem}/%d.flo"], 2, "videos/a.mp4 and other/a.avi"),
        (["--dvf", "{stem}.npy", "--flow", "./{stem}.npy"], 2, "would both write"),
        (["--stats", "{stem}.csv", "--summary", "a.csv"], 2, "--summary and videos/a.mp4"),
        (["-o", "videos/{name}", "-y"], 1, "videos/a.mp4: this is an input"),
        (["--dvf", "out/{steam}.npy"], 2, "unknown {steam}; use {stem}, {name}"),
        (["--dvf", "out/{stem}.txt"], 2, "out/a.txt: unknown field format; use x.npy"),
        (["--dvf", "out/{stem}%d.flo"], 2, "run together"),
        (["--dvf", "videos/c.mp4/{stem}.npy"], 1, "is not a folder"),
        (["--stats", "-"], 2, "--stats must be a file"),
        (["--summary", "s.xlsx"], 2, "use .csv"),
        (["--show"], 2, "--show plays one video"),
        (["-"], 2, "cannot read a pipe"),
        (["--jobs", "0"], 2, "--jobs must be a whole number"),
    ],
)
def test_what_cannot_work_is_refused_before_anything_starts(arguments, status, words):
    before = contents(Path())
    assert words in refusal(call("videos/a.mp4", "videos/b.mp4", *arguments), status)
    assert contents(Path()) == before and not Path("out").exists()


def test_a_list_given_without_its_at_sign_gets_a_hint():
    Path("list.txt").write_text("videos/a.mp4\n")
    Path("videos/bad.mp4").write_text("videos/a.mp4\n")
    listed, bad = pelstream.run_batch(["list.txt", "videos/bad.mp4"])
    assert listed.error.endswith("give it as @list.txt")
    assert bad.status == "failed" and "@" not in bad.error
