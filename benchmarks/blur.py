"""Motion blur, against the mean of the frames that a camera at four times the rate has filmed."""

from pathlib import Path

import filter_tools as tools
import numpy as np

STEP, RATE = 4, 15
CLIP_FRAMES, SPEED_FRAMES = 41, 50
EXPOSURE = np.r_[0.5, np.ones(STEP - 1), 0.5]  # the weights of the frames in a 360 degree shutter

CONTENDERS = {"no blur": tools.ffmpeg("null"), "pelstream": tools.pelstream("--blur", 360)}


def quality(data: Path, folder: Path) -> None:
    rows = {}
    for path in sorted(data.glob("unseen/*")):
        planes = tools.first_frames(path, CLIP_FRAMES, folder)
        source = tools.write_y4m(folder / "kept.y4m", [plane[::STEP] for plane in planes], RATE)
        starts = range(STEP // 2, len(planes[0]) - 3 * STEP // 2, STEP)
        truth = [np.average(planes[0][at : at + STEP + 1], 0, EXPOSURE) for at in starts]
        rows[path.stem] = [
            tools.psnr(tools.output(command, source)[0][1:-1], truth)
            for command in CONTENDERS.values()
        ]
    tools.print_table("Luma PSNR in dB", ["", *CONTENDERS], tools.with_mean(rows))


def speed(data: Path, folder: Path) -> None:
    planes = tools.first_frames(data / tools.HD_CLIP, SPEED_FRAMES, folder)
    source = tools.write_y4m(folder / "source.y4m", planes, RATE)
    commands = {"--blur": tools.pelstream("--blur"), "--slow 2": tools.pelstream("--slow", 2)}
    tools.print_speeds(f"{SPEED_FRAMES} frames of 720p", commands, source, "--slow 2")


if __name__ == "__main__":
    tools.main(__doc__, quality, speed)
