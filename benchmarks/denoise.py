"""Denoising several kinds of noise, against ffmpeg's filters and MVTools at their best settings."""

from collections.abc import Callable, Sequence
from pathlib import Path

import filter_tools as tools
import numpy as np
from filter_tools import Command, Planes
from noise_kinds import KINDS, RATE, sensor
from trial import amount

CLIP_FRAMES = 20
MIDDLE = "crop=min(iw\\,640):min(ih\\,360)"  # of a clip, since nlmeans is slow
SPEED_FRAMES = 100
OURS = tools.pelstream("--denoise")


def atadenoise(level: float) -> Command:
    limits = (f"{plane}a={level / 255}:{plane}b={2 * level / 255}" for plane in range(3))
    return tools.ffmpeg(f"atadenoise={':'.join(limits)}")


def hqdn3d(level: float) -> Command:
    return tools.ffmpeg(f"hqdn3d={level / 2}:{level / 2}:{level}:{level}")


def nlmeans(level: float) -> Command:
    return tools.ffmpeg(f"nlmeans=s={level}")


def degrain6(threshold: float) -> Command:
    return tools.mvtools("degrain6", threshold)


PEERS: dict[str, tuple[Callable[[float], Command], Sequence[float]]] = {
    "atadenoise": (atadenoise, (2, 3.5, 6, 9, 14, 22, 35)),
    "hqdn3d": (hqdn3d, (3, 5, 8, 12, 18, 27, 40)),
    "nlmeans": (nlmeans, (1, 1.5, 2.2, 3.2, 4.5, 6, 8, 10, 13)),
} | ({"Degrain6": (degrain6, (200, 400, 800, 1500, 3000, 10000))} if tools.HAS_MVTOOLS else {})


def best(score: Callable[[float], float], settings: Sequence[float]) -> float:
    """From the middle setting, climb each way for as long as the score rises."""
    middle = len(settings) // 2
    top = score(settings[middle])
    for way in amount((settings[:middle][::-1], settings[middle + 1 :]), trial=()):
        for setting in way:
            if (found := score(setting)) <= top:
                break
            top = found
    return top


def gains(clean: Planes, kind: str, folder: Path) -> list[float]:
    """The noisy video's PSNR, and the dB that pelstream and each peer add to it."""
    plane, add = KINDS[kind]
    noisy = add(clean, folder)
    source, before = (
        tools.write_y4m(folder / "noisy.y4m", noisy, RATE),
        tools.psnr(noisy[plane], clean[plane]),
    )

    def gain(command: Command) -> float:
        return tools.psnr(tools.output(command, source)[plane], clean[plane]) - before

    peers = (best(lambda each, peer=peer: gain(peer(each)), all_) for peer, all_ in PEERS.values())
    return [before, gain(OURS), *peers]


def quality(data: Path, folder: Path) -> None:
    """The decoded frames of a compressed clip count as its clean ones."""
    paths = sorted(data.glob("unseen/*"))
    clips = {path.stem: tools.first_frames(path, CLIP_FRAMES, folder, MIDDLE) for path in paths}
    rows = []
    for kind in amount(KINDS, trial=["sensor, x264 at CRF 20"]):
        found = np.array([gains(clean, kind, folder) for clean in clips.values()])
        wins = np.count_nonzero(found[:, 1] > found[:, 2:].max(axis=1))
        rows.append([kind, *found.mean(axis=0), f"{wins} of {len(clips)}"])
    heads = ["", "noisy", "pelstream", *PEERS, "clips won"]
    tools.print_table("PSNR of the noisy video, and gains, in dB", heads, rows)
    rows = []
    for name, clean in clips.items():
        kept = tools.output(OURS, tools.write_y4m(folder / "clean.y4m", clean, RATE))
        rows.append([name, tools.psnr([kept[0]], [clean[0]])])
    tools.print_table("No noise added", ["", "dB from the input"], rows)


def speed(data: Path, folder: Path) -> None:
    clean = tools.first_frames(data / tools.HD_CLIP, SPEED_FRAMES, folder)
    source = tools.write_y4m(folder / "source.y4m", sensor(clean), RATE)
    commands = {"pelstream": OURS, "atadenoise": atadenoise(9), "nlmeans": nlmeans(4.5)}
    if tools.HAS_MVTOOLS:
        for side, overlap in (8, 0), (16, 8), (16, 0):
            command = tools.mvtools("degrain2", 1500, f"blksize={side}", f"overlap={overlap}")
            commands[f"Degrain2, blocks of {side}, overlap {overlap}"] = command
        commands["Degrain6"] = degrain6(1500)
    tools.print_speeds(f"Denoising {SPEED_FRAMES} frames of 720p", commands, source, "pelstream")


if __name__ == "__main__":
    tools.main(__doc__, quality, speed)
