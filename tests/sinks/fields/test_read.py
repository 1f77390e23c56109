"""`read_fields` on other programs' files, and on damaged ones."""

import pickle
import struct
import tracemalloc
import zlib
from contextlib import contextmanager, suppress
from pathlib import Path

import cv2
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support.fields import FORMATS, ramps, save_fields

import pelstream
from pelstream import InputError

h5py = pytest.importorskip("h5py")

seeded = settings(derandomize=True, database=None, deadline=None, max_examples=80)


def read(path, **options):
    return list(pelstream.read_fields(path, **options))


@contextmanager
def little_memory():
    """NumPy reports its arrays to tracemalloc, even those whose pages are never touched."""
    tracemalloc.start()
    try:
        yield
        assert tracemalloc.get_traced_memory()[1] < 40e6
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("asked", ["", "*.flo", "%03d.flo"])
@pytest.mark.parametrize("pattern", ["%06d.flo", "take2_%d.npy", "flow_{axis}_%05d.jpg"])
def test_a_folder_or_a_wrong_pattern_is_answered_with_the_right_one(tmp_path, asked, pattern):
    save_fields(tmp_path / pattern, ramps())
    with pytest.raises(InputError) as caught:
        read(tmp_path / asked)
    assert str(caught.value).endswith(f"; try {tmp_path / pattern}")


def test_a_folder_as_an_output_is_answered_with_a_pattern(tmp_path):
    with pytest.raises(pelstream.OptionError, match=r"is a folder.*%06d\.flo"):
        pelstream.FieldSink(tmp_path)


def test_exr_vectors_are_sent_to_openexr():
    with pytest.raises(InputError, match=r"%04d\.exr: .*OpenEXR"):
        read("vectors/%04d.exr")


def test_a_flo_from_opencv(tmp_path):
    cv2.writeOpticalFlow(str(tmp_path / "a.flo"), ramps()[1])
    assert np.array_equal(read(tmp_path / "a.flo"), ramps()[1:2])


@pytest.mark.parametrize("dtype", ["<f2", "<f4", ">f4", "<f8"])
def test_any_floats_from_numpy(tmp_path, dtype):
    np.save(tmp_path / "a.npy", ramps().astype(dtype))
    fields = read(tmp_path / "a.npy")
    assert np.array_equal(fields, ramps()) and fields[0].dtype == np.float32


def test_kitti_marks_unknown_vectors_as_nan(tmp_path):
    cv2.imwrite(str(tmp_path / "a.png"), np.uint16([[(1, 32704, 32896), (0, 0, 0)]]))
    np.testing.assert_equal(read(tmp_path / "a.png"), [[[(2, -1), (np.nan, np.nan)]]])


@pytest.mark.parametrize(("options", "bound"), [({}, 32), ({"bound": 20}, 20)])
def test_jpegs_from_denseflow_may_count_from_one(tmp_path, options, bound):
    for axis, level in ("x", 255), ("y", 0):
        cv2.imwrite(str(tmp_path / f"flow_{axis}_00001.jpg"), np.full((8, 8), level, np.uint8))
    (field,) = read(tmp_path / "flow_{axis}_%05d.jpg", **options)
    assert (field == (bound, -bound)).all()


def test_files_come_in_order_of_number_and_a_gap_is_reported(tmp_path, caplog):
    path = save_fields(tmp_path / "%d.flo", ramps(12))
    (tmp_path / "4.flo").unlink()
    assert np.array_equal(read(path), np.delete(ramps(12), 4, axis=0))
    assert "have no file" in caplog.text


@pytest.mark.parametrize("name", [*FORMATS, "x.txt"])
def test_a_missing_file_or_an_unknown_format_is_named(tmp_path, name):
    with pytest.raises(InputError, match=tmp_path.name):
        read(tmp_path / name)


def test_a_stack_that_was_cut_short_gives_its_whole_fields_first(tmp_path):
    path = save_fields(tmp_path / "x.npy", ramps(3))
    path.write_bytes(path.read_bytes()[:-1])
    fields = pelstream.read_fields(path)
    assert np.array_equal([next(fields), next(fields)], ramps(2))
    with pytest.raises(InputError, match="2 whole fields of 3"):
        next(fields)


def test_a_newer_h5_version_asks_for_an_upgrade(tmp_path):
    with h5py.File(save_fields(tmp_path / "x.h5", ramps()), "r+") as file:
        file.attrs["version"] = 3
    with pytest.raises(InputError, match="version 3 is unknown; upgrade"):
        read(tmp_path / "x.h5")


class Tripwire:
    """Makes a file if it is ever unpickled."""

    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return Path.touch, (self.path,)


@pytest.mark.parametrize("wrapped", [True, False])
def test_nothing_is_unpickled(tmp_path, wrapped):
    path, tripped = tmp_path / "x.npy", tmp_path / "tripped"
    if wrapped:
        np.save(path, np.full((1, 1, 1, 2), Tripwire(tripped)))
    else:
        path.write_bytes(pickle.dumps(Tripwire(tripped)))
    with pytest.raises(InputError):
        read(path)
    assert not tripped.exists()
    np.load(path, allow_pickle=True)
    assert tripped.exists()


def claim_npy(path, side):
    with path.open("wb") as file:
        header = {"descr": "<f4", "fortran_order": False, "shape": (10**9, side, side, 2)}
        np.lib.format.write_array_header_1_0(file, header)


def claim_flo(path, side):
    path.write_bytes(b"PIEH" + struct.pack("<ii", side, side) + bytes(64))


def claim_png(path, side):
    data = path.read_bytes()
    header = b"IHDR" + struct.pack(">II", side, side) + data[24:29]
    path.write_bytes(data[:12] + header + struct.pack(">I", zlib.crc32(header)) + data[33:])


def claim_jpg(path, side):
    data = path.read_bytes()
    at = data.index(b"\xff\xc0") + 5
    path.write_bytes(data[:at] + struct.pack(">HH", side, side) + data[at + 4 :])


def claim_h5(path, side):
    with h5py.File(path, "r+") as file:
        del file["fields"]
        file.create_dataset("fields", (10**6, side, side, 2), "<f4", chunks=(1, 8, 8, 1))
        file["fields"][0, 0, 0, 0] = 1


CLAIMS = {".npy": claim_npy, ".flo": claim_flo, ".png": claim_png, ".jpg": claim_jpg}
CLAIMS[".h5"] = claim_h5


@pytest.mark.parametrize("side", [8000, 60000])  # under the limit on size, and over it
@pytest.mark.parametrize("name", FORMATS)
def test_a_false_size_is_refused_without_room_being_made_for_it(tmp_path, name, side):
    read(save_fields(tmp_path / name, ramps(1)))
    for path in tmp_path.iterdir():
        CLAIMS[path.suffix](path, side)
    with little_memory(), pytest.raises(InputError, match=tmp_path.name):
        read(tmp_path / name)


def test_a_false_count_in_h5_does_not_give_fields_of_zeros(tmp_path):
    with h5py.File(save_fields(tmp_path / "x.h5", ramps(3)), "r+") as file:
        file["fields"].resize(10**9, axis=0)
    with pytest.raises(InputError, match="3 whole fields"):
        read(tmp_path / "x.h5")


@pytest.fixture(scope="module", params=FORMATS)
def victim(request, tmp_path_factory):
    """The path to read, one of its files, and that file's sound bytes."""
    path = save_fields(tmp_path_factory.mktemp("victim") / request.param, ramps(2))
    read(path)
    file = min(path.parent.iterdir())
    return path, file, file.read_bytes()


@pytest.mark.slow
@seeded
@given(data=st.data())
def test_overwritten_bytes_give_fields_or_our_error(victim, data):
    path, file, sound = victim
    places = st.integers(0, 40) | st.integers(0, min(len(sound), 2000)) | st.integers(0, len(sound))
    junk = st.binary(min_size=1, max_size=4) | st.sampled_from([b"\xff\xff\xff\x7f", b"9999"])
    damaged = bytearray(sound)
    for at, new in data.draw(st.lists(st.tuples(places, junk), min_size=1, max_size=4)):
        damaged[at : at + len(new)] = new
    file.write_bytes(damaged)
    with little_memory(), suppress(InputError):
        for field in pelstream.read_fields(path):
            assert field.dtype == np.float32 and field.shape[2:] == (2,)


@seeded
@given(data=st.data())
def test_a_file_that_was_cut_short_never_gives_wrong_values(victim, data):
    path, file, sound = victim
    file.write_bytes(sound)
    right = read(path)
    file.write_bytes(sound[: data.draw(st.integers(0, len(sound) - 1))])
    with suppress(InputError):
        for field, expected in zip(pelstream.read_fields(path), right, strict=True):
            assert np.array_equal(field, expected)
