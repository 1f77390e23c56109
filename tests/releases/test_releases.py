"""What a release made public stays, and what it wrote still opens.

Each folder here was written by that release itself, with `support/releases.py`. Never edit one.
"""

import csv
import json
import os
import shutil
from pathlib import Path

import numpy as np
import pytest
from PIL import Image
from support.pythons import ABSENT_HOST
from support.releases import BOUND, FIELDS, FRAMES, HEIGHT, INPUT, PRECISION, WIDTH
from support.surface import PROMISES, signature_promises
from support.tools import require

import pelstream

LEVEL = 2 * BOUND / 255  # of a JPEG's grey, in pixels
# In pixels. KITTI holds 64ths, and two JPEG decoders may differ by one level.
TOLERANCES = {".png": 1 / 64, ".jpg": 1.01 * LEVEL}


@pytest.fixture(params=["1.0", "1.1"])
def release(request):
    return Path(__file__).with_name(request.param)


@pytest.mark.parametrize("part", [name for name in PROMISES if name != ABSENT_HOST])
def test_nothing_public_is_lost(release, part):
    promised = set((release / f"{part}.txt").read_text().splitlines())
    assert promised
    assert sorted(promised - set(PROMISES[part]())) == []


@pytest.mark.parametrize(
    ("later", "kept"),
    [
        (lambda a, b=1, c=2, *, d=3: None, True),
        (lambda a, b=2: None, False),
        (lambda a, c=2, b=1: None, False),
        (lambda a, *, b=1: None, False),
        (lambda a, /, b=1: None, False),
        (lambda a, b=1, *, c: None, False),
    ],
)
def test_a_signature_may_only_gain_optional_parameters(later, kept):
    promised = set(signature_promises("f", lambda a, b=1: None))
    assert (promised <= set(signature_promises("f", later))) == kept


def written_fields(release):
    return np.fromfile(release / "files/dvf.float32", "<f4").reshape(FRAMES, HEIGHT, WIDTH, 2)


def decoded_jpegs(folder):
    axes = [list(map(Image.open, sorted(folder.glob(f"flow_{axis}_*.jpg")))) for axis in "xy"]
    return np.stack(axes, axis=-1) * LEVEL - BOUND


@pytest.mark.parametrize("name", FIELDS)
def test_its_fields_open(release, name):
    if name.endswith(".h5"):
        require("h5py")
    written = written_fields(release)
    assert np.median(written[1:], axis=(0, 1, 2)) == pytest.approx([1, 0], abs=0.2)
    found = list(pelstream.read_fields(release / "files/fields" / name))
    if name.endswith(".jpg"):  # lossy, so its values are those that a plain decoder finds
        assert np.abs(found - written).mean() < LEVEL
        written = decoded_jpegs(release / "files/fields")
    np.testing.assert_allclose(found, written, rtol=0, atol=TOLERANCES.get(Path(name).suffix, 0))


def test_the_rounded_fields_of_release_1_1_open():
    require("h5py")
    release = Path(__file__).with_name("1.1")
    found = list(pelstream.read_fields(release / "files/fields/rounded.h5"))
    np.testing.assert_allclose(found, written_fields(release), rtol=0, atol=PRECISION / 2)


def test_the_jpegs_of_release_1_0_lose_at_most_three_levels():
    release = Path(__file__).with_name("1.0")
    found = list(pelstream.read_fields(release / "files/fields/flow_{axis}_%05d.jpg"))
    np.testing.assert_allclose(found, written_fields(release), rtol=0, atol=0.2)


def rows(path):
    lines = path.read_text().splitlines()
    return list(csv.DictReader(lines) if path.suffix == ".csv" else map(json.loads, lines))


@pytest.mark.parametrize("name", ["stats.csv", "stats.jsonl"])
def test_a_reader_of_its_stats_can_read_ours(release, name, tmp_path):
    """New columns may follow. Figures that depend on the estimate may differ."""
    motions = pelstream.stream(release / "files/input.y4m")
    pelstream.run(motions, pelstream.StatsSink(tmp_path / name))
    old_rows = rows(release / "files" / name)
    assert len(old_rows) == FRAMES
    for old, new in zip(old_rows, rows(tmp_path / name), strict=True):
        assert list(new)[: len(old)] == list(old)
        assert [type(new[key]) for key in old] == [type(value) for value in old.values()]
        for key in "frame", "time", "cut":
            assert new[key] == old[key]
        assert float(new["fd_mse"]) == pytest.approx(float(old["fd_mse"]), rel=1e-3)


@pytest.mark.parametrize("batch", ["plain", "filtered", "paper"])
def test_its_batches_are_resumed(release, batch, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(release / "files", tmp_path / "files"))
    if not Path(INPUT).exists():
        pytest.skip("needs Linux's /proc")
    manifest = json.loads(Path("manifest.json").read_text())
    for path, time in manifest["times"].items():
        os.utime(path, ns=(time, time))
    options = manifest["batches"][batch]
    stored = json.loads(next(Path(batch, ".pelstream").glob("*.json")).read_text())["summary"]

    (outcome,) = pelstream.run_batch(INPUT, **options)
    assert outcome.status == "skipped"
    assert {name: getattr(outcome.summary, name) for name in stored} == stored

    # The record also marks the outputs as the batch's own, which it may replace.
    (outcome,) = pelstream.run_batch(INPUT, **options | {"frames": 1})
    assert outcome.status == "done"
