"""Rerun section 6 of the paper: EM against Wiener, with one mask and nine, clean and noisy.

For each clip it prints a table, and writes NAME.csv (a row for each frame of each variant),
NAME_imc.png and NAME_errors.png. It needs matplotlib: pip install matplotlib.
"""

import argparse
import ast
import csv
import re
import sys
from collections import Counter
from pathlib import Path
from statistics import fmean
from typing import Any

import av
from clips import QCIF, SNR, Plane, add_noise, luma, read_luma
from figures import draw_curves, draw_errors
from trials import Trial, gain, run_trials

import pelstream

DEMO_FRAMES = 11


def frame_range(text: str) -> slice:
    match = re.fullmatch(r"(\d+)-(\d*)", text)
    if not match or (match[2] and int(match[2]) <= int(match[1])):
        raise argparse.ArgumentTypeError("give two frames or more, as in 11-20 or 11-")
    return slice(int(match[1]), int(match[2]) + 1 if match[2] else None)


def size(text: str) -> tuple[int, int]:
    if not (match := re.fullmatch(r"([1-9]\d*)x([1-9]\d*)", text)):
        raise argparse.ArgumentTypeError("give a size such as 352x288")
    return int(match[1]), int(match[2])


def setting(text: str) -> tuple[str, Any]:
    name, _, value = text.partition("=")
    try:
        return name, ast.literal_eval(value)
    except (ValueError, SyntaxError):
        return name, value


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add(
        "clips", nargs="*", type=Path, help="Y4M, raw 4:2:0 .yuv or other video (default: the demo)"
    )
    add(
        "--frames",
        type=frame_range,
        default="0-",
        metavar="FIRST-LAST",
        help="the frames to use, counted from 0",
    )
    add(
        "--error-frame",
        type=int,
        metavar="N",
        help="the frame that the error images show (default: the middle one)",
    )
    add(
        "--size",
        type=size,
        metavar="WxH",
        help="the frame size of .yuv files (default: CIF if the name says so, or else QCIF)",
    )
    add(
        "--set",
        type=setting,
        action="append",
        default=[],
        metavar="NAME=VALUE",
        help="set an estimator option, as in mask_rule=best",
    )
    add(
        "--out",
        type=Path,
        default="paper-results",
        metavar="DIR",
        help="the folder for the results (default: %(default)s)",
    )
    return parser.parse_args()


def demo_luma(frames: slice) -> list[Plane]:
    scene = pelstream.demo(size=QCIF, frames=frames.stop or frames.start + DEMO_FRAMES)
    return [luma(av.VideoFrame.from_ndarray(rgb, format="rgb24")) for rgb in scene][frames]


def print_table(title: str, runs: dict[str, list[Trial]]) -> None:
    print(f"\n{title}\n")
    print("| noise | variant         | IMC dB | on clean | iterations | failed | CPU ms |")
    print("|-------|-----------------|-------:|---------:|-----------:|-------:|-------:|")
    for noise, trials in runs.items():
        for trial in trials:
            print(
                f"| {noise:5} | {trial.name:15} "
                f"| {gain(sum(trial.plain), sum(trial.displaced)):6.2f} "
                f"| {gain(sum(trial.clean_plain), sum(trial.clean_displaced)):8.2f} "
                f"| {fmean(trial.iterations):10.2f} | {fmean(trial.failed):6.1%} "
                f"| {1000 * fmean(trial.seconds):6.1f} |"
            )


def report_cuts(name: str, first: int, runs: dict[str, list[Trial]]) -> None:
    """A new scene gets a zero field, which would otherwise pass for a variant's failure."""
    flags = zip(*(trial.cuts for trials in runs.values() for trial in trials), strict=True)
    for frame, cuts in enumerate(flags, first + 1):
        if any(cuts):
            print(f"{name}: frame {frame} was taken for a cut, and scores 0 dB", file=sys.stderr)


def write_rows(path: Path, first: int, runs: dict[str, list[Trial]]) -> None:
    with path.open("w", newline="") as file:
        table = csv.writer(file)
        measures = ["imc", "clean_imc", "iterations", "failed", "cpu_seconds"]
        table.writerow(["noise", "variant", "frame", *measures])
        for noise, trials in runs.items():
            for trial in trials:
                imc = gain(trial.plain, trial.displaced)
                clean_imc = gain(trial.clean_plain, trial.clean_displaced)
                rows = zip(
                    imc, clean_imc, trial.iterations, trial.failed, trial.seconds, strict=True
                )
                for frame, row in enumerate(rows, first + 1):
                    table.writerow([noise, trial.name, frame, *(f"{value:.6g}" for value in row)])


def rerun(name: str, planes: list[Plane], arguments: argparse.Namespace) -> None:
    first = arguments.frames.start
    last = first + len(planes) - 1
    shown = (first + last + 1) // 2 if arguments.error_frame is None else arguments.error_frame
    if not first < shown <= last:
        sys.exit(f"{name}: --error-frame must be from {first + 1} to {last}")
    runs = {
        noise: run_trials(seen, planes, shown - first, dict(arguments.set))
        for noise, seen in (("none", planes), (f"{SNR} dB", add_noise(planes)))
    }
    title, out = f"{name}, frames {first}-{last}", arguments.out
    print_table(title, runs)
    report_cuts(name, first, runs)
    write_rows(out / f"{name}.csv", first, runs)
    clean, noisy = runs.values()
    draw_curves(out / f"{name}_imc.png", title, first, clean, noisy)
    draw_errors(out / f"{name}_errors.png", f"{name}, frame {shown}, SNR {SNR} dB", noisy)


def main() -> None:
    arguments = parse_arguments()
    for name, count in Counter(path.stem for path in arguments.clips).items():
        if count > 1:
            sys.exit(f"{count} clips are named {name}, so their results would share files")
    clips = {
        path.stem: read_luma(path, arguments.frames, arguments.size) for path in arguments.clips
    }
    arguments.out.mkdir(parents=True, exist_ok=True)
    for name, planes in (clips or {"demo": demo_luma(arguments.frames)}).items():
        rerun(name, planes, arguments)


if __name__ == "__main__":
    try:
        main()
    except (pelstream.PelstreamError, OSError) as error:
        sys.exit(str(error))
