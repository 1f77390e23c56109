"""Changing the speed of sound at the same pitch, by waveform similarity overlap-add (WSOLA).

The output is a row of short grains of the input, each faded into the next. A map from output time
to input time says where to take each grain from, so errors never add up and the speed may vary.
Each grain is then moved a little, to where its waveform best continues the one before.

A grain that reached into a nearby onset would play it early, by its reach times the slowdown. So
grains keep to their own side of a sudden change in level.
"""

import math
from bisect import bisect_left
from collections.abc import Callable, Iterator

import numpy as np
from numpy.typing import NDArray

Samples = NDArray[np.float64]  # (time, channel)

_HOP = 0.012  # seconds: half a grain, and the furthest that one is moved, which aligns 42 Hz and up
_CONTEXT = 4  # hops on each side of a grain's place, over which the level is taken
_SUDDEN = 3  # a ratio of peak levels, near 10 dB
_CENTRE_BIAS = 1e-6  # only enough to choose between equal matches


class Stretcher:
    """Takes sound in blocks, and gives it back retimed.

    Places are counted in samples. `to_input` maps a place in the output to one in the input, and
    never goes back. The output begins at `start`, and the input at the place which that maps to.
    """

    def __init__(
        self, rate: int, channels: int, to_input: Callable[[float], float], start: int
    ) -> None:
        self._hop = hop = max(round(_HOP * rate), 1)
        self._context = _CONTEXT * hop
        self._to_input = to_input
        self._start = self._place = start  # the centre of the next grain, in the output
        self._fade_in = np.sin(np.pi / 2 * np.arange(hop) / hop)[:, None] ** 2
        self._bias = 1 - _CENTRE_BIAS * np.abs(np.linspace(-1, 1, 2 * hop + 1))
        self._input = np.zeros((0, channels))
        self._levels = np.zeros(0)
        self._first = round(to_input(start))  # the place of `_input[0]`
        self._tail = np.zeros((hop, channels))  # the second half of the last grain, unfaded
        self._follow_on: int | None = None  # the centre of a grain that would continue it exactly

    @property
    def end(self) -> int:
        """The place that the input has reached."""
        return self._first + len(self._input)

    def add(self, samples: Samples) -> None:
        samples = np.nan_to_num(samples, posinf=0, neginf=0)
        used = min(max(self._span()[0] - self._context - self._first, 0), len(self._input))
        self._input = np.concatenate([self._input[used:], samples])
        self._levels = np.concatenate([self._levels[used:], np.abs(samples).max(axis=1)])
        self._first += used

    def take(self, until: float) -> Iterator[Samples]:
        """The output up to a place in the input at most, as far as enough input has been added."""
        while self._span()[1] <= min(until, self.end - self._context):
            if len(block := self._next_block()):
                yield block

    def finish(self, until: float) -> Iterator[Samples]:
        """The rest of the output, up to a place in the input or to its end."""
        until = min(until, self.end)
        while self._to_input(begin := max(self._place - self._hop, self._start)) < until:
            count = bisect_left(range(begin, self._place), until, key=self._to_input)
            if len(block := self._next_block()[:count]):
                yield block

    def _span(self) -> tuple[int, int]:
        """The part of the input that the next grain stands for."""
        begin, end = (self._to_input(self._place + side * self._hop / 2) for side in (-1, 1))
        return math.floor(begin), math.floor(end) + 1

    def _next_block(self) -> Samples:
        """The output from the last grain's centre to the next one's. The first grain has none."""
        centre, hop = self._choose_centre(), self._hop
        grain = self._cut(self._input, centre - hop, centre + hop)
        block: Samples = self._tail + self._fade_in * (grain[:hop] - self._tail)
        is_first = self._follow_on is None
        self._tail, self._follow_on = grain[hop:], centre + hop
        self._place += hop
        return block[:0] if is_first else block

    def _choose_centre(self) -> int:
        (begin, end), context = self._span(), self._context
        levels = self._cut(self._levels, begin - context, end + context)
        before, within, after = levels[:context], levels[context:-context], levels[-context:]
        past, peak, future = before.max(), within.max(), after.max()
        if peak > _SUDDEN * past:  # an onset, which is played whole and on time
            return begin + int(np.argmax(within > peak / _SUDDEN))
        level = max(peak, min(past, future))  # so the troughs of a waveform do not count as quiet
        reach = 2 * self._hop
        least = begin - _extent(before[::-1], level) + reach
        most = end + _extent(after, level) - reach
        centre = min(max((begin + end) // 2, least), most)
        if least > most:  # too short a sound for a grain, which then overlaps the quieter side
            loud_past, loud_future = past > _SUDDEN * level, future > _SUDDEN * level
            centre = least if loud_past else most if loud_future else (least + most) // 2
        if self._follow_on is not None and abs(self._follow_on - centre) <= self._hop:
            return self._follow_on
        return self._best_match(centre)

    def _best_match(self, centre: int) -> int:
        """The centre, within a hop of this one, of the grain that begins most like `_tail`."""
        hop = self._hop
        near = self._cut(self._input, centre - 2 * hop, centre + hop)
        size = 1 << len(near).bit_length()
        spectra = np.fft.rfft(near.T, size) * np.fft.rfft(self._tail.T, size).conj()
        products = np.fft.irfft(spectra.sum(axis=0), size)[: 2 * hop + 1]
        totals = np.concatenate([[0], np.einsum("tc,tc->t", near, near).cumsum()])
        if not products.any():
            return centre
        energies = totals[hop:] - totals[:-hop] + totals[-1] * 1e-9  # the FFT's zeros are inexact
        return centre - hop + int(np.argmax(products / np.sqrt(energies) * self._bias))

    def _cut(self, samples: Samples, begin: int, end: int) -> Samples:
        """The part between two places, with silence outside the input."""
        begin, end = begin - self._first, end - self._first
        part = samples[max(begin, 0) : max(end, 0)]
        if len(part) == end - begin:
            return part
        padded, lead = np.zeros((end - begin, *samples.shape[1:])), max(-begin, 0)
        padded[lead : lead + len(part)] = part
        return padded


def _extent(levels: Samples, level: float) -> int:
    """How far the sound stays near a level: up to a sudden rise, or to where it dies away."""
    louder = levels > level * _SUDDEN
    if louder.any():
        return int(louder.argmax())
    alike = np.flatnonzero(levels >= level / _SUDDEN)
    return int(alike[-1]) + 1 if len(alike) else 0
