"""Help, and the one line and the exit status of each refusal."""

import os
import re
import shlex
import sys
from pathlib import Path

import pytest
from support.command import call, refusal, spawn
from support.display import without_display
from support.tools import ffmpeg

import pelstream
from pelstream._cli.flags import keywords
from pelstream._cli.parser import Parser
from pelstream._run.job import Job

MANUAL = Path(__file__).parents[2] / "docs"


def test_help_opens_with_examples_and_groups_the_flags():
    status, stdout, stderr = call("--help")
    assert (status, stderr) == (0, "")
    headings = re.findall(r"^(\w+).*:$", stdout.decode(), re.MULTILINE)
    assert headings[:3] == ["examples", "input", "outputs"]
    assert {"estimator", "general"} < set(headings)


def test_the_examples_in_the_help_are_good_usage():
    examples = re.findall(r"^ +pelstream ([^|\n]*)", call("-h").stdout.decode(), re.MULTILINE)
    assert len(examples) >= 5
    for example in examples:
        Job.from_keywords(None, keywords(Parser().parse(shlex.split(example)), *Job.kinds()))


def test_the_manual_names_every_flag():
    text = "".join(page.read_text(encoding="utf-8") for page in MANUAL.glob("*.md"))
    named = set(re.findall(r"(?<![\w-])--?[a-z][\w-]*", text))
    assert set(Parser().flags.values()) - named == set()


def test_version():
    assert call("--version") == (0, f"pelstream {pelstream.__version__}\n".encode(), "")


@pytest.mark.parametrize(
    ("arguments", "status"),
    [("--help", 0), ("input.mp4 --preset best", 2), ("input.mp4 --fps 60 -o out.doc", 2)],
)
def test_help_and_bad_usage_come_before_any_heavy_import(arguments, status):
    result = spawn(*arguments.split(), env=os.environ | {"PYTHONPROFILEIMPORTTIME": "1"})
    imported = set(re.findall(r"^import time:.*\| +(\w+)", result.stderr, re.MULTILINE))
    assert result.status == status
    assert "argparse" in imported
    heavy = {"av", "cv2", "dask", "matplotlib", "numba", "numpy", "pygame", "tifffile", "tqdm"}
    assert not imported & heavy


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("", "give an INPUT or --demo, as in 'pelstream input.mp4 --show'"),
        ("help", "help: no such input (did you mean --help?)"),
        ("input.mp4 --show arrows", "arrows: no such input (did you mean --view arrows?)"),
        ("input.mp4 fast", "did you mean --preset fast?"),
        ("--demo out.mp4", "out.mp4: no such input; to write it, put -o before it"),
        ("input.mp4 -", "put -o before it"),
        ("input.mp4 a.csv", "put --stats before it"),
        ("input.mp4 flow/%06d.flo", "put --flow or --dvf before it"),
        ("a.png b.png out.flo", "put --flow or --dvf before it"),
        ("input.mp4 --interpolate", "(did you mean --fps?)"),
        ("input.mp4 -vf hflip", "pipe ffmpeg's output into pelstream"),
        ("-V", "(did you mean --version?)"),
        ("input.mp4 --view", "--view needs a value: --view NAME"),
        ("input.mp4 --demo", "not both"),
        ("input.mp4 --colour", "unknown flag --colour; see pelstream --help"),
        ("input.mp4 --stat a.csv", "unknown flag --stat (did you mean --stats?)"),
        ("--tcp rtsp://me:secret@127.0.0.1/a", "unknown flag --tcp; see"),
        ("input.mp4 --pre fast", "unknown flag --pre"),
        ("-i input.mp4", "unknown flag -i (give the input with no flag)"),
        ("input.mp4 -r 60", "unknown flag -r (did you mean --fps?)"),
        ("input.mp4 -ss 1", "unknown flag -ss (did you mean --start?)"),
        ("input.mp4 -c:v ffv1", "unknown flag -c:v (did you mean --codec?)"),
        ("input.mp4 out.mp4", "out.mp4: no such input; to write it, put -o before it"),
        ("input.mp4 --fps 60 new/out.MKV", "put -o before it"),
        ("input.mp4 -o a.npy", "not a kind of video; fields are written by --dvf or --flow"),
        ("input.mp4 -o a.csv", "written by --stats"),
        ("input.mp4 -o", "-o needs a value: -o PATH"),
        ("input.mp4 --preset best", "--preset must be one of fast, balanced"),
        ("input.mp4 --update lms", "--update must be one of em, wiener"),
        ("input.mp4 --masks 3", "--masks must be one of 1, 9"),
        ("input.mp4 --threads 0", "--threads must be"),
        ("input.mp4 --frames many", "--frames must be a whole number"),
        ("input.mp4 --start -1", "--start must be a time"),
        ("input.mp4 --duration 0", "--duration must be a time"),
        ("input.mp4 --scale 0", "--scale must be a factor"),
        ("input.mp4 --size big", "--size must be a size"),
        ("input.mp4 --rate 0", "--rate must be"),
        ("input.mp4 --fps 0", "--fps must be 0.001 to 100000 frames a second"),
        ("input.mp4 --slow half", "--slow must be a factor from 0.01 to 1000"),
        ("input.mp4 --max-crop 0.6", "--max-crop must be from 0 to 0.5"),
        ("input.mp4 --smoothing long", "--smoothing must be from 0 to 10 seconds"),
        ("input.mp4 --blur 361", "--blur must be an angle from 0 to 360 degrees"),
        ("input.mp4 --denoise 11", "--denoise must be a number from 0 to 10"),
        ("input.mp4 --denoise high", "--denoise must be a number from 0 to 10"),
        ("input.mp4 --max-iterations 5", "give --preset paper"),
        ("input.mp4 --view pretty -o a.mp4", "--view must be one of color, arrows"),
        ("input.mp4 --max-speed 0 -o a.mp4", "--max-speed must be"),
        ("input.mp4 --crf high -o a.mp4", "--crf: must be a number"),
        ("input.mp4 --codec h999 -o a.mp4", "h999"),
        ("input.mp4 --encoder-option slow -o a.mp4", "must be KEY=VALUE"),
        ("input.mp4 --format doc -o -", "--format must be one of mp4"),
        ("input.mp4 --bound 0 --flow {axis}%d.jpg", "--bound must be"),
        ("input.mp4 -o a.doc", ".mp4"),
        ("input.mp4 --dvf a.doc", ".npy"),
        ("input.mp4 --flow a.flo", "%06d.flo"),
        ("input.mp4 --stats a.doc", ".csv"),
        ("input.mp4 --plot a.doc", ".png"),
        ("input.mp4 --stats ''", "expected the path of a file"),
        ("input.mp4 -o - --stats -", "-o and --stats both write to stdout; give one"),
        ("input.mp4 -o /dev/stdout --stats -", "both write to stdout"),
        ("input.mp4 --dvf a.npy --flow ./a.npy -y", "--dvf and --flow both write to a.npy"),
        ("input.mp4 -o f/%d.png --flow f/%06d.png", "-o and --flow both write to"),
    ],
)
def test_bad_usage_gets_one_line_and_status_2(arguments, message, folder):
    assert message in refusal(call(*shlex.split(arguments)), 2)
    assert list(folder.iterdir()) == [folder / "input.mp4"]


@pytest.mark.parametrize("content", [None, b"", b"This is not video.\n"])
def test_a_bad_input_gets_one_line_and_leaves_no_output(content, folder):
    if content is not None:
        Path("bad.mp4").write_bytes(content)
    before = set(folder.iterdir())
    outputs = shlex.split("-o a.mp4 --dvf a.npy --flow f/%d.flo --stats a.csv --plot a.png")
    assert re.match(r"pelstream: error: bad\.mp4: \w+", refusal(call("bad.mp4", *outputs), 1))
    assert set(folder.iterdir()) == before


@pytest.mark.parametrize(
    ("flag", "name"),
    [("-o", "a.mp4"), ("--dvf", "a.npy"), ("--stats", "a.csv"), ("--plot", "a.png")],
)
def test_an_old_output_is_replaced_only_with_y_and_by_a_run_that_works(flag, name):
    Path(name).write_text("old")
    line = refusal(call("input.mp4", flag, name), 1)
    assert line.endswith(f"{name}: already exists; give -y to replace it")
    refusal(call("missing.mp4", flag, name, "-y"), 1)
    assert Path(name).read_bytes() == b"old"
    assert call("input.mp4", flag, name, "-y", "--frames", 2).status == 0
    assert Path(name).stat().st_size > 100


@pytest.mark.parametrize("name", ["input.mp4", "./sub/../input.mp4", "soft.mp4", "hard.mp4"])
def test_the_input_is_never_an_output_by_any_path(name, pan):
    Path("sub").mkdir()
    Path("soft.mp4").symlink_to("input.mp4")
    Path("hard.mp4").hardlink_to("input.mp4")
    assert "this is the input" in refusal(call("input.mp4", "-o", name, "-y"), 1)
    assert Path("input.mp4").read_bytes() == pan.read_bytes()


def test_the_file_on_stdin_is_never_an_output():
    with Path("input.mp4").open("rb") as stdin:
        assert "this is the input" in refusal(spawn("-", "-o", "input.mp4", "-y", stdin=stdin), 1)


def test_one_bad_output_is_refused_before_the_input_or_any_other_is_touched(folder):
    line = refusal(call("missing.mp4", "--dvf", "a.npy", "-o", "input.mp4/a.mp4"), 1)
    assert "input.mp4/a.mp4: cannot write" in line
    assert list(folder.iterdir()) == [folder / "input.mp4"]


def test_show_without_a_display_suggests_a_file():
    if sys.platform != "linux":
        pytest.skip("there is always a display")
    assert "-o FILE" in refusal(spawn("input.mp4", "--show", env=without_display()), 1)


@pytest.mark.parametrize(
    ("package", "arguments"), [("matplotlib", "--plot a.png"), ("h5py", "--dvf a.h5")]
)
def test_a_missing_extra_gets_a_hint(package, arguments, monkeypatch, folder):
    monkeypatch.setitem(sys.modules, package, None)
    line = refusal(call("input.mp4", *arguments.split()), 1)
    assert line.endswith(f'needs {package}: pip install "{package}"')
    assert list(folder.iterdir()) == [folder / "input.mp4"]


def test_running_out_of_memory_gets_one_line(monkeypatch):
    def advance(*_):
        raise MemoryError

    monkeypatch.setattr(pelstream.Estimator, "_advance", advance)
    assert "out of memory; --scale" in refusal(call("input.mp4"), 1)


@pytest.mark.parametrize(
    ("flags", "warning"),
    [
        ("--crf 20", "--crf has no effect without -o"),
        ("--fps 60", "the filtered video is not kept without -o"),
        ("--rate 60", "--rate has no effect; --fps makes a new rate"),
        ("--size 32x32", "only for raw video and cameras; --scale resizes"),
    ],
)
def test_a_flag_that_does_nothing_is_pointed_out(flags, warning):
    status, _, stderr = call("input.mp4", *flags.split(), "--frames", 1)
    assert status == 0
    assert re.search(f"^pelstream: warning: .*{warning}$", stderr, re.MULTILINE)


def test_a_run_with_no_output_says_how_to_get_one():
    assert "add --show to watch the motion" in call("input.mp4", "--frames", 1).stderr
    assert "--show" not in call("input.mp4", "--frames", 1, "--stats", "a.csv").stderr


def test_a_single_image_is_said_to_have_no_motion():
    ffmpeg("-i", "input.mp4", "-frames:v", 1, "a.png")
    status, _, stderr = call("a.png")
    assert status == 0
    assert "only one frame was read, and motion needs two" in stderr


def test_a_file_that_is_named_like_a_view_is_an_input():
    Path("input.mp4").rename("video")
    assert call("video", "--frames", 1).status == 0


def test_a_folder_of_videos_is_pointed_to_a_pattern():
    assert "for its videos, give a pattern" in refusal(call("."), 1)


@pytest.mark.slow
def test_a_second_video_that_exists_is_an_input():
    Path("other.mp4").write_bytes(Path("input.mp4").read_bytes())
    status, _, stderr = call("input.mp4", "other.mp4", "--frames", 1)
    assert status == 0
    assert "2 done" in stderr


@pytest.mark.parametrize("size", ["-1x32", "-1:32", "48x-1"])
def test_either_side_of_scale_may_be_minus_one(size):
    assert call("input.mp4", "--scale", size, "--frames", 2, "-o", "out.y4m").status == 0
    assert Path("out.y4m").read_bytes().startswith(b"YUV4MPEG2 W48 H32 ")


def test_another_negative_scale_is_refused_as_a_value():
    assert "640x-1" in refusal(call("input.mp4", "--scale", "-2x32"), 2)
