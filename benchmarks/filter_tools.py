"""What the filters' benchmarks share: clips as Y4M files, the programs that filter them, tables.

Every contender is a whole process that reads one Y4M file and writes another.
"""

import argparse
import importlib.metadata
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

Planes = list[NDArray[np.uint8]]  # Y, U and V, each (count, height, width)
Command = Callable[[Path], list[object]]  # given a Y4M file, a program that prints the result

HAS_MVTOOLS = any(importlib.metadata.distributions(name="vapoursynth-mvtools"))
HD_CLIP = "clips/bigbuckbunny_720p.mp4"
EVEN = "crop=trunc(iw/2)*2:trunc(ih/2)*2:0:0"  # MVTools takes no odd size
_IDENTICAL = 100.0  # dB, for a frame with no error


def pelstream(*flags: object) -> Command:
    return lambda source: [sys.executable, "-m", "pelstream", source, *flags, "-q", "-o", "-"]


def ffmpeg(graph: str, *flags: object) -> Command:
    output = ["-vf", graph, *flags, "-an", "-pix_fmt", "yuv420p", "-f", "yuv4mpegpipe", "-"]
    return lambda source: ["ffmpeg", "-nostdin", "-v", "error", "-i", source, *output]


def mvtools(*arguments: object) -> Command:
    script = Path(__file__).with_name("filter_mvtools.py")
    return lambda source: [sys.executable, script, source, *arguments]


def write(command: Command, source: Path, target: Path) -> Path:
    with target.open("wb") as file:
        subprocess.run(list(map(str, command(source))), stdout=file, check=True)
    return target


def output(command: Command, source: Path) -> Planes:
    return read_y4m(write(command, source, source.with_name("output.y4m")))


def first_frames(path: Path, count: int, folder: Path, graph: str = EVEN) -> Planes:
    command = ffmpeg(graph, "-frames:v", count, "-vsync", "passthrough")
    return read_y4m(write(command, path, folder / "first.y4m"))


def seconds(command: Command, source: Path) -> float:
    """The wall time of the whole process, start-up included."""
    began = time.perf_counter()
    subprocess.run(list(map(str, command(source))), stdout=subprocess.DEVNULL, check=True)
    return time.perf_counter() - began


def read_y4m(path: Path) -> Planes:
    """The planes of an 8-bit 4:2:0 file."""
    with path.open("rb") as file:
        tags = {tag[:1]: tag[1:] for tag in file.readline().split()}
        start = file.tell()
    width, height = int(tags[b"W"]), int(tags[b"H"])
    shapes = [(height, width), *[((height + 1) // 2, (width + 1) // 2)] * 2]
    ends = np.cumsum([len("FRAME\n"), *(rows * columns for rows, columns in shapes)])
    frames = np.memmap(path, np.uint8, "r", start).reshape(-1, ends[-1])
    parts = np.split(frames, ends[:-1], axis=1)[1:]
    return [np.array(part).reshape(-1, *shape) for part, shape in zip(parts, shapes, strict=True)]


def write_y4m(path: Path, planes: Planes, rate: int) -> Path:
    _, height, width = planes[0].shape
    with path.open("wb") as file:
        file.write(f"YUV4MPEG2 W{width} H{height} F{rate}:1 Ip A1:1 C420jpeg\n".encode())
        for frame in zip(*planes, strict=True):
            file.write(b"FRAME\n" + b"".join(plane.tobytes() for plane in frame))
    return path


def psnr(frames: Iterable[NDArray[np.uint8]], truths: Iterable[NDArray[np.uint8]]) -> float:
    """The mean of the frames' PSNRs."""
    pairs = zip(frames, truths, strict=True)
    errors = [np.mean(np.square(np.subtract(*pair, dtype=np.float32))) for pair in pairs]
    return float(np.mean([10 * np.log10(255**2 / e) if e else _IDENTICAL for e in errors]))


def print_table(title: str, heads: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    print(f"\n{title}\n\n| {' | '.join(heads)} |\n|---{'|--:' * (len(heads) - 1)}|")
    for row in rows:
        cells = (
            f"{cell:.2f}" if isinstance(cell, float | np.floating) else str(cell) for cell in row
        )
        print(f"| {' | '.join(cells)} |", flush=True)


def with_mean(rows: dict[str, list[float]]) -> list[list[object]]:
    means = np.mean(list(rows.values()), axis=0).tolist()
    return [[name, *values] for name, values in (rows | {"mean": means}).items()]


def print_speeds(title: str, commands: dict[str, Command], source: Path, peer: str) -> None:
    """Time each command on the source, after a run on its first frames has warmed the caches."""
    start = write(ffmpeg("null", "-frames:v", 4), source, source.with_name("start.y4m"))
    count = len(read_y4m(source)[0])
    times = {}
    for name, command in commands.items():
        seconds(command, start)
        times[name] = seconds(command, source)
    rows = ([name, took, count / took, times[peer] / took] for name, took in times.items())
    print_table(title, ["", "seconds", "input frames a second", f"times {peer}"], rows)


def main(
    about: str | None, quality: Callable[[Path, Path], None], speed: Callable[[Path, Path], None]
) -> None:
    """Run the two halves of a benchmark, each on the data folder and a temporary one."""
    parser = argparse.ArgumentParser(description=about)
    parser.add_argument("data", type=Path, help="the data folder: see docs/performance.md")
    parser.add_argument("--only", choices=["quality", "speed"], help="leave out the other half")
    arguments = parser.parse_args()
    if not HAS_MVTOOLS:
        print("Without vapoursynth and vapoursynth-mvtools, MVTools is left out.", file=sys.stderr)
    with tempfile.TemporaryDirectory() as folder:
        for name, half in (("quality", quality), ("speed", speed)):
            if arguments.only in (None, name):
                half(arguments.data, Path(folder))
