"""The manual: every block in it runs, and every link in it leads somewhere.

A page's `sh` and `python` blocks run in order, in a folder that holds `input.mp4`,
`videos/*.mp4` and the examples. A block that needs more has `<!-- run by: PATH -->` on the
line before it, which names the test or the CI script that runs it.
"""

import contextlib
import os
import re
import shutil
import signal
import subprocess
import sys
from pathlib import Path
from urllib.parse import unquote

import pytest
from support import manual
from support.clips import panning_frames, write_clip
from support.display import virtual_desktop, without_display
from support.manual import PAGES, ROOT
from support.pythons import ABSENT_HOST
from support.tools import DEADLINE, require

PAGES_TO_RUN = [page for page in PAGES if page.stem != ABSENT_HOST and manual.runnable(page)]
PAGE_DEADLINE = 5 * DEADLINE

TOOLS = re.compile(r"\b(?:ffplay|ffprobe|gst-launch-1\.0|vspipe)\b|(?<=\| )x264\b")
WANTS_WINDOW = re.compile(r"--show|WindowSink|ffplay|autovideosink")
REACHES_OUT = re.compile(
    r"\b(?:pip|apt|apt-get) install|-m venv|://(?!127\.0\.0\.1\b|localhost\b|/)"
)
LINK = re.compile(r"\]\(([^)\s]+)|^\[[^]]+\]: (\S+)|\b(?:src|href)=\"([^\"]+)", re.MULTILINE)


def by_name(pages):
    return pytest.mark.parametrize("page", pages, ids=lambda page: page.name)


@pytest.fixture(scope="module")
def videos(tmp_path_factory):
    folder = tmp_path_factory.mktemp("videos")
    write_clip(folder / "input.mp4", panning_frames(50, (128, 96)), audio=1)
    (folder / "videos").mkdir()
    for seed, name in enumerate(("first", "second")):
        write_clip(folder / "videos" / f"{name}.mp4", panning_frames(6, seed=seed))
    return folder


@pytest.fixture
def folder(videos, tmp_path):
    folder = shutil.copytree(videos, tmp_path / "reader")
    shutil.copytree(ROOT / "examples", folder / "examples")
    return folder


@pytest.fixture
def search_path(tmp_path):
    """This Python's programs first, and an ffplay that does not wait to be closed."""
    programs = tmp_path / "bin"
    programs.mkdir()
    if ffplay := shutil.which("ffplay"):
        (programs / "ffplay").write_text(
            f'#!/bin/sh\nSDL_AUDIODRIVER=dummy exec "{ffplay}" -autoexit "$@"\n'
        )
        (programs / "ffplay").chmod(0o755)
    return os.pathsep.join([str(programs), str(Path(sys.executable).parent), os.environ["PATH"]])


def read_through(page, folder, environment):
    """Run a page's blocks, and return the exit status and what was said on stderr."""
    log = folder.parent / "stderr"
    with log.open("wb") as stderr:
        process = subprocess.Popen(
            [sys.executable, manual.__file__, page],
            cwd=folder,
            env=environment,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.DEVNULL,
            stderr=stderr,
            start_new_session=True,
        )
    with contextlib.suppress(subprocess.TimeoutExpired):
        process.wait(PAGE_DEADLINE)
    with contextlib.suppress(ProcessLookupError):
        os.killpg(process.pid, signal.SIGKILL)  # with whatever the page left running
    return process.wait(), log.read_text(errors="replace")


@pytest.mark.slow
@by_name(PAGES_TO_RUN)
def test_every_block_runs(page, folder, search_path, monkeypatch):
    code = "".join(block.code for block in manual.runnable(page))
    assert not REACHES_OUT.search(code), "a block that installs or uses the network needs a runner"
    monkeypatch.setenv("PATH", search_path)
    monkeypatch.setenv("GST_REGISTRY", str(folder.parent / "registry.bin"))
    require("bash", *TOOLS.findall(code))
    if "import cv2" in code:
        import cv2  # noqa: F401
    with contextlib.ExitStack() as stack:
        environment = without_display()
        if WANTS_WINDOW.search(code):
            environment = stack.enter_context(virtual_desktop()).environment
        status, said = read_through(page, folder, environment)
    assert status == 0, said[said.rfind("\n== ") :]


@pytest.mark.parametrize(
    "block",
    [
        "```sh\npelstream missing.mp4\npelstream --version\n```",
        "```sh\npelstream missing.mp4 | cat\ntrue\n```",
        "- In a list:\n\n  ```python\n  1 / 0\n  ```",
    ],
)
def test_a_wrong_block_is_noticed_unless_another_runs_it(block, folder, search_path):
    page = folder / "page.md"
    page.write_text(f"<!-- run by: another -->\n```sh\nexit 7\n```\n\n{block}\n")
    status, said = read_through(page, folder, os.environ | {"PATH": search_path})
    assert status == 1
    assert "error: missing.mp4" in said or "ZeroDivisionError" in said


@by_name(PAGES)
def test_no_block_escapes_under_another_name(page):
    assert not {block.language for block in manual.blocks(page)} & {"bash", "shell", "py"}


@by_name(PAGES)
def test_a_named_runner_takes_its_blocks_from_the_page(page):
    for runner in {block.runner for block in manual.blocks(page)} - {None}:
        takes = "run_by(__file__)" if runner.endswith(".py") else f"blocks {runner}"
        assert takes in (ROOT / runner).read_text().replace('"', ""), runner


def anchors(page):
    """As GitHub makes them from headings."""
    headings = re.findall(r"^#+ (.*)", manual.prose(page), re.MULTILINE)
    return [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]


@by_name(PAGES)
def test_relative_links_resolve(page):
    text = re.sub(r"`[^`\n]*`", "", manual.prose(page))
    for link in (match[match.lastindex] for match in LINK.finditer(text)):
        if re.match(r"\w+:", link):
            continue
        path, _, anchor = unquote(link).partition("#")
        target = page.parent / path if path else page
        assert target.exists(), link
        assert target.resolve().is_relative_to(ROOT.resolve()), link
        if anchor and target.suffix == ".md":
            assert anchor in anchors(target), link
