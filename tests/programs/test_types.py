"""What a type checker knows of the options."""

import re
import subprocess
import sys
from pathlib import Path

import pytest

import pelstream
from pelstream._base.options import keywords_of
from pelstream._estimation.options import Options
from pelstream._run.job import Job
from pelstream._run.keywords import JobOptions
from pelstream._sources.options import SourceOptions

ROOT = Path(__file__).parents[2]
RIGHT = """
import fractions, math, pathlib, numpy as np, pelstream
a = np.zeros((8, 8), np.uint8)
pelstream.stream("a.mp4", preset="fast", start="1:30", scale=(64, -1), crop=(0, 0, 8, 8), step=2)
pelstream.stream(0, rate=fractions.Fraction(25), reconnect=math.inf, ignore=pathlib.Path("a.png"))
pelstream.Estimator(channels="bgr", masks=1, cuts=False).push(a, ignore=a > 0)
pelstream.run_batch("*.mp4", output="{stem}.mkv", fps="60000/1001", denoise=True, jobs=2)
""".strip()
WRONG = """
pelstream.strem("a.mp4")
pelstream.stream("a.mp4", prest="fast")
pelstream.stream("a.mp4", preset="fastest")
pelstream.stream("a.mp4", threads="2")
pelstream.stream("a.mp4", frames=2.5)
pelstream.stream("a.mp4", fps=60)
pelstream.stream("a.mp4", crop=(8, 8))
pelstream.Estimator(scale=0.5)
pelstream.Estimator(channels="gbr")
pelstream.Estimator(warm_start="no")
pelstream.estimate(a, a, masks=5)
pelstream.flow(a, a, treads=2)
pelstream.View("colour")
pelstream.VideoSink("a.mp4", view="arrow")
pelstream.FieldSink("a.npy", field="vectors")
pelstream.run_batch("*.mp4", ouput="{stem}.mkv")
pelstream.run_batch("*.mp4", stabilize="yes")
""".strip()


def test_the_typed_keywords_are_the_declared_options():
    assert {*pelstream.EstimatorOptions.__annotations__} == {*keywords_of(Options)}
    assert {*pelstream.StreamOptions.__annotations__} == {*keywords_of(Options, SourceOptions)}
    assert {*JobOptions.__annotations__} == {*keywords_of(*Job.kinds())} - {"show"}


@pytest.mark.slow
def test_mypy_catches_each_mistake_and_nothing_else(tmp_path):
    program = tmp_path / "program.py"
    program.write_text(f"{RIGHT}\n{WRONG}\n")
    examples = [f"examples/{name}.py" for name in ("zone_alarm", "data_loader")]
    flags = "--follow-imports=silent", "--cache-dir", tmp_path
    command = sys.executable, "-m", "mypy", *flags, program, *examples
    said = subprocess.run(command, cwd=ROOT, capture_output=True, text=True).stdout
    lines = range(len(RIGHT.splitlines()) + 1, len(program.read_text().splitlines()) + 1)
    found = set(re.findall(r"(\w+\.py:\d+): error", said))
    assert found == {f"program.py:{line}" for line in lines}, said
