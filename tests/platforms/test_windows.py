"""What Windows does in its own way: consoles, NUL, open files, code pages, pipes and processes."""

import _winapi
import contextlib
import errno
import os
import shutil
import subprocess
import sys
import sysconfig
import threading
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import numpy as np
import pytest
from support.caches import LOGGED, compiled_in, copy_of_cache
from support.command import call, finish, refusal, spawn, started, wait_until
from support.reference import FRAMES
from support.tools import DEADLINE

import pelstream
from pelstream._base.errors import OutputError, SinkClosed
from pelstream._cli.main import main
from pelstream._sinks.destination import reported

PROGRAM = Path(sysconfig.get_path("scripts"), "pelstream.exe")
NAME = "видео 映像"
OWN_CONSOLE = {"creationflags": subprocess.CREATE_NO_WINDOW}

# It joins a process's console, and sends Ctrl-C to all there, as the keyboard would.
PRESS = """
import ctypes, os, signal, sys
signal.signal(signal.SIGINT, lambda *_: None)
system = ctypes.windll.kernel32
system.FreeConsole()
system.AttachConsole(int(sys.argv[1]))
os._exit(not system.GenerateConsoleCtrlEvent(signal.CTRL_C_EVENT, 0))
"""
TO_CONSOLE = """
import sys
from pelstream._cli.process import entry
sys.stdout = open("CONOUT$", "w")
entry()
"""
# Wine's consoles cannot send Ctrl-Break, so the process raises it as it starts work.
BREAK = """
import signal
from pelstream._cli import main, process
main.run_job = lambda *_: signal.raise_signal(signal.SIGBREAK)
process.entry()
"""


def press_ctrl_c(process):
    command = [sys.executable, "-c", PRESS, str(process.pid)]
    subprocess.run(command, check=True, timeout=DEADLINE)


def in_cmd(line):
    """Run the installed program with the rest of a line, as typed into cmd."""
    done = subprocess.run(f"{PROGRAM} {line}", shell=True, capture_output=True, timeout=DEADLINE)
    return done.returncode, done.stderr.decode()


def rows_in(name):
    return Path(name).read_bytes().count(b"\n") - 1 if Path(name).exists() else 0


def long_y4m(repeats):
    header, _, frames = Path("input.y4m").read_bytes().partition(b"\n")
    return header + b"\n" + frames * repeats


@pytest.mark.parametrize("rest", ["2>NUL", "-o - --dvf NUL >NUL"])
def test_nul_is_no_terminal(rest):
    status, stderr = in_cmd(f"input.mp4 --stats a.csv {rest}")
    assert (status, rows_in("a.csv")) == (0, FRAMES), stderr


def test_fields_go_to_a_stdout_that_is_nul():
    with Path("NUL").open("w") as nul, contextlib.redirect_stdout(nul):
        assert main(["input.mp4", "--dvf", "-"]) == 0


def test_nul_as_stdin_is_an_empty_input():
    assert "terminal" not in refusal(spawn("-"), 1)


@pytest.mark.parametrize("name", ["NUL", "nul", "NUL:", r"\\.\NUL"])
@pytest.mark.parametrize("flag", ["--stats", "--dvf", "-o"])
def test_nul_is_an_output(folder, flag, name):
    before = set(folder.iterdir())
    result = call("input.mp4", flag, name)
    assert result.status == 0, result.stderr
    assert set(folder.iterdir()) == before


def test_nul_is_not_taken_for_a_stdout_that_is_a_pipe():
    """`stat` gives both the same numbers."""
    result = spawn("input.mp4", "-o", "-", "--stats", "NUL", "--dvf", "nul")
    assert (result.status, result.stdout.count(b"FRAME\n")) == (0, FRAMES), result.stderr
    assert "both write to stdout" in refusal(spawn("input.mp4", "-o", "-", "--stats", "-"), 2)


def test_a_console_is_still_a_terminal():
    command = [sys.executable, "-c", TO_CONSOLE, "input.mp4", "-o", "-"]
    done = subprocess.run(command, capture_output=True, timeout=DEADLINE, **OWN_CONSOLE)
    assert b"stdout is a terminal" in done.stderr


def test_a_named_pipe_is_opened_only_once():
    name = rf"\\.\pipe\pelstream-{os.getpid()}"
    pipe = _winapi.CreateNamedPipe(name, _winapi.PIPE_ACCESS_INBOUND, 0, 1, 0, 1 << 16, 0, 0)
    try:
        result = call("input.mp4", "--stats", name, "--dvf", "a.npy")
        assert result.status == 0, result.stderr
        assert _winapi.ReadFile(pipe, 1 << 16)[0].count(b"\n") == FRAMES
    finally:
        _winapi.CloseHandle(pipe)


def test_a_file_that_is_open_elsewhere_leaves_the_finished_copy_named(reference):
    Path("a.npy").write_text("old")
    with Path("a.npy").open():
        line = refusal(call("input.mp4", "--dvf", "a.npy", "-y"), 1)
    assert "a.npy: cannot replace it" in line
    assert Path("a.npy").read_text() == "old"
    finished = Path(line.partition("the finished output is ")[2])
    assert finished.read_bytes() == (reference / "balanced.npy").read_bytes()


@pytest.mark.parametrize(
    ("held", "words"),
    [("1.flo", "the rest is in"), ("4.flo", "from this one on are old")],
)
def test_one_of_many_files_is_open_elsewhere(held, words):
    assert call("input.mp4", "--dvf", "%d.flo").status == 0
    with Path(held).open():
        line = refusal(call("input.mp4", "--dvf", "%d.flo", "--frames", 3, "-y"), 1)
    assert f"{held}: cannot re" in line
    assert words in line


def test_names_in_any_script_are_read_written_and_shown():
    shutil.copy("input.mp4", f"{NAME}.mp4")
    outputs = "-o", f"{NAME}.mkv", "--dvf", f"{NAME}.h5", "--flow", f"{NAME}/{{axis}}%d.jpg"
    assert call(f"{NAME}.mp4", *outputs).status == 0
    assert len(list(pelstream.stream(f"{NAME}.mkv"))) == FRAMES
    assert len(list(pelstream.read_fields(f"{NAME}.h5"))) == FRAMES
    assert len(list(pelstream.read_fields(outputs[-1]))) == FRAMES - 1
    assert f"{NAME}.mkv: already exists" in refusal(spawn(f"{NAME}.mp4", *outputs[:2]), 1)


@pytest.mark.parametrize("host", ["", "localhost"])
def test_a_file_url_with_a_drive(host):
    url = Path("input.mp4").rename(f"{NAME}.mp4").resolve().as_uri()
    assert len(list(pelstream.stream(url.replace("//", f"//{host}", 1)))) == FRAMES


def test_a_batch_names_a_folder_for_a_url_with_a_port(folder, monkeypatch):
    monkeypatch.setenv("no_proxy", "*")
    Path("input.y4m").rename("a.y4m")
    handler = partial(SimpleHTTPRequestHandler, directory=folder)
    with ThreadingHTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        url = f"http://127.0.0.1:{server.server_port}/a.y4m"
        result = spawn(url, "--stats", "out/{dir}/{stem}.csv")
        server.shutdown()
    assert result.status == 0, result.stderr
    (stats,) = Path("out").rglob("a.csv")
    assert rows_in(stats) == FRAMES
    assert ":" not in str(stats)  # which Wine allows, and Windows does not


def test_a_batch_with_a_pattern_that_the_shell_does_not_expand(reference):
    Path("in").mkdir()
    for stem in "a", "b", NAME:
        shutil.copy("input.mp4", f"in/{stem}.mp4")
    line = r'"in\*.mp4" --dvf "out\{stem}.npy" --jobs 2 --summary done.csv'
    status, stderr = in_cmd(line)
    assert status == 0, stderr
    fields = {path.stem: path.read_bytes() for path in Path("out").glob("*.npy")}
    assert fields == dict.fromkeys(("a", "b", NAME), (reference / "balanced.npy").read_bytes())
    assert NAME in Path("done.csv").read_text("utf-8")
    assert "3 skipped" in in_cmd(line.partition(" --summary")[0])[1]


def test_ctrl_c_ends_a_batch_and_it_resumes():
    Path("short.y4m").write_bytes(long_y4m(1))
    Path("long.y4m").write_bytes(long_y4m(100))
    batch = "short.y4m", "long.y4m", "--stats", "out/{stem}.csv", "--jobs", 1
    with started(*batch, "--scale", "1600x1152", **OWN_CONSOLE) as process:
        wait_until(Path("out/short.csv").exists)
        press_ctrl_c(process)
        status, _, stderr = finish(process)  # the workers hold stderr, so they have ended too
    assert status == 130, stderr
    assert "run it again to resume" in stderr
    assert "Traceback" not in stderr
    assert not Path("out/long.csv").exists()
    Path("long.y4m").write_bytes(long_y4m(1))
    assert "1 done, 1 skipped" in spawn(*batch, "--scale", "1600x1152").stderr


def test_ctrl_break_ends_a_run_as_sigterm_would():
    command = [sys.executable, "-c", BREAK, "input.mp4"]
    assert subprocess.run(command, capture_output=True, timeout=DEADLINE).returncode == 143


def test_ctrl_c_leaves_every_output_valid_though_stdin_has_stalled():
    outputs = "--dvf", "a.h5", "--stats", "a.csv", "-o", "a.mp4"
    with started("-", *outputs, stdin=subprocess.PIPE, **OWN_CONSOLE) as process:
        process.stdin.write(long_y4m(1)[:-1000])
        process.stdin.flush()
        wait_until(lambda: rows_in("a.csv") > 2)
        press_ctrl_c(process)
        assert process.wait(DEADLINE) == 130
        said = process.stderr.read().decode()
    count = rows_in("a.csv")
    assert said.startswith(f"pelstream: interrupted after {count} frames")
    assert len(list(pelstream.read_fields("a.h5"))) == len(list(pelstream.stream("a.mp4"))) == count


READ_ONE = """
import threading, time, pelstream
motions = pelstream.stream("-")
next(motions)
time.sleep(0.5)
motions.close()
while any(each.name == "pelstream-reader" for each in threading.enumerate()):
    time.sleep(0.01)
"""


def test_closing_a_stream_ends_its_reader_though_stdin_has_stalled():
    with subprocess.Popen([sys.executable, "-c", READ_ONE], stdin=subprocess.PIPE) as process:
        try:
            process.stdin.write(long_y4m(1)[:150_000])
            process.stdin.flush()
            assert process.wait(DEADLINE) == 0
        finally:
            process.kill()


READ_ALL = """
import pelstream
for motion in pelstream.stream("-"):
    print(motion.index, flush=True)
"""


def test_ctrl_c_reaches_a_python_loop_that_waits_for_a_frame():
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    with subprocess.Popen([sys.executable, "-c", READ_ALL], **pipes, **OWN_CONSOLE) as process:
        try:
            process.stdin.write(long_y4m(1))
            process.stdin.flush()
            assert [int(process.stdout.readline()) for _ in range(3)] == [0, 1, 2]
            press_ctrl_c(process)
            process.wait(DEADLINE)
            assert b"KeyboardInterrupt" in process.stderr.read()
        finally:
            process.kill()


def test_when_the_reader_leaves_the_other_outputs_are_finished():
    Path("long.y4m").write_bytes(long_y4m(20))
    with started("long.y4m", "-o", "-", "--dvf", "a.npy", "-q") as process:
        process.stdout.read(100)
        process.stdout.close()
        assert (process.wait(DEADLINE), process.stderr.read()) == (0, b"")
    assert 0 < len(np.load("a.npy")) < 20 * FRAMES


def test_an_invalid_argument_from_a_pipe_means_that_its_reader_has_left():
    """So says Windows' C runtime, where under Wine it reports a broken pipe."""
    for name, kind in ("-", SinkClosed), ("input.mp4", OutputError):
        with pytest.raises(kind) as caught, reported(name):
            raise OSError(errno.EINVAL, "Invalid argument")
        assert caught.type is kind


def test_two_first_runs_compile_each_kernel_once_between_them(folder):
    steps = "pyramid.brightness.halve", "cells.update.e_step", "cells.update.m_step"
    missing = [f"estimation.{name}" for name in steps]
    missing.append("compute.scheduler.run_bands")
    settings = os.environ | {"NUMBA_CACHE_DIR": str(copy_of_cache(folder / "cache", missing))}
    command = [sys.executable, "-c", LOGGED, "input.mp4"]
    run = partial(subprocess.run, env=settings, capture_output=True, text=True, check=True)
    with ThreadPoolExecutor() as pool:
        logs = [done.stderr for done in pool.map(run, [command] * 2)]
    assert sorted(compiled_in("".join(logs))) == sorted(missing)


def test_vapoursynth_gets_the_same_fields():
    import vapoursynth as vs
    from pelstream.plugins.vapoursynth import motion

    motions = list(pelstream.stream("input.mp4"))
    lumas = [each._frame.picture.planes[0] for each in motions]
    height, width = lumas[0].shape
    blank = vs.core.std.BlankClip(format=vs.GRAY8, width=width, height=height, length=FRAMES)

    def fill(n, f):
        frame = f.copy()
        np.asarray(frame[0])[:] = lumas[n]
        return frame

    with motion(blank.std.ModifyFrame(blank, fill), view="dvf").get_frame(FRAMES - 1) as frame:
        found = np.dstack([frame[0], frame[1]])
    assert np.median(abs(found - motions[-1].dvf)) < 0.05
    assert np.median(found[..., 0]) > 3
