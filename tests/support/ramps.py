"""What a speed ramp does to times, by numerical integration."""

import numpy as np


def ramp_of(text: str) -> list[tuple[float, float]]:
    return [tuple(map(float, pair.split(":"))) for pair in text.split(",")]


def ramped(ramp, time: float, start: float = 0) -> float:
    """The seconds of output from one time of the input to another."""
    times, speeds = np.transpose(ramp)
    inner = np.clip(np.linspace(times[0], times[-1], 20001), *sorted([start, time]))
    grid = np.sort([start, time, *inner])
    paces = 1 / np.interp((grid[1:] + grid[:-1]) / 2, times, speeds)
    return float(np.sign(time - start) * np.diff(grid) @ paces)
