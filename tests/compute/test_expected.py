"""A run names its kernels before it starts, so that they are compiled together and none in vain."""

import json
import subprocess
import sys

import pytest
from support.clips import panning_frames, write_clip
from support.live import ENDLESS, STALL, Server

from pelstream._views.names import VIEWS

# It notes each set of kernels that is loaded together, and each kernel that is called.
WATCHED = """
import json, sys
from pelstream._cli.main import main
from pelstream._compute import loading
from pelstream._compute.compiled import Compiled
from pelstream._sources import open

events, called, find, pack = [], set(), loading._not_in_cache, Compiled.pack.func
read = open._all_frames

def loading_together(kernels):
    if kernels and not any(each.symbol in names for names in events for each in kernels):
        events.append([each.symbol for each in kernels])
    return find(kernels)

def calling(kernel):
    called.add(kernel.symbol)
    return pack(kernel)

loading._not_in_cache, Compiled.pack = loading_together, property(calling)
open._all_frames = lambda *args: events.append("opened") or read(*args)
main(sys.argv[1:])
print(json.dumps([events, sorted(called)]))
"""
# Which of these a run calls depends on the size, the depth or the course of the video.
OPTIONAL = {
    "add_earlier",
    "downscale",
    "halve_bytes",
    "mark_overlays",
    "pick",
    "resample",
    "resize",
}
AT_A_CUT = {"accept", "paste", "refine"}  # the only time that in-between frames need them


def watched(*arguments):
    command = [sys.executable, "-c", WATCHED, *map(str, arguments)]
    return json.loads(subprocess.run(command, capture_output=True, check=True).stdout)


@pytest.mark.parametrize(
    "flags", [*(("--view", name) for name in VIEWS), ("--stabilize",), ("--fps", 60)], ids=str
)
def test_a_run_loads_at_once_what_it_calls(tmp_path, flags):
    clip = write_clip(tmp_path / "a.mp4", panning_frames(4))
    (opened, *loads), called = watched(clip, *flags, "-o", tmp_path / "out.y4m")
    assert opened == "opened"  # first, so that a bad file is refused without the wait
    assert len(loads) == 1, loads[1:]
    unused = {name.rpartition(".")[2] for name in set(loads[0]) - set(called)}
    assert unused - OPTIONAL == (AT_A_CUT if "--fps" in flags else set())


@pytest.mark.slow
@pytest.mark.parametrize("flags", [("--view", "grid"), ("--stabilize", "--denoise", "--fps", 60)])
def test_a_stream_is_connected_only_once_its_kernels_are_loaded(tmp_path, monkeypatch, flags):
    clip = write_clip(tmp_path / "a.ts", panning_frames(200), "-tune", "zerolatency")
    monkeypatch.setenv("no_proxy", "*")
    with Server([ENDLESS, clip.read_bytes(), STALL]) as server:
        output = "--frames", 4, "-o", tmp_path / "out.y4m"
        (loaded, *later), called = watched(server.url, *flags, *output)
    assert later == ["opened"]
    assert "field.expand.expand" in set(called) <= set(loaded)
