"""The manual's benchmark commands run and print their tables, on a tiny made-up data folder."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import cv2
import numpy as np
import pytest
from support import manual
from support.clips import panning_frames, write_clip
from support.pythons import ABSENT_HOST
from support.tools import DEADLINE, require

LARGE, SMALL = (160, 128), (96, 80)  # in a trial, the first counts as HD
STEP = 2, 1
OBJECT = np.s_[21:53, 21:53]  # which does not move
VIDEOS = {
    "clips/bigbuckbunny_720p.mp4": LARGE,
    "clips/palawan_1080p.mp4": LARGE,
    "clips/bikes_cuts.mp4": SMALL,
    "clips/car_detection.mp4": SMALL,
    "sequences/foreman_cif.y4m": SMALL,
    "unseen/large.mp4": LARGE,
    "unseen/small.mp4": SMALL,
}
BLOCKS = [block for block in manual.run_by(__file__) if ABSENT_HOST not in block.code]


def pan_behind_an_object(count, size):
    frames = np.array(panning_frames(count, size, STEP))
    frames[:, *OBJECT] = frames[0, *OBJECT, ::-1]
    return frames


@pytest.fixture(scope="module")
def data(tmp_path_factory):
    data = tmp_path_factory.mktemp("DATA")
    for name, size in VIDEOS.items():
        (data / name).parent.mkdir(exist_ok=True)
        write_clip(data / name, pan_behind_an_object(9, size))
    first, middle, second = pan_behind_an_object(3, LARGE)
    hidden = np.zeros(LARGE[::-1], np.uint8)
    hidden[:, -2 * STEP[0] :] = 255
    pictures = {"first": first, "middle": middle, "second": second, "occlusions": hidden}
    for pair in data / "truth/middlebury/Grove2", data / "truth/sintel/alley_1":
        pair.mkdir(parents=True)
        for name, picture in pictures.items():
            cv2.imwrite(str(pair / f"{name}.png"), picture)
        flow = np.full((*LARGE[::-1], 2), 2 * np.array(STEP), np.float32)
        flow[OBJECT] = 0
        cv2.writeOpticalFlow(str(pair / "flow.flo"), flow)
    (data / "photos").mkdir()
    shutil.copy(pair / "first.png", data / "photos")
    return data


@pytest.mark.parametrize("block", BLOCKS, ids=lambda block: re.search(r"\w+\.py", block.code)[0])
def test_it_prints_a_table_of_figures(block, data, tmp_path):
    require("bash", "ffmpeg", "Xvfb")
    for name in "benchmarks", "tests":
        (tmp_path / name).symlink_to(manual.ROOT / name)
    (tmp_path / "DATA").symlink_to(data)
    settings = {
        "BENCHMARK_TRIAL": "1",
        "TMPDIR": str(tmp_path),
        "GST_REGISTRY": str(tmp_path / "registry.bin"),
        "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}",
    }
    done = subprocess.run(
        ["bash", "-e", "-o", "pipefail", "-c", block.code],
        cwd=tmp_path,
        env=os.environ | settings,
        stdin=subprocess.DEVNULL,
        capture_output=True,
        text=True,
        timeout=5 * DEADLINE,
    )
    assert done.returncode == 0, done.stderr
    assert re.search(r"^\|---.*\n\|.* \d[\d.]*\b.*\|$", done.stdout, re.MULTILINE), done.stdout
