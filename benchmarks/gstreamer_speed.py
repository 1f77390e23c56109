"""The speed of the GStreamer element, as a share of the library's.

First: eval "$(python -m pelstream.plugins.gstreamer)"
"""

import subprocess
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import av
from plugin_tools import MAX_SPEED, Jobs, main, pictures

import pelstream

CASES = ("color", "balanced"), ("prediction", "balanced"), ("prediction", "fast")


def in_library(frames: list[av.VideoFrame], view: str, preset: str) -> Iterator[object]:
    yield from pictures(pelstream.stream(frames, rate=25, preset=preset), view)


def in_host(raw: Path, width: int, height: int, view: str, preset: str) -> Iterator[str]:
    """The element's message about each frame."""
    pipeline = (
        f"filesrc location={raw} blocksize={width * height * 3 // 2} ! "
        f"video/x-raw,format=I420,width={width},height={height},framerate=25/1 ! "
        f"pelstream view={view} preset={preset} max-speed={MAX_SPEED} ! fakesink"
    )
    command = ["gst-launch-1.0", "-m", *pipeline.split()]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        yield from (line for line in process.stdout if "running-imc" in line)
    if process.returncode:
        raise SystemExit(f"failed: {pipeline}")


def jobs(raw: Path, frames: list[av.VideoFrame]) -> Jobs:
    raw.write_bytes(b"".join(frame.to_ndarray().tobytes() for frame in frames))
    host = partial(in_host, raw, frames[0].width, frames[0].height)
    return {
        "`{}`, `{}`".format(*case): (partial(in_library, frames, *case), partial(host, *case))
        for case in CASES
    }


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        main(__doc__, "GStreamer", partial(jobs, Path(folder) / "frames.yuv"))
