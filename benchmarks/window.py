"""How fast the window plays each view of 1080p at 30 frames a second. It starts its own Xvfb."""

import argparse
import os
import subprocess
import sys
import tempfile
from pathlib import Path

from filter_tools import print_table
from program import FRAMES, hd_clip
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
            display = f":{int(xvfb.stdout.readline())}"

            def row(view: str) -> list[object]:
                rate(clip, view, display, frames=3)  # compiles it
                return [view, rate(clip, view, display)]

            heads = ["View", "Frames a second, if no frame waits for its time"]
            print_table(f"On a screen of {arguments.screen}", heads, map(row, arguments.views))
        finally:
            xvfb.terminate()


if __name__ == "__main__":
    main()
