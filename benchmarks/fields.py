"""The size of rounded .h5 fields, and how fast they are written, beside exact ones."""

import argparse
import tempfile
import time
from collections import Counter
from contextlib import ExitStack
from pathlib import Path

import av
import filter_tools as tools
import numpy as np

import pelstream

HD_LINES = 720


def is_hd(path: Path) -> bool:
    with av.open(path) as container:
        return container.streams.video[0].height >= HD_LINES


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
    clips = filter(is_hd, sorted(arguments.data.glob("clips/*")))
    rows = {clip.stem: measure(clip, arguments) for clip in clips}
    heads = ["exact, bytes a vector", "rounded", "exact, ms a field", "rounded"]
    heads += ["times as fast", "in CPU time"]
    title = f"The {arguments.field}, rounded to {arguments.precision} pixels"
    tools.print_table(title, ["", *heads], tools.with_mean(rows))


if __name__ == "__main__":
    main()
