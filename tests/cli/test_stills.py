"""Stills that are named one by one are the frames of one video."""

from pathlib import Path

import numpy as np
import pytest
from PIL import Image
from support.clips import panning_frames
from support.command import call, refusal
from support.fields import contents

import pelstream

SIZE, STEP = (160, 96), (3, -2)
GROUND = panning_frames(1, (240, 160))[0]


def still(number):
    """The content moves by STEP from each number to the next."""
    left, top = 50 - number * STEP[0], 20 - number * STEP[1]
    return GROUND[top : top + SIZE[1], left : left + SIZE[0]]


def save(name, picture):
    Image.fromarray(picture).save(name, lossless=True)
    return name


def read(path):
    return list(pelstream.read_fields(path))


def steps(path):
    return [tuple(np.median(field, axis=(0, 1)).round()) for field in read(path)]


@pytest.fixture(autouse=True)
def stills(tmp_path, monkeypatch):
    (folder := tmp_path / "stills").mkdir()
    monkeypatch.chdir(folder)
    for number, name in enumerate("abc"):
        save(f"{name}.png", still(number))
    return contents(folder)


def written():
    return set(contents(Path())) - {"a.png", "b.png", "c.png"}


@pytest.mark.parametrize("flag", ["--flow", "--dvf"])
@pytest.mark.parametrize("name", ["out.flo", "out.png", "out_{axis}.jpg"])
def test_a_pair_goes_to_a_path_with_no_number(flag, name):
    assert call("a.png", "b.png", flag, name).status == 0
    assert written() == {name.format(axis=axis) for axis in "xy"}
    assert steps(name) == [STEP]


def test_a_pair_is_numbered_and_stacked_as_any_video():
    call("a.png", "b.png", "--flow", "flow.npy", "--dvf", "%d.flo")
    assert np.load("flow.npy").shape == (1, *SIZE[::-1], 2)
    assert steps("%d.flo") == [(0, 0), STEP]


@pytest.mark.parametrize("preset", ["balanced", "fast"])
@pytest.mark.parametrize("related", [True, False])
def test_a_pair_has_the_fields_of_estimate_even_across_a_cut(preset, related):
    first, second = still(0), still(4) if related else panning_frames(1, SIZE, seed=7)[0]
    assert list(pelstream.stream([first, second], preset=preset))[1].cut != related
    outputs = "--flow", "flow.flo", "--dvf", "dvf.flo"
    result = call("a.png", save("b.png", second), "--preset", preset, *outputs)
    assert ("a.png and b.png: the pictures look like two scenes" in result.stderr) != related
    assert np.array_equal(read("flow.flo"), [-pelstream.estimate(second, first, preset=preset)])
    assert np.array_equal(read("dvf.flo"), [pelstream.estimate(first, second, preset=preset)])


@pytest.mark.parametrize(
    ("flags", "count"),
    [("--view grid", 2), ("--slow 2", 4), ("--denoise --stabilize --blur", 2)],
)
def test_views_and_filters_take_a_pair_that_looks_like_a_cut(flags, count):
    save("b.png", panning_frames(1, SIZE, seed=7)[0])
    result = call("a.png", "b.png", *flags.split(), "-o", "%d.png", "--stats", "s.csv")
    assert result.status == 0 and f"{count} frames" in result.stderr and "0 cuts" in result.stderr


def test_the_picture_of_a_pair_is_that_of_its_second_frame():
    for name in "out.png", "%d.png":
        assert call("a.png", "b.png", "-o", name).status == 0
    files = contents(Path())
    assert files["out.png"] == files["1.png"] != files["0.png"]


def test_stills_are_read_in_the_order_given():
    result = call("c.png", "a.png", "b.png", "b.png", "--flow", "%d.flo")
    assert steps("%d.flo") == [(-6, 4), STEP, (0, 0)]
    assert "warning" not in result.stderr


def test_stills_take_the_options_of_any_images():
    flags = "--rate", 10, "--start", 0.1, "--scale", "80x48", "--flow", "x.npy", "--stats", "-"
    result = call("b.png", "a.png", "c.png", *flags)
    assert steps("x.npy") == [STEP] and b'"time": 0.2,' in result.stdout


@pytest.mark.parametrize("order", [(1, 10, 2), (10, 1, 2)])
def test_numbers_that_a_shell_has_put_out_of_order_bring_a_warning(order):
    result = call(*(save(f"{number}.png", still(number)) for number in order))
    assert result.status == 0 and "warning: 10.png is read before" in result.stderr


def test_stills_may_differ_in_kind():
    assert call("a.png", save("b.webp", still(1)), "--flow", "out.flo").status == 0
    assert steps("out.flo") == [STEP]


@pytest.mark.parametrize("inputs", ["radar", "radar/*.gif", "radar/*", "radar/9.gif radar/10.gif"])
def test_gifs_are_stills_and_an_animated_one_gives_all_its_frames(inputs):
    Path("radar").mkdir()
    first, second, third = (Image.fromarray(still(number)[..., 1]) for number in range(3))
    first.save("radar/9.gif")
    second.save("radar/10.gif", save_all=True, append_images=[third], duration=40)
    assert call(*inputs.split(), "--flow", "out/%d.flo").status == 0
    assert steps("out/%d.flo")[:2] == [STEP, STEP]


def test_stills_of_two_sizes_are_refused_by_name():
    save("b.png", still(1)[:-2])
    line = refusal(call("a.png", "b.png", "--flow", "out.flo", "--dvf", "x.npy", "-o", "x.mp4"), 1)
    assert "a.png is 160x96, but b.png is 160x94" in line and not written()
    assert "but b.png is 160x94" in refusal(call("a.png", "c.png", "b.png"), 1)


@pytest.mark.parametrize("name", ["missing.png", "c.png"])
def test_a_still_that_cannot_be_read_is_an_error(name):
    Path("c.png").write_text("not a picture")
    assert f"error: {name}: " in refusal(call("a.png", name, "--flow", "out.flo"), 1)
    assert not written()


@pytest.mark.parametrize("output", ["--flow out.flo", "-o out.png"])
@pytest.mark.parametrize("more", ["c.png", "--slow 2", "--frames 1"])
def test_a_path_with_no_number_takes_two_frames_and_no_other_count(output, more):
    line = refusal(call("a.png", "b.png", *more.split(), *output.split()), 2)
    assert "put a number in the file name" in line and not written()


def test_two_stacks_are_one_video_and_no_pair():
    for name, first in ("a.tif", 0), ("b.tif", 2):
        pages = [Image.fromarray(still(first + page)) for page in range(2)]
        pages[0].save(name, save_all=True, append_images=pages[1:])
    assert "this run has more" in refusal(call("a.tif", "b.tif", "--flow", "out.flo"), 2)
    call("a.tif", "b.tif", "--flow", "x.npy")
    assert steps("x.npy") == [STEP] * 3


@pytest.mark.parametrize("output", ["-o b.png", "--flow b.png", "--flow {axis}.jpg"])
def test_no_still_is_overwritten(output):
    second = save("y.jpg", still(1)) if "axis" in output else "b.png"
    before = contents(Path())
    assert "this is the input" in refusal(call("a.png", second, *output.split(), "-y"), 1)
    assert contents(Path()) == before


def test_an_old_file_is_replaced_only_when_asked_and_only_by_a_good_run():
    Path("out.flo").write_text("old")
    assert "already exists" in refusal(call("a.png", "b.png", "--flow", "out.flo"), 1)
    refusal(call("a.png", "b.png", "--flow", "out.flo", "-y", "--slow", 2), 2)
    assert Path("out.flo").read_text() == "old"
    call("a.png", "b.png", "--flow", "out.flo", "-y")
    assert steps("out.flo") == [STEP] and written() == {"out.flo"}


def test_a_template_alone_does_not_make_stills_a_batch():
    assert "give --jobs" in refusal(call("a.png", "b.png", "--flow", "{stem}.npy"), 2)


@pytest.mark.slow
@pytest.mark.parametrize(
    "line",
    [
        "a.png b.png --jobs 1 --stats {stem}.csv",
        "a.png b.png --summary done.csv",
        "a.webp b.webp --stats {stem}.csv",
        "a.webp b.png",
        "a.gif b.gif",
        "*.gif",
        "*.gif --stats {stem}.csv",
        "*.gif --summary done.csv",
        "a*.png b*.png",
    ],
)
def test_images_that_were_a_batch_in_1_0_still_are(line):
    for name in "a.webp", "b.webp", "a.gif", "b.gif":
        save(name, still(0))
    assert "2 videos: 2 done" in call(*line.split()).stderr
