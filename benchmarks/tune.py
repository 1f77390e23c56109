"""Search for the estimator's constants, in pelstream/_estimation/tuning.py. It prints what changed.

`spsa` moves all the values of a table at once, by simultaneous perturbation, on a few frames at a
time. `descent` tries each value at twice and at half its size, on all the frames. The loss is the
log of the error against known motion, with a little weight on IMC, since that has a floor to keep.
"""

import argparse
import multiprocessing
import runpy
import time
from functools import partial
from pathlib import Path

import motion_cases as cases
import numpy as np
from footage import HELD_OUT
from motion_cases import Case

from pelstream._estimation.presets import PRESETS
from pelstream._estimation.tuning import PRESET_FACTORS, TUNING, Tuning

WEIGHTS = {
    "layers": 6,
    "depth": 1.5,
    "as HD": 1.5,
    "large": 1.5,
    "middlebury": 1.2,
    "noisy": 0.7,
    "clips": 1.2,
}
OBJECTS = 0.4  # the share of a stream's loss that is for its moving objects
PER_DB = 0.07  # the loss of a dB of IMC

PERTURBATION, RATE, DECAY = 0.25, 0.025, 0.01  # of SPSA, on the logs of the values
PAIRS = 5  # of a stream, in one step of it
LEAST_GAIN = 0.003  # of loss, for descent to keep a change

# These trade error for time, which the loss does not see.
FIXED = "wiener_mu", "alike", "gate", "again", "masks.apart"
TABLES = "constants", "coarser", "large", "finer", "preset"

Values = dict[str, float]
groups: dict[str, list[Case]] = {}  # which worker processes inherit


def start_values(table: str, preset: str) -> Values:
    """Every table is searched as factors; those of `constants` start at 1."""
    known = TUNING._asdict() | {"constants": {}, "preset": PRESET_FACTORS[preset]}
    names = (
        f"{group}.{name}"
        for group, own in TUNING.constants._asdict().items()
        for name in own._fields
    )
    return {name: known[table].get(name, 1) for name in names if not name.endswith(FIXED)}


def tuning_with(table: str, preset: str, values: Values) -> Tuning:
    if table == "preset":
        return TUNING.times({**PRESET_FACTORS[preset], **values})
    tuning = TUNING.times(PRESET_FACTORS[preset])
    return tuning.times(values) if table == "constants" else tuning._replace(**{table: values})


def loss(table: str, preset: str, values: Values, case: Case) -> float:
    found = cases.score(case, PRESETS[preset], tuning_with(table, preset, values))
    if case.places is None:
        return -PER_DB * found.imc
    if case.objects is None or np.isnan(found.objects):
        return np.log(found.error)
    return (1 - OBJECTS) * np.log(found.error) + OBJECTS * np.log(found.objects)


def whole_loss(loss_of: partial, values: Values) -> float:
    means = [np.mean([loss_of(values, case) for case in group]) for group in groups.values()]
    return np.average(means, weights=[WEIGHTS[name] for name in groups])


def descent(loss_of: partial, values: Values, seconds: float) -> Values:
    end, best = time.monotonic() + seconds, whole_loss(loss_of, values)
    with multiprocessing.get_context("fork").Pool(2) as pool:
        for name in list(values):
            if time.monotonic() > end:
                break
            trials = [values | {name: values[name] * factor} for factor in (2, 0.5)]
            losses = pool.map(partial(whole_loss, loss_of), trials)
            if min(losses) < best - LEAST_GAIN:
                values, best = trials[np.argmin(losses)], min(losses)
    return values


def spsa(loss_of: partial, values: Values, seconds: float) -> Values:
    """Each step is small, and is clipped, since one lost object can double a case's error."""
    rng, began = np.random.default_rng(0), time.monotonic()
    shares = np.array([WEIGHTS[name] for name in groups], float)
    start = np.log(list(values.values()))
    logs, mean, usual, steps = start.copy(), start.copy(), 0.03, 0
    while (progress := (time.monotonic() - began) / seconds) < 1:
        group = list(groups.values())[rng.choice(len(shares), p=shares / shares.sum())]
        case = group[rng.integers(len(group))]
        case = case.part(rng.integers(max(len(case.frames) - PAIRS, 1)), PAIRS)
        way = rng.choice([-1, 0, 1], len(logs), p=[0.3, 0.4, 0.3])
        up, down = (
            loss_of(dict(zip(values, np.exp(logs + side * PERTURBATION * way), strict=True)), case)
            for side in (1, -1)
        )
        change = np.clip(up - down, -2.5 * usual, 2.5 * usual)
        usual, steps = np.sqrt(0.99 * usual**2 + 0.01 * change**2), steps + 1
        logs -= RATE * (1 - 0.7 * progress) * (change / usual * way + DECAY * (logs - start))
        mean += (logs - mean) * min(2 / steps, 1)
    return dict(zip(values, np.exp(mean), strict=True))


def load(data: Path, layers: Path | None) -> None:
    for name, group in cases.public_cases(data).items():
        groups[name] = [case for case in group if case.name not in HELD_OUT]
    groups["depth"] = cases.tuning_streams(data, cases.HD, 9)
    groups["clips"] = cases.clip_cases(data / "clips")
    if layers:
        scenes, clips = runpy.run_path(str(layers))["scenes"], sorted(data.glob("clips/*0p.mp4"))
        made = (scenes(clips[seed : seed + 3], seed) for seed in (1, 2, 3))
        groups["layers"] = [case for each in made for case in cases.of_scenes(each)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder with truth/ and clips/")
    parser.add_argument("search", choices=["spsa", "descent"])
    parser.add_argument("--table", choices=TABLES, default="constants")
    parser.add_argument("--preset", choices=PRESETS, default="balanced")
    parser.add_argument("--seconds", type=float, default=600)
    parser.add_argument("--layers", type=Path, help="a module with more scenes(clips, seed)")
    arguments = parser.parse_args()
    load(arguments.data, arguments.layers)
    loss_of = partial(loss, arguments.table, arguments.preset)
    before = start_values(arguments.table, arguments.preset)
    after = (spsa if arguments.search == "spsa" else descent)(loss_of, before, arguments.seconds)
    for name, value in after.items():
        if abs(np.log(value / before[name])) > 0.1:
            print(f"{name}: factor {before[name]:.2g} -> {value:.2g}")
    print(f"loss {whole_loss(loss_of, before):.4f} -> {whole_loss(loss_of, after):.4f}")


if __name__ == "__main__":
    main()
