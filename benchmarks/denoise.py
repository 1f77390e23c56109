"""Denoising, against ffmpeg's nlmeans and MVTools Degrain6, each at its best settings."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path

import filter_tools as tools
import numpy as np
from filter_tools import Command, Planes
from trial import amount

SIGMA = 10  # levels of 255, on every plane
RATE = 30
CRF = 23
CLIP_FRAMES = 20
MIDDLE = "crop=min(iw\\,640):min(ih\\,360)"  # of a clip, since nlmeans is slow
SPEED_FRAMES = 50
SPEED_STRENGTH = 8

OURS = tools.pelstream("--denoise")
NLMEANS_STRENGTHS = amount((5, 6, 7, 8, 9, 10, 12, 14, 17), trial=(8,))
DEGRAIN_THRESHOLDS = amount((800, 1000, 1200, 1500, 2000, 3000, 5000, 10000), trial=(2000,))
NLMEANS_PATCHES, DEGRAIN_BLOCKS = amount(((7, 9), (16, 8)), trial=((7,), (16,)))  # pixels


def nlmeans(strength: int, side: int = NLMEANS_PATCHES[0]) -> Command:
    return tools.ffmpeg(f"nlmeans=s={strength}:p={side}")


def degrain6(threshold: int, side: int = DEGRAIN_BLOCKS[0]) -> Command:
    return tools.mvtools("degrain6", threshold, f"blksize={side}")


def with_noise(planes: Planes) -> Planes:
    random = np.random.default_rng(0)
    noisy = (plane + SIGMA * random.standard_normal(plane.shape, np.float32) for plane in planes)
    return [plane.round().clip(0, 255).astype(np.uint8) for plane in noisy]


def best(
    peer: Callable[[int], Command], settings: Sequence[int], noisy: Path, clean: Planes
) -> float:
    """A peer's best luma PSNR: from the middle setting, climb each way for as long as it rises."""
    middle = len(settings) // 2
    top = tools.psnr(tools.output(peer(settings[middle]), noisy)[0], clean[0])
    for way in (settings[:middle][::-1], settings[middle + 1 :]):
        for setting in way:
            score = tools.psnr(tools.output(peer(setting), noisy)[0], clean[0])
            if score <= top:
                break
            top = score
    return top


def peer_scores(noisy: Path, clean: Planes) -> Iterator[float]:
    peers = [(nlmeans, NLMEANS_STRENGTHS, NLMEANS_PATCHES)]
    peers += [(degrain6, DEGRAIN_THRESHOLDS, DEGRAIN_BLOCKS)] * tools.HAS_MVTOOLS
    for peer, strengths, sides in peers:
        yield max(best(partial(peer, side=side), strengths, noisy, clean) for side in sides)


def encoded(source: Path, clean: Planes) -> tuple[float, float]:
    """x264's kilobits a second for a file, and the luma PSNR of its result against the clean."""
    x264 = ["-c:v", "libx264", "-crf", CRF, "-threads", 1, "-f", "h264", "-"]
    stream = source.with_suffix(".264")
    tools.write(lambda path: ["ffmpeg", "-v", "error", "-i", path, *x264], source, stream)
    rate = stream.stat().st_size * 8 / 1000 * RATE / len(clean[0])
    return rate, tools.psnr(tools.output(tools.ffmpeg("null"), stream)[0], clean[0])


def quality(data: Path, folder: Path) -> None:
    """The decoded frames of a compressed clip count as its clean ones."""
    scores, bits, untouched = {}, {}, []
    for path in sorted(data.glob("unseen/*")):
        clean = tools.first_frames(path, CLIP_FRAMES, folder, MIDDLE)
        noisy = tools.write_y4m(folder / "noisy.y4m", with_noise(clean), RATE)
        denoised = tools.write(OURS, noisy, folder / "denoised.y4m")
        scores[path.stem] = [
            *(tools.psnr(tools.read_y4m(each)[0], clean[0]) for each in (noisy, denoised)),
            *peer_scores(noisy, clean),
        ]
        before, after = encoded(noisy, clean), encoded(denoised, clean)
        saved = 100 * (1 - after[0] / before[0])
        bits[path.stem] = [before[0], after[0], saved, before[1], after[1]]
        kept = tools.output(OURS, tools.write_y4m(folder / "clean.y4m", clean, RATE))[0]
        same = (kept == clean[0]).all(axis=(1, 2))
        changed = tools.psnr(kept[~same], clean[0][~same]) if not same.all() else ""
        untouched.append([path.stem, f"{same.sum()} of {len(same)}", changed])
    tools.print_table(
        f"Gaussian noise of sigma {SIGMA}, luma PSNR in dB",
        ["", "noisy", "pelstream", "nlmeans", *["Degrain6"] * tools.HAS_MVTOOLS],
        tools.with_mean(scores),
    )
    tools.print_table(
        f"x264 at CRF {CRF}",
        ["", "kbit/s noisy", "kbit/s denoised", "% saved", "dB noisy", "dB denoised"],
        tools.with_mean(bits),
    )
    tools.print_table("No noise added", ["", "frames unchanged", "dB of the others"], untouched)


def speed(data: Path, folder: Path) -> None:
    clean = tools.first_frames(data / tools.HD_CLIP, SPEED_FRAMES, folder)
    source = tools.write_y4m(folder / "source.y4m", with_noise(clean), RATE)
    commands = {"pelstream": OURS, "nlmeans": nlmeans(SPEED_STRENGTH)}
    if tools.HAS_MVTOOLS:
        commands["Degrain6"] = degrain6(max(DEGRAIN_THRESHOLDS))
    tools.print_speeds(f"Denoising {SPEED_FRAMES} frames of 720p", commands, source, "nlmeans")


if __name__ == "__main__":
    tools.main(__doc__, quality, speed)
