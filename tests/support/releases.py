"""Records what a release promises and writes, for `tests/releases/`.

With the release installed and `tests/` on the path, run this on Python 3.11 and then on 3.12, since
each has one plugin's host:

    python -m support.releases tests/releases/VERSION
"""

import json
import os
import sys
from pathlib import Path

import numpy as np
from support.pythons import ABSENT_HOST
from support.surface import PROMISES

import pelstream

# A resume record depends on its input's absolute path. On Linux, this one is valid in any folder.
INPUT = "/proc/self/cwd/input.y4m"
FRAMES, HEIGHT, WIDTH = 3, 24, 32
PRECISION, BOUND = 1 / 32, 8
FIELDS = ("x.npy", "x.h5", "%06d.npy", "%06d.flo", "%06d.png", "flow_{axis}_%05d.jpg")


def write_input() -> None:
    """Waves that move a pixel to the right in each frame."""
    y, x = np.mgrid[:HEIGHT, :WIDTH]
    frames = (128 + 50 * (np.sin((x - n) / 2) + np.sin(y / 3)) for n in range(FRAMES))
    body = b"".join(b"FRAME\n" + frame.astype(np.uint8).tobytes() for frame in frames)
    Path(INPUT).write_bytes(f"YUV4MPEG2 W{WIDTH} H{HEIGHT} F25:1 Ip A1:1 Cmono\n".encode() + body)


def write_files() -> None:
    """Into the current folder."""
    write_input()
    Path("fields").mkdir()
    sinks = [pelstream.FieldSink(f"fields/{name}", bound=BOUND) for name in FIELDS]
    sinks += [pelstream.FieldSink("fields/rounded.h5", precision=PRECISION)]
    sinks += [pelstream.StatsSink(name) for name in ("stats.csv", "stats.jsonl")]
    motions = list(pelstream.stream(INPUT))
    pelstream.run(motions, *sinks)
    Path("dvf.float32").write_bytes(np.array([each.dvf for each in motions], "<f4").tobytes())
    batches = {
        "plain": {"flow": "plain/{stem}/%06d.flo", "stats": "plain/{stem}.csv"},
        "filtered": {"output": "filtered/{stem}.y4m", "view": "arrows", "max_speed": 2.5}
        | {"denoise": True, "stabilize": True, "fps": "30000/1001", "slow": 1.5}
        | {"scale": "16x12", "start": 0.04, "preset": "fast", "masks": 1, "warm_start": False},
        "paper": {"stats": "paper/{stem}.jsonl", "preset": "paper", "frames": 2}
        | {"mask_list": ["centre"], "start_variances": [1, 1, 50], "dfd_threshold": 4},
    }
    for options in batches.values():
        (outcome,) = pelstream.run_batch(INPUT, **options)
        assert outcome.status == "done", outcome
    # Git keeps no times of change, and a record depends on them.
    files = sorted(path for path in Path().rglob("*") if path.is_file())
    times = {path.as_posix(): path.stat().st_mtime_ns for path in files}
    Path("manifest.json").write_text(json.dumps({"batches": batches, "times": times}, indent=1))


def record(folder: Path) -> None:
    """Adds what the folder lacks, and replaces nothing."""
    folder.mkdir(exist_ok=True)
    for name, promises in PROMISES.items():
        path = folder / f"{name}.txt"
        if name != ABSENT_HOST and not path.exists():
            path.write_text("".join(f"{line}\n" for line in sorted(set(promises()))))
    if not (folder / "files").exists():
        (folder / "files").mkdir()
        os.chdir(folder / "files")
        write_files()


if __name__ == "__main__":
    record(Path(sys.argv[1]))
