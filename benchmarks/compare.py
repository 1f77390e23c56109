"""Every preset beside its peers: the speed and the error of each, on the same frames.

Run it on an idle machine. MVTools needs Python 3.12 and `pip install vapoursynth-mvtools`, and
DeepFlow needs opencv-contrib-python in place of opencv-python. A peer that is missing is left out.
"""

import argparse
import time
from collections import deque
from itertools import cycle
from pathlib import Path
from statistics import fmean, geometric_mean

import motion_cases as cases
from compare_methods import METHODS, PREDICTORS, PRESETS, Method
from filter_tools import print_table
from footage import HELD_OUT
from motion_cases import Case, Score
from trial import amount

PEER = "DIS medium"
ROUNDS = amount(3, trial=1)
SLOW = 0.5  # seconds a frame; a slower method is timed only once, while it is scored

Scores = dict[str, list[Score]]  # for each method, a score for each case


def seconds(method: Method, case: Case) -> float:
    began = time.perf_counter()
    deque(method(case.frames), 0)
    return (time.perf_counter() - began) / (len(case.frames) - 1)


def measure(group: list[Case], methods: dict[str, Method], rounds: int = ROUNDS) -> Scores:
    """The methods take turns on each case, and each keeps its quickest time."""
    scores: Scores = {name: [] for name in methods}
    for case in group:
        found = {name: cases.score_method(case, method) for name, method in methods.items()}
        times = {name: [] for name in methods if found[name].seconds < SLOW or name in PRESETS}
        for name in list(times) * rounds:
            times[name].append(seconds(methods[name], case))
        for name, score in found.items():
            scores[name].append(score._replace(seconds=min(times.get(name) or [score.seconds])))
    return scores


def typical(scores: list[Score], field: str) -> float:
    return geometric_mean(getattr(score, field) for score in scores)


def speed(scores: Scores, name: str) -> float:
    return typical(scores[PEER], "seconds") / typical(scores[name], "seconds")


def timing(scores: Scores, name: str) -> list[object]:
    return [f"{1000 * typical(scores[name], 'seconds'):.1f}", speed(scores, name)]


def streams(data: Path) -> Scores:
    group = cases.unseen_streams(data)
    scores = measure(group, METHODS)
    rows = (
        [name, *timing(scores, name), typical(own, "error"), typical(own, "objects")]
        for name, own in scores.items()
    )
    print_table("Generated streams", ["", "ms a frame", "speed", "EPE", "EPE on objects"], rows)
    rows = ([name, *(score.error for score in own)] for name, own in scores.items())
    print_table("EPE on each of them", ["", *(case.name for case in group)], rows)
    return scores


def clips(data: Path) -> None:
    for title, hd in ("Unseen clips in HD", True), ("Smaller unseen clips", False):
        scores = measure(cases.clip_cases(data / "unseen", hd=hd), METHODS | PREDICTORS)
        rows = (
            [name, *timing(scores, name), fmean(score.imc for score in own)]
            for name, own in scores.items()
        )
        print_table(title, ["", "ms a frame", "speed", "IMC, dB"], rows)


def pairs(data: Path) -> None:
    public = cases.public_cases(data)
    held_out = [case for case in public["middlebury"] + public["large"] if case.name in HELD_OUT]
    scores = measure(held_out, METHODS)
    rows = ([name, *timing(scores, name), typical(own, "error")] for name, own in scores.items())
    print_table("Public pairs that the searches left out", ["", "ms a pair", "speed", "EPE"], rows)
    groups = [measure(public[name], METHODS, 0) for name in ("middlebury", "noisy", "large")]
    rows = ([name, *(typical(group[name], "error") for group in groups)] for name in METHODS)
    print_table("EPE on all the public pairs", ["", "Middlebury", "noisy", "large motion"], rows)
    kitti = [index for index, case in enumerate(public["large"]) if case.name.startswith("2015_")]
    if kitti:
        rows = ([name, fmean(groups[-1][name][index].error for index in kitti)] for name in METHODS)
        print_table("KITTI 2015, as its own benchmark averages", ["", "mean EPE"], rows)


def plot(scores: Scores, path: Path) -> None:
    from matplotlib.figure import Figure
    from matplotlib.ticker import LogLocator

    figure = Figure((11, 5), layout="constrained")
    titles = {"error": "The whole frame", "objects": "The moving objects"}
    for axes, (field, title) in zip(figure.subplots(1, 2), titles.items(), strict=True):
        for name, shape in zip(scores, cycle("osD^vP*Xh"), strict=False):
            colour = "#c2410c" if name in PRESETS else "#475569"
            place = speed(scores, name), typical(scores[name], field)
            axes.plot(*place, shape, color=colour, ms=8, label=name)
        axes.set(title=title, xscale="log", xlabel=f"speed, times {PEER} (higher is better)")
        axes.set(ylim=(0, None), ylabel="end-point error, px (lower is better)")
        axes.xaxis.set_major_locator(LogLocator(subs=(1, 3)))
        axes.xaxis.set_major_formatter("{x:g}")
        axes.grid(alpha=0.25)
    figure.legend(*axes.get_legend_handles_labels(), loc="outside lower center", ncols=5)
    figure.savefig(path, dpi=100)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder with truth/, unseen/ and photos/")
    parser.add_argument("--only", choices=["streams", "clips", "pairs"])
    parser.add_argument("--plot", type=Path, help="draw the streams' error against speed here")
    arguments = parser.parse_args()
    if arguments.only in (None, "streams"):
        scores = streams(arguments.data)
        if arguments.plot:
            plot(scores, arguments.plot)
    if arguments.only in (None, "clips"):
        clips(arguments.data)
    if arguments.only in (None, "pairs"):
        pairs(arguments.data)


if __name__ == "__main__":
    main()
