"""The presets: how much work is done at each step."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple, Self

from pelstream._compute.planes import Size
from pelstream._estimation.cells.search import Search
from pelstream._estimation.pixels.masks import Masks
from pelstream._estimation.pixels.refine import PixelModel, Refinement
from pelstream._estimation.pixels.squares import Window
from pelstream._estimation.pyramid.grid import FIELD

LARGE = 600_000  # pixels; a frame with more is taken to be HD, which has little fine detail


class Pass(NamedTuple):
    """Each cell takes one of its candidates, and then an EM update."""

    network: str
    reach: int = 2  # cells to the neighbours whose vectors are candidates
    search: Search | None = None
    matching: float = 0  # how far a close match counts beyond what the network says; see `choose`
    filled: bool = True
    smoothness: float = 1  # multiplies the weights of the links in the EM update
    rounds: int = 1  # of the EM update, each with a new warp


# The passes on each grid, finest first. The last entry serves all the coarser grids as well.
Descent = tuple[tuple[Pass, ...], ...]


class Preset(NamedTuple):
    finest_octave: int  # the times that a frame is halved for the finest grid
    strides: tuple[int, ...]  # px of each octave between its cells; the last serves all the coarser
    warm: Descent  # from the last pair's field
    # From nothing. The last descent finds the dvf. Each one before it goes the opposite way to the
    # next, and is that one's warm start. If that field is known already, only the last is run.
    cold: tuple[Descent, ...]
    refinement: Refinement
    wiener_mu: float = 0  # if positive, Wiener updates take the place of EM
    thorough: bool = False  # whether in-between frames may take a few times as long to draw

    def with_passes(self, change: Callable[[Pass], Pass]) -> Self:
        def changed(descent: Descent) -> Descent:
            return tuple(tuple(map(change, grid)) for grid in descent)

        return self._replace(warm=changed(self.warm), cold=tuple(map(changed, self.cold)))

    def with_one_mask(self) -> Self:
        return self._replace(refinement=self.refinement._replace(masks=0))

    def with_wiener(self, mu: float) -> Self:
        refinement = self.refinement._replace(model=self.refinement.model._replace(wiener_mu=mu))
        return self._replace(wiener_mu=mu, refinement=refinement)


_WIDE, _WIDER, _WIDEST = Search(), Search(16, 10), Search(31, 16, noise=0.2, contrast=0.15)
# On the fine grids, only a very bad fit is worth a search. These find a thin, fast limb.
_RARE_NEAR, _RARE_WIDE = Search(4, 3, FIELD, noise=2, contrast=0.4), Search(noise=1.5)
_LONG_STEPS = PixelModel(prior=8, window=Window(0.6))  # for cells that are far apart, or for HD


def _passes(network: str, search: Search | None, *reaches: int, **others: Any) -> tuple[Pass, ...]:
    """A pass for each reach. Only the first has the search."""
    first = Pass(network, reaches[0], search, **others)
    return first, *(first._replace(reach=reach, search=None) for reach in reaches[1:])


_small, _large = partial(_passes, "small"), partial(_passes, "large")
_thorough = partial(_large, rounds=2)
_coarse = partial(_thorough, smoothness=0.5)  # weak links let a fast object differ from its ground
_COARSEST = _coarse(_WIDER, 4, 2)
_COARSE_ONLY = (), (), _coarse(_WIDER, 2), _COARSEST


def _fast(hd: bool) -> Preset:
    warm = _small(None, 2), _small(_RARE_WIDE, 2), (), _small(_WIDE, 2)
    cold = _coarse(None, 2), _small(_WIDE, 2, rounds=2), _thorough(_WIDER, 3)
    refinement = Refinement(6, 4, 5, 2 if hd else 1, _LONG_STEPS, Masks(gate=0.7 if hd else 0.35))
    return Preset(1 + hd, (4, 4, 2), warm, (cold,), refinement)


def _balanced(hd: bool) -> Preset:
    warm: Descent
    if hd:
        fine = _small(_RARE_NEAR, 1, smoothness=1.5), _small(_RARE_WIDE, 2)
        warm = *fine, _large(_RARE_WIDE, 1), (), _small(_WIDE, 2)
        fine = _thorough(_RARE_NEAR, 2, smoothness=2), _thorough(_RARE_WIDE, 4, 1)
        last = *fine, _coarse(_WIDE, 2)
        refinement = Refinement(6, 3.25, 5, 4, _LONG_STEPS, Masks(gate=0.55, apart=2))
        return Preset(1, (4, 4, 4, 2), warm, (_COARSE_ONLY, last), refinement)
    warm = _small(_RARE_NEAR, 2), _small(_RARE_WIDE, 2), _small(None, 2), _small(_WIDE, 2)
    cold = _small(_RARE_NEAR, 4, 2, smoothness=1.5, rounds=2), _thorough(_RARE_WIDE, 2), _COARSEST
    refinement = Refinement(5, 2.4, 9, 2, PixelModel(prior=0.5), Masks(gate=0.2, most=12, reach=3))
    return Preset(0, (4, 4, 2), warm, (cold,), refinement)


def _accurate(hd: bool) -> Preset:
    warm: Descent
    last: Descent
    first = _COARSE_ONLY, ((), (), _coarse(_WIDEST, 4, 2), _COARSEST)
    if hd:
        fine = _large(None, 2, smoothness=3), _large(_RARE_NEAR, 2, smoothness=2)
        warm = *fine, _large(_RARE_WIDE, 3, 1), _large(_WIDE, 2)
        third: Descent = (), _thorough(_WIDE, 3, 1, smoothness=2), _COARSEST
        fine = _thorough(_RARE_NEAR, 2, smoothness=3), _thorough(_RARE_WIDE, 3, 1, smoothness=3)
        last = *fine, _thorough(_WIDE, 4, 2), _COARSEST
        masks = Masks(gate=0.13, apart=0.5, most=12, bias=0.5, reach=6)
        refinement = Refinement(7, 2.6, 9, 4, _LONG_STEPS._replace(prior=3), masks)
        return Preset(0, (4, 4, 4, 2), warm, (*first, third, last), refinement, thorough=True)
    warm = _thorough(_RARE_NEAR, 2), _thorough(_RARE_WIDE, 2), _thorough(_WIDE, 4, 2)
    third = _thorough(None, 2), _coarse(_WIDE, 2), _COARSEST
    last = _thorough(_RARE_NEAR, 2, 1, smoothness=1.5), _thorough(_WIDE, 4, 2), _COARSEST
    masks = Masks(gate=0.2, most=20, bias=0.8, reach=3)
    refinement = Refinement(5, 2.4, 5, 2, PixelModel(prior=0.3), masks)
    return Preset(0, (2,), warm, (*first, third, last), refinement, thorough=True)


def _predict(hd: bool) -> Preset:
    model = PixelModel(gate=0.9, prior=1000, longest=24, window=Window(0.3, False), retry=2)
    masks = Masks(1, apart=0.25, share=1, reach=8 if hd else 4, window=Window(1, False))
    return _balanced(hd)._replace(refinement=Refinement(0.5, 0.3, 5, 7, model, masks))


PRESETS = {"fast": _fast, "balanced": _balanced, "accurate": _accurate, "predict": _predict}


def preset_for(name: str, size: Size) -> Preset:
    return PRESETS[name](size.pixels > LARGE)


def for_fitting(preset: Preset) -> Preset:
    """For the fields that in-between frames are drawn with, which follow the brightness closely.

    There a thin limb that is smoothed away tears, while an object that is too wide does no harm.
    """

    def close(each: Pass) -> Pass:
        search = each.search or Search(4, 3, FIELD)
        return each._replace(search=search, matching=20, filled=False, smoothness=0.1)

    return preset._replace(cold=(preset.warm,)).with_passes(close)


def for_outlines(refinement: Refinement, shift: int) -> Refinement:
    """Only the choice of mask, wherever the fit is not close. `shift` is that of the cells."""
    choice = Masks(gate=1, bias=0.05, likeness=0.4, most=20, reach=max(1 << shift, 4))
    return Refinement(1, 0.5, refinement.masks, 0, choice=choice)
