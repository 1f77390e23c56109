"""The main job, a pipe, the filters, and a file that keeps what it had."""

import csv
import io
import subprocess
from fractions import Fraction
from pathlib import Path

import av
import numpy as np
import pytest
from support.command import call, started
from support.kernels import all_kernels
from support.reference import FRAMES, PAN, SHAPE, main_job
from support.tools import DEADLINE
from support.waves import TUNED, error

from pelstream._compute.loading import load_kernels
from pelstream._compute.processor import NEON
from pelstream._media.avstructs import chroma_location, stream_side_data

# ARM fuses other multiplications with additions, so it rounds differently, which tips a few
# decisions. On x86-64, every system gives the same bits.
MEAN_DISTANCE, IMC_DISTANCE = 0.02, 0.5  # px and dB


def imc_in(path):
    return [float(row["imc"]) for row in csv.DictReader(path.read_text().splitlines())]


def frames_in(file):
    with av.open(file) as video:
        return [frame.to_ndarray(format="gray") for frame in video.decode(video=0)]


def test_every_kernel_loads():
    """Each of the C library's functions that it calls must be found."""
    kernels = list(all_kernels().values())
    load_kernels(kernels)
    assert len(kernels) > 50
    assert all(each.address for each in kernels)


@pytest.mark.parametrize("name", TUNED)
def test_the_fields_are_those_of_linux_on_x86(reference, name):
    main_job(name)
    found, wanted = np.load(f"{name}.npy"), np.load(reference / f"{name}.npy")
    assert np.median(error(found[-1], PAN)) < (1 if name == "predict" else 0.2)
    distance = np.linalg.norm(found - wanted, axis=-1).mean()
    # `predict` fits each pixel's noise, so the least difference in its start moves it further.
    most, most_imc = (0.1, 1) if name == "predict" else (MEAN_DISTANCE, IMC_DISTANCE)
    assert distance <= (most if NEON else 0)
    imc, wanted_imc = (imc_in(folder / f"{name}.csv") for folder in (Path(), reference))
    assert imc == pytest.approx(wanted_imc, abs=most_imc if NEON else 1e-4)


def test_no_result_depends_on_the_threads():
    for threads in 1, 4:
        flags = "--scale", "640x460", "--frames", 3, "--threads", threads
        assert call("input.mp4", *flags, "--dvf", f"{threads}.npy").status == 0
    assert Path("1.npy").read_bytes() == Path("4.npy").read_bytes()


def test_a_pipe_in_and_out():
    assert call("input.y4m", "--view", "prediction", "-o", "wanted.y4m").status == 0
    with started("-", "--view", "prediction", "-o", "-", stdin=subprocess.PIPE) as process:
        stdout, stderr = process.communicate(Path("input.y4m").read_bytes(), DEADLINE)
    assert process.returncode == 0, stderr
    assert stdout == Path("wanted.y4m").read_bytes()
    *_, before, last = np.float32(frames_in("input.y4m"))
    predicted = frames_in(io.BytesIO(stdout))[-1]
    assert abs(predicted - last).mean() < abs(before - last).mean() / 3


def test_the_filters_and_a_view():
    filters = "--denoise", "--stabilize", "--fps", 50
    result = call("input.mp4", *filters, "-o", "out.mp4")
    assert result.status == 0, result.stderr
    frames = frames_in("out.mp4")
    assert len(frames) in (2 * FRAMES - 1, 2 * FRAMES)
    assert frames[0].shape == SHAPE
    assert call("input.mp4", "--view", "grid", "-o", "grid.mp4").status == 0
    assert len(frames_in("grid.mp4")) == FRAMES


def test_jpeg_fields_are_one_channel():
    assert call("input.mp4", "--flow", "{axis}%d.jpg").status == 0
    with av.open("x0.jpg") as file:
        assert next(file.decode()).format.name == "gray"


def test_a_file_keeps_what_only_ffmpegs_structs_reach():
    """Matroska takes the aspect from the stream. FFV1 has no HDR data but the header's."""
    for source, output in ("hdr.mp4", "once.mkv"), ("once.mkv", "twice.mkv"):
        result = call(source, "--view", "video", "--codec", "ffv1", "-o", output)
        assert result.status == 0, result.stderr
        assert "not kept" not in result.stderr
    with av.open("twice.mkv") as file:
        stream = file.streams.video[0]
        assert stream.sample_aspect_ratio == Fraction(4, 3)
        assert chroma_location(stream) == 3  # top left
        side_data = stream_side_data(stream)
    assert "mastering_display_metadata" in side_data
    assert np.frombuffer(side_data["content_light_level"], np.uint32).tolist() == [900, 300]
