"""The size and the error of each field format, and how fast .h5 files are written."""

import argparse
import os
import tempfile
import time
from collections import Counter
from contextlib import ExitStack
from pathlib import Path

import av
import filter_tools as tools
import numpy as np
from footage import HD_LINES

import pelstream

FORMATS = {
    "`.flo`": ("%06d.flo", {}),
    "`.h5`": ("x.h5", {}),
    "`.h5`, rounded to 1/32": ("x.h5", {"precision": "1/32"}),
    "KITTI": ("%06d.png", {}),
    "denseflow": ("flow_{axis}_%05d.jpg", {}),
}
FORMAT_FRAMES = 10


def size_and_error(clip: Path) -> list[list[float]]:
    """For each format: the bytes that a vector takes, and its mean error when it is read back."""
    motions = list(pelstream.stream(clip, frames=FORMAT_FRAMES))
    flows, rows = np.array([motion.flow for motion in motions[1:]]), []
    for name, options in FORMATS.values():
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, name)
            pelstream.run(motions, pelstream.FieldSink(path, field="flow", **options))
            size = sum(entry.stat().st_size for entry in os.scandir(folder))
            errors = np.linalg.norm(np.array(list(pelstream.read_fields(path))) - flows, axis=-1)
        rows.append([size / errors.size, errors.mean()])
    return rows


def is_hd(path: Path) -> bool:
    with av.open(path) as container:
        return container.streams.video[0].codec_context.height >= HD_LINES


def measure(clip: Path, arguments: argparse.Namespace) -> list[float]:
    """Both sinks get each field in turn, so that a busy machine slows them alike."""
    wall, cpu = Counter[str](), Counter[str]()
    with tempfile.TemporaryDirectory() as folder, ExitStack() as stack:
        precisions = {"exact": None, "rounded": arguments.precision}
        paths = {name: Path(folder, f"{name}.h5") for name in precisions}
        sinks = {
            name: pelstream.FieldSink(paths[name], field=arguments.field, precision=precision)
            for name, precision in precisions.items()
        }
        for sink in sinks.values():
            stack.enter_context(sink)
        for motion in pelstream.stream(clip, frames=arguments.frames, threads=arguments.threads):
            field = getattr(motion, arguments.field)  # before the clocks start
            for name, sink in sinks.items():
                began, used = time.perf_counter(), time.process_time()
                sink.write(motion)
                if motion.index > 1:  # the first fields load the libraries
                    wall[name] += time.perf_counter() - began
                    cpu[name] += time.process_time() - used
        vectors = (motion.index + (arguments.field == "dvf")) * np.prod(field.shape[:2])
        sizes = [float(path.stat().st_size / vectors) for path in paths.values()]
    each = [1000 * seconds / (motion.index - 1) for seconds in wall.values()]
    return [*sizes, *each, wall["exact"] / wall["rounded"], cpu["exact"] / cpu["rounded"]]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder that holds clips/")
    parser.add_argument("--precision", default="1/32")
    parser.add_argument("--field", choices=["dvf", "flow"], default="dvf")
    parser.add_argument("--frames", type=int, help="of each clip; at least 3 (default all)")
    parser.add_argument("--threads", type=int)
    arguments = parser.parse_args()
    clips = list(filter(is_hd, sorted(arguments.data.glob("clips/*"))))
    means = np.mean(list(map(size_and_error, clips)), axis=0).tolist()
    table = (
        [name, size, f"{error:.3f}"] for name, (size, error) in zip(FORMATS, means, strict=True)
    )
    tools.print_table("Flow in each format", ["", "bytes a vector", "mean error, px"], table)
    rows = {clip.stem: measure(clip, arguments) for clip in clips}
    heads = ["exact, bytes a vector", "rounded", "exact, ms a field", "rounded"]
    heads += ["times as fast", "in CPU time"]
    title = f"The {arguments.field}, rounded to {arguments.precision} pixels"
    tools.print_table(title, ["", *heads], tools.with_mean(rows))


if __name__ == "__main__":
    main()
