"""EXR vectors, read back by OpenEXR and by ffmpeg."""

import sys
from pathlib import Path

import numpy as np
import pytest
from support.clips import panning_frames, write_clip
from support.command import call, refusal
from support.fields import contents
from support.scenes import field_of, film, similarity, steady
from support.tools import ffmpeg

import pelstream

OpenEXR = pytest.importorskip("OpenEXR")

SIZE, STEP = (96, 64), (3, 2)  # to the right and down
FORWARD, BACKWARD, NONE = (3, -2), (-3, 2), None  # with v upwards


def layer(path, name):
    channels = OpenEXR.File(str(path), separate_channels=True).channels()
    return np.dstack([channels[f"{name}.{axis}"].pixels for axis in "uv"])


def directions(pattern):
    """Each file's usual forward and backward vectors; NONE where a layer is all zero."""

    def usual(field):
        return tuple(np.median(field, axis=(0, 1)).round()) if field.any() else NONE

    paths = sorted(Path().glob(pattern))
    return [(usual(layer(path, "forward")), usual(layer(path, "backward"))) for path in paths]


def one_scene(count):
    return [(FORWARD, NONE), *[(FORWARD, BACKWARD)] * (count - 2), (NONE, BACKWARD)]


def pan(count=4, seed=0):
    return panning_frames(count, SIZE, STEP, seed)


def ending_in(error, motions):
    yield from motions
    raise error


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(scope="module")
def clip(tmp_path_factory):
    return write_clip(tmp_path_factory.mktemp("clip") / "pan.y4m", pan())


def test_a_pan_has_the_signs_of_a_y_axis_that_points_up(clip):
    assert call(clip, "--vectors", "v/%04d.exr").status == 0
    assert sorted(contents(Path("v"))) == [f"000{number}.exr" for number in range(4)]
    assert directions("v/*") == one_scene(4)


def test_the_file_has_four_float_channels_and_the_pixel_aspect():
    call(write_clip(Path("a.mp4"), pan(2), "-vf", "setsar=2"), "--vectors", "%d.exr")
    file = OpenEXR.File("0.exr", separate_channels=True)
    found = {name: (it.pixels.dtype, it.pixels.shape) for name, it in file.channels().items()}
    names = "forward.u", "forward.v", "backward.u", "backward.v"
    assert found == dict.fromkeys(names, (np.float32, SIZE[::-1]))
    assert file.header()["pixelAspectRatio"] == 2


def test_both_fields_sit_on_the_frame_of_the_file():
    size = 192, 144
    zoom = similarity(size, zoom=1.1)
    frames, _ = film(steady(3, zoom), size)
    motions = list(pelstream.stream(frames))
    pelstream.run(motions, pelstream.VectorSink("%d.exr"))
    forward, backward = layer("1.exr", "forward") * (1, -1), layer("1.exr", "backward") * (1, -1)
    assert np.array_equal(forward, motions[2].flow) and np.array_equal(backward, -motions[1].dvf)
    to_next, to_previous = -field_of(np.linalg.inv(zoom), size), -field_of(zoom, size)
    for ours, right, wrong in (forward, to_next, -to_previous), (backward, to_previous, -to_next):
        errors = [np.median(abs(ours - truth)[20:-20, 20:-20]) for truth in (right, wrong)]
        assert errors[0] < errors[1] / 2


@pytest.mark.parametrize("name", ["forward", "backward"])
@pytest.mark.parametrize("axis", [0, 1])
def test_ffmpeg_reads_the_same_values(clip, name, axis):
    """It reads only layers of colour or luma, so one channel of a copy is renamed Y."""
    call(clip, "--vectors", "%d.exr")
    data = Path("1.exr").read_bytes()
    for old, new in zip("uv", "YQ" if axis == 0 else "QY", strict=True):
        data = data.replace(f"{name}.{old}".encode(), f"{name}.{new}".encode(), 1)
    Path("luma.exr").write_bytes(data)
    raw = ffmpeg("-layer", name, "-i", "luma.exr", "-f", "rawvideo", "-")
    assert np.array_equal(np.frombuffer(raw, "<f4"), layer("1.exr", name)[..., axis].ravel())


def test_no_vector_crosses_a_cut():
    pelstream.run(pelstream.stream(pan(3) + pan(3, seed=7)), pelstream.VectorSink("%d.exr"))
    assert directions("*.exr") == one_scene(3) * 2


def test_a_single_frame_has_neither_direction():
    pelstream.run(pelstream.stream(pan(1)), pelstream.VectorSink("%d.exr"))
    assert directions("*.exr") == [(NONE, NONE)]


@pytest.mark.parametrize("error", [KeyboardInterrupt, pelstream.InputError])
def test_a_run_that_ends_early_has_a_file_for_every_frame_so_far(error):
    with pytest.raises(error):
        pelstream.run(ending_in(error, pelstream.stream(pan(3))), pelstream.VectorSink("%d.exr"))
    assert directions("*") == one_scene(3)


def test_a_run_with_no_frames_leaves_nothing():
    refusal(call("missing.mp4", "--vectors", "v/%d.exr"), 1)
    assert not list(Path().iterdir())


def test_the_vectors_are_those_of_the_filtered_video():
    write_clip(Path("a.y4m"), panning_frames(3, SIZE, (6, 4)))
    assert call("a.y4m", "--slow", 2, "--denoise", "--vectors", "%d.exr").status == 0
    found = directions("*.exr")
    assert len(found) == 6 and found[:4] == one_scene(5)[:4]


def test_old_files_are_replaced_only_when_asked_and_only_by_a_good_run(clip):
    call(clip, "--vectors", "%d.exr")
    assert "0.exr: already exists" in refusal(call(clip, "--vectors", "%d.exr"), 1)
    with pytest.raises(pelstream.InputError):
        failing = ending_in(pelstream.InputError, pelstream.stream(pan(2)))
        pelstream.run(failing, pelstream.VectorSink("%d.exr", overwrite=True))
    assert directions("*.exr") == one_scene(4)
    call(clip, "--vectors", "%d.exr", "--frames", 2, "-y")
    assert directions("*.exr") == one_scene(2)


def test_exr_input_is_not_overwritten():
    ffmpeg("-f", "lavfi", "-i", "testsrc=s=32x32", "-frames:v", 2, "%d.exr")
    assert "this is the input" in refusal(call("%d.exr", "--vectors", "%d.exr", "-y"), 1)
    with pytest.raises(pelstream.OutputError, match="this is the input"):
        pelstream.run(pelstream.stream("."), pelstream.VectorSink("%d.exr", overwrite=True))


@pytest.mark.parametrize("order", [(0, 2), (0, 1, 0)])
def test_a_frame_out_of_turn_is_refused(order):
    motions = list(pelstream.stream(pan(3)))
    with pytest.raises(pelstream.OutputError, match="every frame of one video"):
        pelstream.run([motions[index] for index in order], pelstream.VectorSink("%d.exr"))


def test_a_closed_sink_takes_no_second_video():
    sink = pelstream.VectorSink("%d.exr")
    pelstream.run(pelstream.stream(pan(2)), sink)
    with pytest.raises(pelstream.OutputError, match="has been closed"):
        pelstream.run(pelstream.stream(pan(2)), sink)


def test_a_batch_writes_them_and_resumes(clip):
    runs = [pelstream.run_batch(clip, vectors="out/{stem}/%04d.exr") for _ in range(2)]
    assert [outcome.status for (outcome,) in runs] == ["done", "skipped"]
    assert directions("out/pan/000?.exr") == one_scene(4)


@pytest.mark.parametrize(
    ("name", "words"), [("%d.png", "as in %04d.exr"), ("-", "%04d.exr"), ("v.exr", "put a number")]
)
def test_a_bad_path_is_refused(clip, name, words):
    assert words in refusal(call(clip, "--vectors", name), 2)


@pytest.mark.parametrize("flag", ["--flow", "-o"])
def test_exr_for_another_output_is_pointed_here(clip, flag):
    assert "written by --vectors" in refusal(call(clip, flag, "%d.exr"), 2)


def test_a_missing_or_an_old_openexr_gets_a_hint(clip, monkeypatch):
    monkeypatch.setattr(OpenEXR, "__version__", "3.4.17")
    assert "needs OpenEXR 3.5 or later" in refusal(call(clip, "--vectors", "%d.exr"), 1)
    monkeypatch.setitem(sys.modules, "OpenEXR", None)
    assert refusal(call(clip, "--vectors", "v/%d.exr"), 1).endswith('pip install "OpenEXR"')
    assert not list(Path().iterdir())
