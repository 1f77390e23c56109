"""In-between frames, against ffmpeg's minterpolate and MVTools FlowFPS."""

from pathlib import Path

import filter_tools as tools
import numpy as np
from filter_tools import Command, Planes
from trial import amount

RATE = 15  # of every input, so that each contender doubles it to 30
CLIP_FRAMES = 41
SPEED_FRAMES = 50

OURS = [tools.pelstream("--fps", 2 * RATE, "--preset", each) for each in ("balanced", "accurate")]
_MINTERPOLATE = f"minterpolate=fps={2 * RATE}"
_MINTERPOLATE_SETTINGS = "", ":mc_mode=aobmc:me_mode=bidir:vsbmc=1:scd=none"
_FLOWFPS_SETTINGS = (), ("truemotion=0",), ("blksize=8",), ("blksize=32", "truemotion=0")
# Each gets the best of its settings for each video. The first, its defaults, is the one timed.
CONTENDERS = {
    "pelstream": OURS[:1],
    "accurate": OURS[1:],
    "minterpolate": [tools.ffmpeg(_MINTERPOLATE + each) for each in _MINTERPOLATE_SETTINGS],
    "cross-fade": [tools.ffmpeg(f"{_MINTERPOLATE}:mi_mode=blend:scd=none")],
}
if tools.HAS_MVTOOLS:
    CONTENDERS["FlowFPS"] = [
        tools.mvtools("flowfps", RATE, *each) for each in _FLOWFPS_SETTINGS[: amount(None, trial=1)]
    ]


def rebuilt(command: Command, kept: Planes, folder: Path) -> Planes:
    """The frames that a contender puts between the kept ones."""
    count = len(kept[0])
    if command not in OURS:
        # minterpolate leaves out its last pair, so the peers get the last frame twice.
        kept = [np.concatenate([plane, plane[-1:]]) for plane in kept]
    doubled = tools.output(command, tools.write_y4m(folder / "kept.y4m", kept, RATE))
    return [plane[1 : 2 * count - 1 : 2] for plane in doubled]


def score(command: Command, planes: Planes, folder: Path) -> float:
    """Drop every other frame and rebuild it: the luma PSNR of the rebuilt frames."""
    luma = rebuilt(command, [plane[::2] for plane in planes], folder)[0]
    return tools.psnr(luma, planes[0][1:-1:2])


def clips(videos: Path, folder: Path) -> dict[str, Planes]:
    paths = sorted(videos.iterdir())
    return {path.stem: tools.first_frames(path, CLIP_FRAMES, folder) for path in paths}


def middlebury(data: Path, folder: Path) -> dict[str, Planes]:
    """Each scene's three pictures, cropped to the even size that MVTools needs."""
    convert = tools.ffmpeg(tools.EVEN)
    scenes = {}
    for scene in sorted((data / "truth/middlebury").iterdir()):
        pictures = [
            tools.read_y4m(tools.write(convert, scene / f"{name}.png", folder / "picture.y4m"))
            for name in ("first", "middle", "second")
        ]
        scenes[scene.name] = [np.concatenate(plane) for plane in zip(*pictures, strict=True)]
    return scenes


def quality(data: Path, folder: Path) -> None:
    for title, videos in (
        ("Every other frame of the unseen clips rebuilt", clips(data / "unseen", folder)),
        ("The same for the clips that were used in tuning", clips(data / "clips", folder)),
        ("Middlebury's middle frame", middlebury(data, folder)),
    ):
        rows = {
            name: [max(score(each, planes, folder) for each in own) for own in CONTENDERS.values()]
            for name, planes in videos.items()
        }
        tools.print_table(f"{title}: luma PSNR in dB", ["", *CONTENDERS], tools.with_mean(rows))


def speed(data: Path, folder: Path) -> None:
    retimed = tools.ffmpeg(f"setpts=N/{RATE}/TB", "-r", RATE, "-frames:v", SPEED_FRAMES)
    commands = {name: own[0] for name, own in CONTENDERS.items() if name != "cross-fade"}
    for clip in tools.HD_CLIP, "clips/palawan_1080p.mp4":
        source = tools.write(retimed, data / clip, folder / "source.y4m")
        tools.print_speeds(f"Doubling the rate of {clip}", commands, source, "minterpolate")


if __name__ == "__main__":
    tools.main(__doc__, quality, speed)
