"""In-between frames, against ffmpeg's minterpolate and MVTools FlowFPS."""

from pathlib import Path

import filter_tools as tools
import numpy as np
from filter_tools import Command, Planes

RATE = 15  # of every input, so that each contender doubles it to 30
CLIP_FRAMES = 41  # the constants were tuned on later frames
SPEED_FRAMES = 100

OURS = {"pelstream": tools.pelstream("--fps", 2 * RATE)}
_MINTERPOLATE = f"minterpolate=fps={2 * RATE}"
PEERS = {
    "minterpolate": tools.ffmpeg(_MINTERPOLATE),
    "minterpolate tuned": tools.ffmpeg(
        f"{_MINTERPOLATE}:mc_mode=aobmc:me_mode=bidir:vsbmc=1:scd=none"
    ),
    **({"FlowFPS": tools.mvtools("flowfps", RATE)} if tools.HAS_MVTOOLS else {}),
    "blend": tools.ffmpeg(f"{_MINTERPOLATE}:mi_mode=blend:scd=none"),
}


def rebuilt(command: Command, kept: Planes, folder: Path) -> Planes:
    """The frames that a contender puts between the kept ones."""
    count = len(kept[0])
    if command in PEERS.values():
        # minterpolate leaves out its last pair, so the peers get the last frame twice.
        kept = [np.concatenate([plane, plane[-1:]]) for plane in kept]
    doubled = tools.output(command, tools.write_y4m(folder / "kept.y4m", kept, RATE))
    return [plane[1 : 2 * count - 1 : 2] for plane in doubled]


def score(command: Command, planes: Planes, folder: Path) -> float:
    """Drop every other frame and rebuild it: the luma PSNR of the rebuilt frames."""
    luma = rebuilt(command, [plane[::2] for plane in planes], folder)[0]
    return tools.psnr(luma, planes[0][1:-1:2])


def sequences(data: Path) -> dict[str, Planes]:
    return {path.stem: tools.read_y4m(path) for path in sorted(data.glob("sequences/*.y4m"))}


def clips(data: Path, folder: Path) -> dict[str, Planes]:
    paths = sorted(data.glob("clips/*"))
    return {path.stem: tools.first_frames(path, CLIP_FRAMES, folder) for path in paths}


def middlebury(data: Path, folder: Path) -> dict[str, Planes]:
    """Each scene's three pictures, cropped to the even size that MVTools needs."""
    convert = tools.ffmpeg("crop=trunc(iw/2)*2:trunc(ih/2)*2:0:0")
    scenes = {}
    for scene in sorted((data / "truth/middlebury").iterdir()):
        pictures = [
            tools.read_y4m(tools.write(convert, scene / f"{name}.png", folder / "picture.y4m"))
            for name in ("first", "middle", "second")
        ]
        scenes[scene.name] = [np.concatenate(plane) for plane in zip(*pictures, strict=True)]
    return scenes


def quality(data: Path, folder: Path) -> None:
    contenders = OURS | PEERS
    for title, videos in (
        ("Every other frame of real clips rebuilt, luma PSNR in dB", clips(data, folder)),
        ("The same for test sequences, luma PSNR in dB", sequences(data)),
        ("Middlebury's middle frame, luma PSNR in dB", middlebury(data, folder)),
    ):
        rows = {
            name: [score(command, planes, folder) for command in contenders.values()]
            for name, planes in videos.items()
        }
        tools.print_table(title, ["", *contenders], tools.with_mean(rows))


def speed(data: Path, folder: Path) -> None:
    retimed = tools.ffmpeg(f"setpts=N/{RATE}/TB", "-r", RATE, "-frames:v", SPEED_FRAMES)
    timed = ("pelstream", "minterpolate", "FlowFPS")
    commands = {name: command for name, command in (OURS | PEERS).items() if name in timed}
    for clip in tools.HD_CLIP, "clips/palawan_1080p.mp4":
        source = tools.write(retimed, data / clip, folder / "source.y4m")
        tools.print_speeds(f"Doubling the rate of {clip}", commands, source, "minterpolate")


if __name__ == "__main__":
    tools.main(__doc__, quality, speed)
