"""How fast the window plays each view of 1080p at 30 frames a second. It starts its own Xvfb."""

import argparse
import os
import subprocess
import sys
import tempfile
from pathlib import Path

from filter_tools import print_table
from program import FRAMES, hd_clip, looped
from trial import amount

from pelstream._views.names import VIEWS

# The command, but it notes when each frame appears. None waits for its time.
TIMED = """
import sys, time
from pelstream._cli.main import main
from pelstream._sinks.window.clock import Clock
shown, tick = [], Clock.tick
Clock.tick = lambda *args: shown.append(time.monotonic()) or tick(*args)
Clock.due = lambda *_: float("-inf")
main(sys.argv[1:])
print((len(shown) - 1) / (shown[-1] - shown[0]))
"""

# The command, but after each frame it seeks. It notes the waits for a picture, and for the frame.
SEEKING = """
import sys, time
from fractions import Fraction
from pelstream._cli.main import main
from pelstream._sinks.window.sink import Seek, WindowSink
shares, waits, show = [Fraction(n * 5 % 13, 13) for n in range(1, 13)], [], WindowSink._show
def shown(window, painting):
    show(window, painting)
    if waits:
        waits[-1].append(time.monotonic())
    if window._transport.target is None and not window._controls.closed:
        window._controls.closed = not shares
        if shares:
            waits.append([time.monotonic()])
            window._seek(Seek(shares.pop() * window._transport.span[1]))
WindowSink._show = shown
main(sys.argv[1:])
print(*(max(each[at] - each[0] for each in waits) for at in (1, -1)))
"""
HDR = (
    *("-pix_fmt", "yuv420p10le", "-c:v", "libx264", "-preset", "veryfast"),
    *("-color_primaries", "bt2020", "-color_trc", "smpte2084", "-colorspace", "bt2020nc"),
)


def longest_seek(clip: Path, display: str) -> list[float]:
    command = [sys.executable, "-c", SEEKING, str(clip), "--show", "-q"]
    return list(
        map(float, subprocess.check_output(command, env=os.environ | {"DISPLAY": display}).split())
    )


def rate(clip: Path, view: str, display: str, frames: int = FRAMES) -> float:
    flags = clip, "--show", "--view", view, "--frames", frames, "-q"
    command = [sys.executable, "-c", TIMED, *map(str, flags)]
    return float(subprocess.check_output(command, env=os.environ | {"DISPLAY": display}))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("video", type=Path, help="1080p, at 30 frames a second")
    parser.add_argument("views", nargs="*", default=amount(VIEWS, trial=["grid"]))
    parser.add_argument("--screen", default="1920x1080")
    arguments = parser.parse_args()
    server = "Xvfb", "-displayfd", "1", "-screen", "0", f"{arguments.screen}x24", "-nolisten", "tcp"
    with (
        tempfile.TemporaryDirectory() as folder,
        subprocess.Popen(server, stdout=subprocess.PIPE) as xvfb,
    ):
        try:
            clip = hd_clip(arguments.video, Path(folder))
            hdr = looped(clip, Path(folder, "hdr.mp4"), FRAMES, *HDR)
            display = f":{int(xvfb.stdout.readline())}"

            def row(view: str) -> list[object]:
                for each in clip, hdr:
                    rate(each, view, display, frames=3)  # compiles it
                return [view, rate(clip, view, display), rate(hdr, view, display)]

            heads = ["View", "Frames a second, if no frame waits for its time", "The same in HDR"]
            print_table(f"On a screen of {arguments.screen}", heads, map(row, arguments.views))
            heads = ["To the first picture", "To the exact frame"]
            print_table("The longest of 12 seeks, in seconds", heads, [longest_seek(clip, display)])
        finally:
            xvfb.terminate()


if __name__ == "__main__":
    main()
