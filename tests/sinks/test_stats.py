"""The row of figures for each frame."""

import csv
import json

import numpy as np
import pytest
from support.clips import panning_frames, write_clip
from support.command import call

import pelstream
from pelstream._field.scoring import Energy

COLUMNS = "frame time imc running_imc fd_mse dfd_mse cut mean_speed peak_speed"


def strict_json(text):
    """Python's reader takes Infinity and NaN, which JSON does not have."""
    return [json.loads(line, parse_constant=pytest.fail) for line in text.splitlines()]


def csv_rows(path):
    rows = csv.DictReader(path.read_text().splitlines())
    return [{name: float(value) for name, value in row.items()} for row in rows]


def written(motions, folder):
    """The rows of the CSV and of the JSON."""
    pelstream.run(motions, *(pelstream.StatsSink(folder / name) for name in ("s.csv", "s.jsonl")))
    return csv_rows(folder / "s.csv"), strict_json((folder / "s.jsonl").read_text())


def test_rows_hold_figures_that_can_be_worked_out_from_the_frames(tmp_path):
    frames = [frame[..., 1] for frame in panning_frames(4, step=(3, -4))]
    motions = list(pelstream.stream(frames))
    rows, lines = written(motions, tmp_path)
    assert " ".join(rows[0]).startswith(COLUMNS)
    assert [row["frame"] for row in rows] == [0, 1, 2, 3]
    assert [row["time"] for row in rows] == pytest.approx([0, 0.04, 0.08, 0.12])
    assert [line["cut"] for line in lines] == [True, False, False, False]
    assert rows == lines
    for row, motion, previous in zip(rows[1:], motions[1:], frames, strict=False):
        assert row["fd_mse"] == pytest.approx(np.mean((motion.frame - previous.astype(float)) ** 2))
        assert row["dfd_mse"] == pytest.approx(np.mean(motion.residual**2.0), rel=0.02)
        assert row["imc"] == pytest.approx(10 * np.log10(row["fd_mse"] / row["dfd_mse"]))
        assert row["mean_speed"] == pytest.approx(5, abs=0.5)
        assert row["peak_speed"] == pytest.approx(np.linalg.norm(motion.dvf, axis=-1).max())
    plain, displaced = (sum(row[name] for row in rows) for name in ("fd_mse", "dfd_mse"))
    assert rows[-1]["running_imc"] == pytest.approx(10 * np.log10(plain / displaced))


def test_json_stays_valid_when_imc_is_infinite(tmp_path, monkeypatch):
    motions = list(pelstream.stream(panning_frames(2)))
    monkeypatch.setattr(Energy, "imc", np.inf)
    rows, lines = written(motions, tmp_path)
    assert rows[1]["imc"] == rows[1]["running_imc"] == np.inf
    assert lines[1]["imc"] is lines[1]["running_imc"] is None


def test_stdout_gets_json_lines_and_nothing_else(tmp_path):
    result = call(write_clip(tmp_path / "a.y4m", panning_frames(3)), "--stats", "-")
    assert [line["frame"] for line in strict_json(result.stdout.decode())] == [0, 1, 2]
