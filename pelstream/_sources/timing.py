"""A time and a duration for every frame, whatever its timestamps lack."""

import time
from fractions import Fraction

ARRIVAL_TICK = Fraction(1, 1000)  # seconds


class Timer:
    """Keeps each frame's own time, but never goes back. An untimed frame follows the last."""

    def __init__(self, rate: Fraction, tick: Fraction) -> None:
        self._tick = tick
        self._usual = max(round(1 / rate / tick), 1) * tick
        self._stated: Fraction | None = None
        self._repeats = 0  # frames in a row that stated the same time as the one before
        self._last: tuple[Fraction, Fraction] | None = None

    def place(
        self, stated: Fraction | None, duration: Fraction | None = None
    ) -> tuple[Fraction, Fraction]:
        """The time and duration, from those that the frame states."""
        self._repeats = self._repeats + 1 if stated == self._stated else 0
        stuck = self._repeats and (not duration or (stated == 0 and self._repeats > 1))
        if stated is None or stuck:  # some recorders write zero for every frame
            moment = Fraction(0) if self._last is None else self._last[0] + self._last[1]
        else:
            moment = round(stated / self._tick) * self._tick
            moment = moment if self._last is None else max(moment, self._last[0])
        self._stated = stated
        self._last = moment, duration if duration and duration > 0 else self._usual
        return self._last


class Stopwatch:
    """Times live frames that carry no time, by when they arrive."""

    def __init__(self) -> None:
        self._began: float | None = None

    def read(self) -> Fraction:
        now = time.perf_counter()
        self._began = now if self._began is None else self._began
        return Fraction(now - self._began)
