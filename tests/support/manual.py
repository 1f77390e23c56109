"""Reads a page of the manual. As a program, runs the page's blocks in the current folder."""

import os
import re
import shlex
import subprocess
import sys
import tempfile
from pathlib import Path
from textwrap import dedent
from typing import NamedTuple

from pelstream._cli.main import main

ROOT = Path(__file__).resolve().parents[2]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]

_FENCED = re.compile(
    r"^(?: *<!-- run by: (?P<runner>\S+) -->\n)?"
    r" *```(?P<language>\w*).*\n(?P<code>(?s:.*?))^ *```$",
    re.MULTILINE,
)
SET_UP = "python3 -m venv"  # how the README's two commands begin; .ci/run runs those
_QUOTED = re.compile(r"'[^']*'|\"[^\"$`]*\"")
_PLAIN_COMMAND = re.compile(r"(pelstream [\w %=:,./+-]*)?(?<!\S)(#.*)?|pelstream [\w %=:,./+-]*")


class Block(NamedTuple):
    line: int
    language: str
    code: str
    runner: str | None  # the test or script that runs it, if it needs more than a video


def blocks(page: Path) -> list[Block]:
    text = page.read_text(encoding="utf-8")
    return [
        Block(
            text.count("\n", 0, match.start("code")) + 1,
            match["language"],
            dedent(match["code"]),
            match["runner"],
        )
        for match in _FENCED.finditer(text)
    ]


def runnable(page: Path) -> list[Block]:
    return [
        block
        for block in blocks(page)
        if block.language in ("sh", "python")
        and not block.runner
        and not (page.name == "README.md" and block.code.startswith(SET_UP))
    ]


def run_by(test_file: str) -> list[Block]:
    """The blocks that name this test file as their runner, in the order of the manual."""
    name = Path(test_file).resolve().relative_to(ROOT).as_posix()
    found = [block for page in PAGES for block in blocks(page) if block.runner == name]
    assert found, f"no block is marked <!-- run by: {name} -->"
    return found


def prose(page: Path) -> str:
    """The page without its blocks."""
    return _FENCED.sub("", page.read_text(encoding="utf-8"))


def run_page(page: Path) -> None:
    """As a reader would: in order, with one shell's variables and one Python's names."""
    names = {"__name__": "__main__"}
    for block in runnable(page):
        print(f"\n== {page.name}:{block.line}\n{block.code}", file=sys.stderr, flush=True)
        if block.language == "python":
            exec(compile("\n" * (block.line - 1) + block.code, str(page), "exec"), names)
        else:
            _run_commands(block.code)


def _run_commands(code: str) -> None:
    lines = code.replace("\\\n", " ").splitlines()
    if not all(_PLAIN_COMMAND.fullmatch(_QUOTED.sub("x", line)) for line in lines):
        _run_in_shell(code)
        return
    # Nothing here needs a shell, and calling the command spares a second of imports a line.
    for line in lines:
        if (words := shlex.split(line, comments=True)) and (status := main(words[1:])):
            sys.exit(f"exit status {status} from: {line}")


def _run_in_shell(code: str) -> None:
    with tempfile.NamedTemporaryFile() as saved:
        script = f"{code}\nenv -0 >{shlex.quote(saved.name)}"
        if status := subprocess.run(["bash", "-e", "-o", "pipefail", "-c", script]).returncode:
            sys.exit(f"exit status {status}")
        variables = os.fsdecode(saved.read()).split("\0")[:-1]
    os.environ.update(variable.split("=", 1) for variable in variables)
    os.chdir(os.environ["PWD"])


if __name__ == "__main__":
    sys.path[0] = ""  # the reader's folder, not this file's
    run_page(Path(sys.argv[1]))
