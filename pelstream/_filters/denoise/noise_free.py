"""Telling the noise-free parts of a noisy picture from the quiet parts of a clean one.

Captions, bars, logos and clipped skies have no noise, and would be read as the quietest tiles. But
most tiles of clean video are as quiet, and without them its errors of prediction would be read as
noise. So quiet tiles are set aside only if the others show noise: many tiles of about one power,
whose finest detail is new in every frame.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pelstream._filters.denoise.kernels.spectra import COARSE_EVEN, COARSE_ODD, FINE_EVEN, FINE_ODD

Powers = NDArray[np.float32]  # (rows, columns, bands) of tiles
Marks = NDArray[np.bool_]  # (rows, columns)

# Ratios of powers.
_NEW = 0.65, 1.5  # of the fine error to the tile's own fine detail, in noise
_WHITE = 0.4, 2.5  # of the fine error to the coarse, in white noise
_SMOOTH = 0.01, 2.5  # the same in noise that scaling or demosaicing has smoothed
_WIDTH = 3  # of a cluster's strongest tile to its weakest
_QUIET, _SILENT = 1 / 6, 1 / 100  # to the cluster's; under the first is not its noise
_WEAK = 1 / 2  # nor is what is under this, if the motion predicts its detail: graphics that move
_PREDICTED = 0.1  # of the fine error to the tile's own fine detail
# The evidence for noise counts for nothing at the first of two values, and in full at the second.
_SHARE = 0.04, 0.08  # of all tiles, that are in the cluster
_PURITY = 0.2, 0.3  # of the tiles of its power, that are in it
_BETWEEN = 0.2, 0.1  # tiles that are quiet but not silent, for each one in it
_FEWEST = 8  # tiles in a cluster


class NoiseFree(NamedTuple):
    tiles: Marks
    belief: float  # 0..1, that the rest has noise which these lack


def find_noise_free(own: Powers, errors: Powers | None, usable: Marks) -> NoiseFree:
    """Find noise-free tiles from their own spectra and, if given, their prediction errors'."""
    found = own if errors is None else errors
    fine, detail = (each[..., FINE_ODD] + each[..., FINE_EVEN] for each in (found, own))
    coarse = found[..., COARSE_ODD] + found[..., COARSE_EVEN]
    power, new = fine + coarse, usable & _within(fine, detail, _NEW)
    predicted = fine < _PREDICTED * detail
    white = new & _within(fine, coarse, _WHITE)
    # Texture can pass for smooth noise, or in a single frame for white. But it has all strengths.
    if errors is None:
        return _beside(white, power, predicted, usable, needs_gap=True)
    plain = _beside(white, power, predicted, usable, needs_gap=False)
    if plain.belief == 1:
        return plain
    smooth = _beside(new & _within(fine, coarse, _SMOOTH), power, predicted, usable, needs_gap=True)
    return smooth if smooth.belief > plain.belief else plain


def _beside(
    like_noise: Marks, power: Powers, predicted: Marks, usable: Marks, *, needs_gap: bool
) -> NoiseFree:
    """The tiles that are far quieter than the largest cluster of those like noise."""
    powers = np.sort(power[like_noise])
    counts = np.searchsorted(powers, _WIDTH * powers) - np.arange(len(powers))
    if (count := int(counts.max(initial=0))) < _FEWEST:
        return NoiseFree(np.zeros_like(usable), 0)
    start = counts.argmax()
    weakest, level = powers[start], powers[start + count // 2]
    as_strong = np.count_nonzero(usable & (power >= weakest) & (power < _WIDTH * weakest))
    belief = _ramp(count / np.count_nonzero(usable), _SHARE) * _ramp(count / as_strong, _PURITY)
    quiet = power < _QUIET * level
    if needs_gap:
        between = usable & quiet & ~with_neighbours(power < _SILENT * level)
        belief *= _ramp(np.count_nonzero(between) / count, _BETWEEN)
    return NoiseFree(quiet | (predicted & (power < _WEAK * level)), belief)


def with_neighbours(tiles: Marks) -> Marks:
    """Dilate a mask by one tile, since a tile beside a noise-free one may be partly noise-free."""
    grown = tiles.copy()
    grown[1:] |= tiles[:-1]
    grown[:-1] |= tiles[1:]
    grown[:, 1:] |= tiles[:, :-1]
    grown[:, :-1] |= tiles[:, 1:]
    return grown


def _within(one: Powers, other: Powers, ratios: tuple[float, float]) -> Marks:
    return (one > ratios[0] * other) & (one < ratios[1] * other)


def _ramp(value: float, ends: tuple[float, float]) -> float:
    return min(max((value - ends[0]) / (ends[1] - ends[0]), 0), 1)
