"""The same input gives the same file."""

import os
import subprocess
import sys

import pytest
from support.clips import panning_frames, write_clip


@pytest.mark.slow
def test_x264s_output_does_not_depend_on_what_memory_held_before(tmp_path):
    clip = write_clip(tmp_path / "in.mp4", panning_frames(60, (32, 32)))

    def encoded(filling):
        out, settings = tmp_path / f"{filling}.h264", os.environ | {"MALLOC_PERTURB_": filling}
        command = [sys.executable, "-m", "pelstream", clip, "--view", "video", "-q", "-o", out]
        subprocess.run(command, env=settings, check=True)
        return out.read_bytes()

    assert encoded("17") == encoded("200") == encoded("255")
