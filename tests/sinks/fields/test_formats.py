"""Each format, written by the command and read by someone else's reader."""

import os
import sys
import threading

import cv2
import numpy as np
import pytest
from support.clips import panning_frames, write_clip
from support.command import call
from support.fields import FORMATS, ramps, save_fields
from support.tools import DEADLINE

import pelstream

h5py = pytest.importorskip("h5py")

WIDTH, HEIGHT, BOUND = 192, 144, 16
# Each step moves the point p, measured from the centre, to zoom * p + shift. Under a zoom, the
# field on the earlier frame differs from the one on the later frame.
STEPS = [(1.1, (2, -1)), (1.0, (-2, 3)), (0.9, (1, 1))]
POINTS = np.stack(np.meshgrid(np.arange(WIDTH) - WIDTH / 2, np.arange(HEIGHT) - HEIGHT / 2), -1)
TRUTH = {
    "flow": [zoom * POINTS + shift - POINTS for zoom, shift in STEPS],
    "dvf": [POINTS - (POINTS - shift) / zoom for zoom, shift in STEPS],
}


def scene():
    random = np.random.default_rng(1)
    waves = random.normal(size=(2, 80)) * random.uniform(0.05, 0.45, 80)
    phases = random.uniform(0, 2 * np.pi, 80)
    for count in range(len(STEPS) + 1):
        origins = POINTS
        for zoom, shift in reversed(STEPS[:count]):
            origins = (origins - shift) / zoom
        grey = (128 + 6 * np.sin(origins @ waves + phases).sum(-1)).clip(0, 255)
        yield np.dstack([grey.round().astype(np.uint8)] * 3)


def open_h5(path):
    with h5py.File(path) as file:
        return file["fields"][:]


def open_kitti(path):
    blue, green, red = cv2.split(cv2.imread(str(path), cv2.IMREAD_UNCHANGED))
    assert blue.dtype == np.uint16 and (blue == 1).all()
    return (np.dstack([red, green]) - 32768.0) / 64


def open_jpegs(folder, number):
    paths = (folder / f"flow_{axis}_{number:05d}.jpg" for axis in "xy")
    levels = np.dstack([cv2.imread(str(path), cv2.IMREAD_UNCHANGED) for path in paths])
    return levels / 255 * 2 * BOUND - BOUND


THEIR_READERS = {
    "x.npy": lambda folder, n: np.load(folder / "x.npy", mmap_mode="r")[n],
    "x.h5": lambda folder, n: open_h5(folder / "x.h5")[n],
    "%06d.npy": lambda folder, n: np.load(folder / f"{n:06d}.npy"),
    "%06d.flo": lambda folder, n: cv2.readOpticalFlow(str(folder / f"{n:06d}.flo")),
    "%06d.png": lambda folder, n: open_kitti(folder / f"{n:06d}.png"),
    "flow_{axis}_%05d.jpg": open_jpegs,
}


@pytest.fixture(scope="module")
def clip(tmp_path_factory):
    return write_clip(tmp_path_factory.mktemp("clip") / "zoom.y4m", list(scene()))


@pytest.fixture(scope="module", params=FORMATS)
def saved(request, clip, tmp_path_factory):
    """A format's name, and the folders that hold the clip's dvf and flow in it."""
    folders = {kind: tmp_path_factory.mktemp(kind) for kind in TRUTH}
    paths = [folders[kind] / request.param for kind in ("dvf", "flow")]
    assert call(clip, "--dvf", paths[0], "--flow", paths[1], "--bound", BOUND).status == 0
    return request.param, folders


def spread(field):
    """How fast x grows from left to right: 0.1 for flow under a zoom of 1.1, 0.1 / 1.1 for dvf."""
    inner = np.s_[24:-24, 24:-24, 0]
    return np.polyfit(POINTS[inner].ravel(), field[inner].ravel(), 1)[0]


def error(field, truth):
    return np.median(np.linalg.norm(field - truth, axis=-1)[12:-12, 12:-12])


@pytest.mark.parametrize(("kind", "first"), [("dvf", 1), ("flow", 0)])
def test_each_number_holds_its_own_step_with_the_right_sign(saved, kind, first):
    name, folders = saved
    for step, truth in enumerate(TRUTH[kind]):
        field = THEIR_READERS[name](folders[kind], first + step)
        assert field.shape == (HEIGHT, WIDTH, 2)
        assert error(field, truth) < 0.5


@pytest.mark.parametrize(("kind", "number", "other"), [("dvf", 1, "flow"), ("flow", 0, "dvf")])
def test_dvf_sits_on_the_later_frame_and_flow_on_the_earlier(saved, kind, number, other):
    name, folders = saved
    field = THEIR_READERS[name](folders[kind], number)
    ours, right, wrong = map(spread, (field, TRUTH[kind][0], TRUTH[other][0]))
    assert abs(ours - right) < 0.5 * abs(ours - wrong)


def test_the_first_dvf_is_zero(saved):
    name, folders = saved
    half_a_level = 1.001 * BOUND / 255 if name.endswith(".jpg") else 0
    assert abs(THEIR_READERS[name](folders["dvf"], 0)).max() <= half_a_level


@pytest.mark.parametrize(("kind", "count"), [("dvf", 4), ("flow", 3)])
def test_read_fields_yields_what_their_reader_does(saved, kind, count):
    name, folders = saved
    ours = np.stack(list(pelstream.read_fields(folders[kind] / name)))
    theirs = [THEIR_READERS[name](folders[kind], number) for number in range(count)]
    one_level = 1.001 * 2 * BOUND / 255 if name.endswith(".jpg") else 0  # JPEG decoders differ
    assert ours.dtype == np.float32
    np.testing.assert_allclose(ours, theirs, rtol=0, atol=one_level)


def test_h5_says_what_it_holds_and_when(clip, tmp_path):
    call(clip, "--dvf", tmp_path / "dvf.h5", "--flow", tmp_path / "flow.h5")
    for kind, cuts in ("dvf", [True, False, False, False]), ("flow", [False] * 3):
        with h5py.File(tmp_path / f"{kind}.h5") as file:
            attributes = {"format": b"pelstream fields", "version": 1, "field": kind.encode()}
            assert dict(file.attrs) == attributes
            assert file["times"][:] == pytest.approx(np.arange(len(cuts)) / 25)
            assert list(file["cuts"]) == cuts
            assert file["fields"].compression == "gzip"


def test_h5_is_lossless_when_a_field_takes_several_uneven_chunks(tmp_path):
    fields = np.random.default_rng(0).normal(size=(2, 301, 1001, 2)).astype(np.float32)
    assert np.array_equal(open_h5(save_fields(tmp_path / "x.h5", fields)), fields)


def test_h5_takes_little_room_for_still_video(tmp_path):
    still = np.zeros((50, 64, 96, 2), np.float32)
    assert save_fields(tmp_path / "x.h5", still).stat().st_size < still.nbytes / 50


def test_kitti_rounds_and_clips(tmp_path):
    field = np.float32([[(0.007, 0.009), (-1.5, 100), (600, -600)]])
    save_fields(tmp_path / "%d.png", [field])
    rgb = cv2.imread(str(tmp_path / "0.png"), cv2.IMREAD_UNCHANGED)[..., ::-1]
    assert rgb.tolist() == [[[32768, 32769, 1], [32672, 39168, 1], [65535, 0, 1]]]


@pytest.mark.parametrize(("value", "level"), [(-99, 0), (-10, 64), (0, 128), (5, 159), (99, 255)])
def test_jpeg_levels_are_those_of_denseflow(tmp_path, value, level):
    path = save_fields(tmp_path / "{axis}%d.jpg", np.full((1, 9, 11, 2), value, "f4"), bound=20)
    assert (cv2.imread(str(tmp_path / "x0.jpg"), cv2.IMREAD_GRAYSCALE) == level).all()
    assert next(pelstream.read_fields(path)) == pytest.approx(level * 40 / 255 - 20, abs=1e-5)


def test_jpegs_are_opencvs_own_though_it_is_not_loaded(tmp_path, monkeypatch):
    """On macOS, its copy of FFmpeg clashes with PyAV's."""
    levels = np.random.default_rng(0).integers(0, 256, (1, 37, 50, 2), np.uint8)
    expected = cv2.imdecode(cv2.imencode(".jpg", levels[0, ..., 0])[1], cv2.IMREAD_UNCHANGED)
    monkeypatch.setitem(sys.modules, "cv2", None)
    save_fields(tmp_path / "{axis}%d.jpg", np.float32(levels) - 127.5, bound=127.5)
    assert np.array_equal(cv2.imread(str(tmp_path / "x0.jpg"), cv2.IMREAD_UNCHANGED), expected)


def test_jpegs_of_three_equal_channels_are_read(tmp_path):
    for axis, level in ("x", 0), ("y", 255):
        cv2.imwrite(str(tmp_path / f"{axis}0.jpg"), np.full((8, 8, 3), level, np.uint8))
    assert (next(pelstream.read_fields(tmp_path / "{axis}%d.jpg")) == (-32, 32)).all()


@pytest.mark.parametrize("name", FORMATS)
def test_a_single_pixel_is_a_field(tmp_path, name):
    fields = ramps(2, size=(1, 1))
    read = list(pelstream.read_fields(save_fields(tmp_path / name, fields)))
    np.testing.assert_allclose(read, fields, atol=0.13)


def test_one_frame_gives_an_empty_stack_of_flow(tmp_path):
    sinks = [pelstream.FieldSink(tmp_path / name, field="flow") for name in ("x.npy", "x.h5")]
    pelstream.run(pelstream.stream(panning_frames(1)), *sinks)
    assert np.load(tmp_path / "x.npy").shape == open_h5(tmp_path / "x.h5").shape == (0, 64, 96, 2)
    assert list(pelstream.read_fields(tmp_path / "x.h5")) == []


def test_a_pipe_gets_the_same_bytes_as_a_file(clip, tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe.npy")
    received = []
    reader = threading.Thread(target=lambda: received.append(pipe.read_bytes()), daemon=True)
    reader.start()
    call(clip, "--dvf", pipe)
    reader.join(DEADLINE)
    call(clip, "--dvf", tmp_path / "x.npy")
    assert received == [(tmp_path / "x.npy").read_bytes()]


@pytest.mark.parametrize("name", ["50%done.npy", "my%20dog.npy", "光 é=1:2.npy"])
def test_an_odd_name_is_one_file(tmp_path, name):
    assert np.array_equal(np.load(save_fields(tmp_path / name, ramps())), ramps())


def test_a_sink_refuses_a_second_video(tmp_path):
    with pelstream.FieldSink(tmp_path / "x.npy") as sink:
        sink.write(pelstream.Estimator().push(panning_frames(1)[0]))
        with pytest.raises(pelstream.OutputError, match="a new sink for each video"):
            sink.write(pelstream.Estimator().push(panning_frames(1)[0]))
