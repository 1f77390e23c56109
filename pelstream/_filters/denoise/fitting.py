"""The noise's spectrum and its gain at each brightness, from the changes of some tiles.

Noise is everywhere, so it gives many tiles of one brightness about the same change. The largest
such cluster is read, and `evidence.py` says how much of its change may be taken for noise.
*Rounding* is the variance that rounding to 8 bits would add, at the usual contrast.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pelstream._filters.denoise.evidence import Cluster, noise_in
from pelstream._filters.denoise.kernels.spectra import CUBE, LIGHT, OWN, STILLEST, Spectra
from pelstream._filters.denoise.model import Noise, Numbers, quantile, ramp
from pelstream._filters.tiles import TILE

Marks = NDArray[np.bool_]
Indices = NDArray[np.intp]

_FREQUENCY = np.add.outer(np.arange(TILE), np.arange(TILE)).ravel()
_BANDS = np.array([np.isin(_FREQUENCY, range(*ends)) for ends in ((1, 3), (3, 7), (7, 15))])
_FINE, _BANDS = _BANDS[-1], (_BANDS / _BANDS.sum(axis=1, keepdims=True)).astype(np.float32)
# Tiles that tell nothing of the noise.
_PREDICTED = 0.05  # of its own power; no band of such a tile changes more
_GRAPHIC = 0.02  # of its fine change; a quadrant of such a tile changes less
_SILENT = 1  # times the variance of rounding; no band of such a tile changes more
_FEWEST = 6  # tiles
_IN_A_GROUP, _MOST_GROUPS = 80, 8  # of tiles of about one brightness
# A cluster's half width, as the log of a power. It is wider for noise of few frequencies.
_NARROWEST, _PER_DEVIATION = 0.55, 1.3
_UNDER, _OVER = 2.0, 1.0  # how far a group's cluster may lie from the plane's, in the same unit
_OUTLIER = 6  # times a frequency's usual power; no tile counts for more
_VISIBLE = (0.02, 0.1)  # of the power of smooth tiles: a change is plainly new from the second on
_OVER_VISIBLE = 4  # no frequency has more noise than this times the most that is plainly new
_WHITE = 2.5  # a tile may be white noise if its mean power is under this times its fine power
_MEAN_OVER_NEXT = 6  # more in a tile's mean than this times the next frequency's is flicker


class _Members(NamedTuple):
    """The tiles of a cluster, in groups from dark to bright."""

    groups: list[Indices]
    below: int  # the count of other tiles, which changed less
    above: int


def fit_noise(spectra: Spectra, usable: Marks, rounding: float) -> Noise:
    """From a frame and two others."""
    (own, near, far), facts = spectra.powers, spectra.facts.reshape(len(usable), -1)
    changes = (near + far) * np.float32(0.5)
    bands, detail = (np.einsum("tf,bf->bt", each, _BANDS) for each in (changes, own))
    telling = (bands > _PREDICTED * detail).any(axis=0)
    telling &= facts[:, STILLEST] > _GRAPHIC * bands[-1]
    (tiles,) = np.nonzero(usable & telling & (bands.max(axis=0) > _SILENT * rounding))
    if len(tiles) < _FEWEST:
        return Noise.white(0)

    # Each tile's powers as one number, in which the frequencies that have noise count alike.
    totals = bands.sum(axis=0)[tiles]
    rough = _usual(changes[tiles[totals <= quantile(totals, 0.5)]], rounding) + rounding / 4
    weights = np.where(_FREQUENCY > 0, 1 / (rough + rough[1:].mean()), np.float32(0))
    shown, nearer, farther = np.einsum("ktf,f->kt", spectra.powers, weights) + np.float32(1e-3)
    powers, parts = np.maximum(nearer, farther), rough * weights
    width = max(_NARROWEST, _PER_DEVIATION * np.sqrt(np.square(parts).sum()) / parts.sum())
    by_light = tiles[np.argsort(facts[tiles, LIGHT], kind="stable")]
    groups, below, above = _cluster(np.log(powers), by_light, width)
    if not groups:
        return Noise.white(0)

    members = np.concatenate(groups)
    gains = np.array([quantile(nearer[each] + farther[each], 0.5) for each in groups])
    gains /= quantile(gains, 0.5)
    scales = np.repeat(gains, list(map(len, groups)))[:, None]
    smooth = shown[members] <= quantile(shown[members], 0.3)
    spectrum = _bounded(
        _usual(changes[members] / scales, rounding),
        _usual(own[members[smooth]] / scales[smooth], rounding) + rounding,
    )
    deviations = np.sqrt(changes[members, 1:].mean(axis=1) + rounding)
    cluster = Cluster(
        variance=float(spectrum.mean()) / rounding,
        quiet=float(quantile(powers[usable], 0.25) / quantile(powers[members], 0.5)),
        share=len(members) / np.count_nonzero(usable),
        below=below / len(members),
        above=above / len(members),
        growth=float(quantile(farther[members] / nearer[members], 0.2)),
        newness=float(quantile(powers[members] / shown[members], 0.9)),
        skewness=float((facts[members, CUBE] / deviations**3).mean()),
        fineness=float(spectrum[_FINE].mean() / (spectrum[1:].mean() + 1e-6 * rounding)),
    )
    lights = np.array([facts[each, LIGHT].mean() for each in groups])
    return Noise(np.float32(noise_in(cluster)) * spectrum.reshape(TILE, TILE), lights, gains)


def fit_alone(spectra: Spectra, usable: Marks, rounding: float) -> Noise:
    """From one frame, which can tell only white noise: from the finest detail of smooth tiles.

    Half of those frequencies pick the tiles and the other half is read. Picking by the same numbers
    would favour tiles whose noise was low by chance.
    """
    own = spectra.powers[OWN][usable]
    is_odd = _FREQUENCY % 2 == 1
    odd, even = (own[:, _FINE & half].mean(axis=1) for half in (is_odd, ~is_odd))
    busy = odd > _SILENT * rounding
    white = busy & (own[:, 1:].mean(axis=1) < _WHITE * odd)
    if np.count_nonzero(white) > np.count_nonzero(busy) / 2:  # any blank tiles are graphics
        return Noise.white(float(quantile(even[white], 0.5)))
    return Noise.white(float(quantile(even[odd <= quantile(odd, 0.25)], 0.5)))


def _cluster(scores: Numbers, tiles: Indices, width: float) -> _Members:
    """Each group of the tiles, which are in order of brightness, has a level of its own."""
    middle, groups, below, above = _mode(scores[tiles], width), [], 0, 0
    for group in np.array_split(tiles, min(max(len(tiles) // _IN_A_GROUP, 1), _MOST_GROUPS)):
        level = min(max(_mode(scores[group], width), middle - _UNDER), middle + _OVER)
        offsets = scores[group] - level
        below += int(np.count_nonzero(offsets < -width))
        above += int(np.count_nonzero(offsets > width))
        if len(members := group[np.abs(offsets) <= width]) >= min(_FEWEST, len(group) / 2):
            groups.append(members)
    return _Members(groups, below, above)


def _mode(values: Numbers, width: float) -> float:
    """The middle of the lowest cluster that is about as large as any."""
    ordered = np.sort(values)
    counts = ordered.searchsorted(ordered + 2 * width) - np.arange(len(ordered))
    first = (counts >= 0.8 * counts.max()).argmax()
    rough = ordered[first + counts[first] // 2]
    return float(ordered[ordered.searchsorted((rough - width, rough + width)).sum() // 2])


def _usual(powers: Numbers, rounding: float) -> Numbers:
    """The mean over tiles, with outliers clipped. It starts from the geometric mean."""
    found: Numbers = 3 * np.exp(np.log(powers + np.float32(rounding / 50)).mean(axis=0))
    for _ in range(2):
        found = np.minimum(powers, _OUTLIER * found).mean(axis=0)
    return found


def _bounded(changes: Numbers, detail: Numbers) -> Numbers:
    """Without what wrong vectors add where there is much detail, and without flicker."""
    visible = (changes * ramp(changes / detail, _VISIBLE))[1:].max()
    spectrum: Numbers = np.minimum(changes, _OVER_VISIBLE * visible)
    spectrum[0] = min(changes[0], _MEAN_OVER_NEXT * max(spectrum[1], spectrum[TILE]))
    return spectrum
