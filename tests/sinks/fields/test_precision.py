"""Rounded .h5 fields, which are format version 2."""

import sys
from fractions import Fraction

import numpy as np
import pytest
from support.clips import panning_frames, write_clip
from support.command import call, refusal
from support.fields import FORMATS, contents, ramps, save_fields
from support.tools import require

import pelstream
from pelstream._sinks.fields import chunks

h5py = pytest.importorskip("h5py")


def plain_h5py(path):
    with h5py.File(path) as file:
        return np.array([file["fields"][number] for number in range(len(file["fields"]))])


def noise(shape, seed=0):
    return np.random.default_rng(seed).normal(0, 20, (*shape, 2)).astype(np.float32)


@pytest.fixture(scope="module")
def clip(tmp_path_factory):
    return write_clip(tmp_path_factory.mktemp("clip") / "a.y4m", panning_frames(4, (320, 180)))


@pytest.fixture(params=["isal", "zlib"])
def either_compressor(request, monkeypatch):
    if request.param == "isal":
        require("isal")
    else:
        monkeypatch.setitem(sys.modules, "isal.isal_zlib", None)
    chunks._deflater.cache_clear()
    assert request.param in chunks._deflater().func.__module__
    yield
    chunks._deflater.cache_clear()


@pytest.mark.usefixtures("either_compressor")
@pytest.mark.parametrize("precision", [1 / 32, 1 / 1024, 0.1, 4])
@pytest.mark.parametrize("size", [(1, 1), (37, 259), (2101, 255)])  # the last has uneven chunks
def test_plain_h5py_reads_the_nearest_multiples_in_pixels(tmp_path, precision, size):
    fields = noise((2, *size))
    path = save_fields(tmp_path / "x.h5", fields, precision=precision, threads=2)
    nearest = np.rint(fields.astype(np.float64) * (1 / precision)) * precision
    assert np.array_equal(plain_h5py(path), nearest.astype(np.float32))
    assert np.array_equal(list(pelstream.read_fields(path)), plain_h5py(path))


def test_no_vector_is_too_long_and_nan_stays_nan(tmp_path):
    field = np.float32([[(1024.5, -70000.25), (3e38, -1e9), (np.nan, np.inf), (-np.inf, 0)]])
    path = save_fields(tmp_path / "x.h5", [field], precision=1 / 1024)
    np.testing.assert_array_equal(plain_h5py(path), [field])


def test_zero_has_no_sign(tmp_path):
    path = save_fields(tmp_path / "x.h5", noise((1, 9, 70)) / 1e4, precision=1 / 32)
    assert not plain_h5py(path).view(np.uint32).any()


def test_the_file_is_the_same_for_any_number_of_threads(tmp_path):
    for threads in 1, 3:
        save_fields(tmp_path / f"{threads}.h5", noise((2, 40, 700)), precision=0.5, threads=threads)
    assert len(set(contents(tmp_path).values())) == 1


@pytest.mark.parametrize("kind", ["dvf", "flow"])
def test_the_command_writes_a_smaller_file_within_half_a_step(tmp_path, kind):
    exact, rounded = tmp_path / "exact.h5", tmp_path / "rounded.h5"
    flags = "--demo", "--frames", 3, f"--{kind}"  # a plain pan's field is too nearly constant
    assert call(*flags, exact).status == 0
    assert call(*flags, rounded, "--precision", "1/8").status == 0
    assert 0 < abs(plain_h5py(rounded) - plain_h5py(exact)).max() <= 1 / 16
    with h5py.File(exact) as old, h5py.File(rounded) as new:
        assert new["fields"].id.get_storage_size() < old["fields"].id.get_storage_size() / 2
        assert dict(new.attrs) == dict(old.attrs) | {"version": 2, "precision": 1 / 8}
        assert all(np.array_equal(new[name], old[name]) for name in ("times", "cuts"))


@pytest.mark.parametrize("precision", [0.125, Fraction(1, 8), np.float32(0.125), "1/8"], ids=repr)
def test_a_precision_may_be_any_kind_of_number(clip, tmp_path, precision):
    sink = pelstream.FieldSink(tmp_path / "x.h5", precision=precision)
    pelstream.run(pelstream.stream(clip, frames=2), sink)
    with h5py.File(tmp_path / "x.h5") as file:
        assert file.attrs["precision"] == 0.125


@pytest.mark.parametrize(
    "precision", [0, -0.5, 1e-9, 1 / 2048, 65, np.nan, np.inf, "1/0", "fine", True, [1]], ids=repr
)
def test_a_bad_precision_is_refused(tmp_path, precision):
    with pytest.raises(pelstream.OptionError, match="precision must be from 1/1024 to 64 pixels"):
        pelstream.FieldSink(tmp_path / "x.h5", precision=precision)
    line = refusal(call("a.mp4", "--dvf", tmp_path / "x.h5", f"--precision={precision}"), 2)
    assert "--precision must be" in line and not contents(tmp_path)


@pytest.mark.parametrize("name", [name for name in FORMATS if name != "x.h5"])
def test_other_formats_refuse_a_precision(clip, tmp_path, name):
    line = refusal(call(clip, "--flow", tmp_path / name, "--precision", "1/32"), 2)
    assert f"{name}: --precision is only for .h5" in line and not contents(tmp_path)


def test_beside_h5_another_format_stays_exact(clip, tmp_path):
    call(clip, "--dvf", tmp_path / "x.npy", "--flow", tmp_path / "x.h5", "--precision", 1)
    assert not (plain_h5py(tmp_path / "x.h5") % 1).any()
    assert np.array_equal(np.load(tmp_path / "x.npy"), [it.dvf for it in pelstream.stream(clip)])


def test_a_precision_with_no_fields_brings_a_warning(clip):
    assert "--precision has no effect without --dvf" in call(clip, "--precision", 1).stderr


@pytest.mark.slow
def test_a_batch_redoes_a_video_when_the_precision_changes(clip, tmp_path):
    def run(**options):
        (outcome,) = pelstream.run_batch(clip, dvf=tmp_path / "{stem}.h5", **options)
        with h5py.File(tmp_path / "a.h5") as file:
            return outcome.status, file.attrs.get("precision")

    assert run() == ("done", None)
    assert run(precision=None) == ("skipped", None)
    assert run(precision=1 / 32) == ("done", 1 / 32)
    assert run(precision="1/32") == ("skipped", 1 / 32)
    assert run(precision=1 / 4) == ("done", 1 / 4)


def test_the_file_uses_only_the_filters_that_every_hdf5_has(tmp_path):
    with h5py.File(save_fields(tmp_path / "x.h5", ramps(), precision=1 / 32)) as file:
        settings = file["fields"].id.get_create_plist()
        used = [settings.get_filter(at)[0] for at in range(settings.get_nfilters())]
    assert used == [h5py.h5z.FILTER_SHUFFLE, h5py.h5z.FILTER_DEFLATE]
