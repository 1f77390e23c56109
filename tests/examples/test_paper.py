"""The programs that rerun the paper's experiments and choose its parameters."""

import ast
import csv
import runpy
import shlex
import sys
from pathlib import Path

import numpy as np
import pytest
from support import manual
from support.clips import panning_frames, write_clip
from support.tools import ffmpeg, require

import pelstream

FOLDER = Path(__file__).parents[2] / "examples" / "paper"
VARIANTS = {"Wiener, 1 mask", "EM, 1 mask", "Wiener, 9 masks", "EM, 9 masks"}


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """Runs a program in an empty folder, and returns what it printed."""
    require("matplotlib")
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(FOLDER)

    def run(program, *arguments):
        monkeypatch.setattr(sys, "argv", [program, *map(str, arguments)])
        runpy.run_path(str(FOLDER / program), run_name="__main__")
        return capsys.readouterr()

    return run


def write_planes(name, size, count):
    """A grey Y4M or raw 4:2:0 clip; returns its luma."""
    planes = np.array(panning_frames(count, size, step=(1.3, 0.4)))[..., 1]
    header, marker = f"YUV4MPEG2 W{size[0]} H{size[1]} F25:1 C420jpeg\n".encode(), b"FRAME\n"
    if name.endswith(".yuv"):
        header = marker = b""
    frames = (marker + plane.tobytes() + b"\x80" * (plane.size // 2) for plane in planes)
    Path(name).write_bytes(header + b"".join(frames))
    return planes


def rows(name):
    """Each row of a clip's results, without the time."""
    with Path(f"paper-results/{name}.csv").open() as file:
        return {
            (row.pop("noise"), row.pop("variant"), int(row.pop("frame"))): {
                column: float(value) for column, value in row.items() if column != "cpu_seconds"
            }
            for row in csv.DictReader(file)
        }


@pytest.mark.slow
def test_with_no_clips_the_demo_gives_a_table_curves_and_error_images(run):
    printed = run("rerun.py", "--frames", "0-1").out
    assert all(printed.count(variant) == 2 for variant in VARIANTS)
    found = rows("demo")
    for noise in "none", "20 dB":
        for update in "EM", "Wiener":
            one, nine = found[noise, f"{update}, 1 mask", 1], found[noise, f"{update}, 9 masks", 1]
            assert nine["imc"] > one["imc"] > 0
            assert nine["iterations"] > one["iterations"] and nine["failed"] < one["failed"]
            assert (nine["imc"] == nine["clean_imc"]) == (noise == "none")
    for figure in "imc", "errors":
        assert Path(f"paper-results/demo_{figure}.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.slow
def test_the_manuals_commands_run_on_stand_ins_for_the_standard_sequences(run):
    lengths = {"foreman_qcif.y4m": 3, "foreman_qcif_lossy.264": 21, "akiyo_cif.y4m": 21}
    lengths |= {"suzie_qcif.y4m": 51, "bus.y4m": 2, "flower.y4m": 2}
    for name, length in lengths.items():
        faint = [frame // 8 + 112 for frame in panning_frames(length, (32, 32), (0.5, 0))]
        write_clip(Path(name), faint)  # most pixels then fit at once, which keeps the loop quick
    printed = ""
    for line in "".join(block.code for block in manual.run_by(__file__)).splitlines():
        program, *words = shlex.split(line)
        if program == "ffmpeg":
            ffmpeg(*words)
        else:
            assert program == "python"
            printed += run(str(Path(words[0]).relative_to("examples/paper")), *words[1:]).out
    for title in "lossy, frames 11-20", "akiyo_cif, frames 11-20", "suzie_qcif, frames 31-50":
        assert title in printed
    assert len(list(Path("paper-results").glob("*_errors.png"))) == 4
    assert printed.count("\nem ") == printed.count("\nwiener ") == 36


@pytest.mark.slow
def test_y4m_and_raw_give_the_same_noise_and_the_imc_of_the_chosen_frames(run):
    planes = write_planes("one.y4m", (48, 32), 5)
    write_planes("two.yuv", (48, 32), 5)
    options = ["--size", "48x32", "--frames", "1-3", "--set", "start_from=zero"]
    run("rerun.py", "one.y4m", "two.yuv", *options)
    found = rows("one")
    assert found == rows("two")
    assert {frame for _, _, frame in found} == {2, 3}
    dvf = pelstream.estimate(planes[2], planes[3], preset="paper", start_from="zero")
    expected = pelstream.imc(planes[2], planes[3], dvf)
    assert found["none", "EM, 9 masks", 3]["imc"] == pytest.approx(expected, abs=0.01)


def test_the_noise_has_a_hundredth_of_the_frames_variance(run):
    plane = panning_frames(1, (176, 144))[0][..., 1]
    (noisy,) = runpy.run_path(str(FOLDER / "clips.py"))["add_noise"]([plane])
    assert np.var(noisy - plane.astype(float)) == pytest.approx(plane.var() / 100, rel=0.05)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["missing.y4m"], "missing.y4m: No such file"),
        (["clip.yuv"], "left over as 176x144"),
        (["clip.y4m", "--frames", "5-9"], "fewer than two frames"),
        (["clip.y4m", "--error-frame", "0"], "from 1 to 1"),
        (["clip.y4m", "--set", "dfd_threshold=-1"], "dfd_threshold must be"),
        (["clip.y4m", "clip.yuv"], "would share files"),
    ],
)
def test_a_mistake_gets_one_line(run, arguments, message):
    write_planes("clip.y4m", (48, 32), 2)
    write_planes("clip.yuv", (48, 32), 2)
    with pytest.raises(SystemExit, match=message):
        run("rerun.py", *arguments)


@pytest.mark.slow
def test_a_cut_is_named(run):
    write_planes("clip.y4m", (96, 64), 3)
    y, x = np.mgrid[:64, :96]
    other = np.uint8(255 * ((x // 24 + y // 16) % 2))
    with Path("clip.y4m").open("ab") as file:
        file.write(b"FRAME\n" + other.tobytes() + b"\x80" * (other.size // 2))
    assert run("rerun.py", "clip.y4m").err == "clip: frame 3 was taken for a cut, and scores 0 dB\n"


def test_tuning_tries_as_much_for_wiener_as_for_em_and_ranks_by_imc_on_clean_frames(run):
    clean = list(write_planes("clip.y4m", (24, 16), 2))
    printed = run("tune.py", "clip.y4m", "--dfd-threshold", 3).out
    lines = [line.split(maxsplit=3) for line in printed.splitlines()]
    em, wiener = ([line for line in lines if line[0] == update] for update in ("em", "wiener"))
    assert len(em) == len(wiener) > 1
    noisy = runpy.run_path(str(FOLDER / "clips.py"))["add_noise"](clean)
    for ranking in em, wiener:
        update, best, _, own = ranking[0]
        assert float(best) == max(float(line[1]) for line in ranking)
        options = {"preset": "paper", "update": update, "dfd_threshold": 3} | ast.literal_eval(own)
        gains = [
            pelstream.imc(*clean, pelstream.estimate(*seen, masks=masks, **options))
            for seen in (clean, noisy)
            for masks in (1, 9)
        ]
        assert float(best) == pytest.approx(np.mean(gains), abs=0.006)
