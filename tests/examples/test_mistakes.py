"""The examples answer a mistake with a few words, and leave existing files alone."""

import runpy
import sys
from pathlib import Path

import pytest
from support.clips import write_clip

EXAMPLES = Path(__file__).parents[2] / "examples"


@pytest.fixture
def refusal(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(name, *arguments):
        monkeypatch.setattr(sys, "argv", [name, *arguments])
        with pytest.raises(SystemExit) as caught:
            runpy.run_path(str(EXAMPLES / name), run_name="__main__")
        return caught.value.code

    return run


@pytest.mark.parametrize("name", sorted(path.name for path in EXAMPLES.glob("*.py")))
def test_help_shows_how_to_run_it(refusal, name):
    assert f"python {name}" in refusal(name, "--help")


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("predictive_coder.py missing.mp4", "missing.mp4: no such file"),
        ("encoder_hook.py missing.mp4 out.mp4", "missing.mp4: no such file"),
        ("encoder_hook.py in.mp4 in.mp4", "in.mp4: already exists"),
        ("trails.py in.mp4 in.mp4", "in.mp4: already exists"),
        ("custom_sink.py in.mp4 map.xyz", "map.xyz: unknown kind of image"),
    ],
)
def test_a_mistake_gets_one_line(refusal, command, message):
    before = write_clip(Path("in.mp4")).read_bytes()
    assert refusal(*command.split()).startswith(message)
    assert Path("in.mp4").read_bytes() == before
