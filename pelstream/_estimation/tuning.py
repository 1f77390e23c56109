"""The tuned constants of each step of the estimator.

Each group of constants is a NamedTuple in its step's module, which gives their meanings and units.
benchmarks/tune.py has the searches that found them.
"""

from collections.abc import Mapping
from typing import NamedTuple, Self

from pelstream._compute.planes import Size
from pelstream._estimation.cells.candidates import Biases, Matching
from pelstream._estimation.cells.fill import Fill
from pelstream._estimation.cells.global_motion import Fit
from pelstream._estimation.cells.predictors import Edges
from pelstream._estimation.cells.search import Search
from pelstream._estimation.cells.update import Model
from pelstream._estimation.cells.vote import Vote
from pelstream._estimation.pixels.masks import Masks
from pelstream._estimation.pixels.refine import PixelModel
from pelstream._estimation.presets import LARGE

_DEEPEST = 3  # octaves above the finest; those that are higher still have the same constants

Factors = Mapping[str, float]  # by names such as "model.smoothness"


class Constants(NamedTuple):
    edges: Edges
    matching: Matching
    biases: Biases
    search: Search
    fill: Fill
    model: Model
    vote: Vote
    fit: Fit
    masks: Masks
    pixels: PixelModel

    def times(self, factors: Factors, power: int = 1) -> Self:
        groups = self._asdict()
        for key, factor in factors.items():
            group, name = key.split(".")
            value = getattr(groups[group], name) * factor**power
            groups[group] = groups[group]._replace(**{name: value})
        return self._replace(**groups)


class Tuning(NamedTuple):
    constants: Constants  # for the finest grid of a small frame, with cells of 4 x 4 pixels
    coarser: Factors  # for each octave above that
    large: Factors  # for a LARGE frame
    finer: Factors  # for the grid that a preset may add below that, with cells of half the size

    def of_grid(self, frame: Size, depth: int) -> Constants:
        """`depth` counts grids from the finest with cells of 4 x 4 pixels: -1 is the finer one."""
        own = self.constants.times(self.large, frame.pixels > LARGE)
        return own.times(self.finer) if depth < 0 else own.times(self.coarser, min(depth, _DEEPEST))

    def times(self, factors: Factors) -> Self:
        return self._replace(constants=self.constants.times(factors))

    def with_wiener(self, mu: float) -> Self:
        own = self.constants
        model, pixels = own.model._replace(wiener_mu=mu), own.pixels._replace(wiener_mu=mu)
        return self._replace(constants=own._replace(model=model, pixels=pixels))


TUNING = Tuning(
    Constants(
        Edges(contrast=35),
        Matching(
            alike=0.3,
            floor=0.06,
            noise=0.26,
            contrast=0.22,
            outside_noise=0.049,
            outside_contrast=0.11,
            warm=0.35,
            near=2.5,
            camera=0.03,
        ),
        Biases(neighbour=0.01, warm=0.1, camera=0.0039, found=0.024),
        Search(noise=0.5, contrast=0.33),
        Fill(apart=0.42, margin=0.034, background=0.085, blank=6.6e-06, decay=0.12, edge=5.9),
        Model(
            smoothness=0.1,
            least_jump=0.089,
            broken_jump=0.25,
            floor=0.26,
            noise=0.34,
            faint=0.33,
            outlier=0.62,
            camera=0.012,
            warm=0.23,
            least_offset=0.55,
            broken_offset=1.4,
        ),
        Vote(apart=0.19, relative=0.06, contrast=9.3, noise=0.35, majority=1.1, background=1.9),
        Fit(texture=0.33, widest=1.6, narrowest=0.26, explained=1, stiffness=0.003),
        Masks(apart=0.25, bias=0.14, blend=0.61, likeness=0.17),
        PixelModel(gate=0.6, again=0.59, prior=100, floor=0.3, around=0.3, longest=6, retry=2),
    ),
    coarser={
        "edges.contrast": 0.53,
        "matching.noise": 0.63,
        "matching.warm": 1.5,
        "model.broken_jump": 1.4,
        "model.smoothness": 0.51,
        "vote.background": 1.7,
        "vote.contrast": 0.71,
    },
    large={
        "biases.warm": 1.8,
        "fill.apart": 1.4,
        "fill.decay": 0.58,
        "fill.edge": 0.62,
        "fill.margin": 1.4,
        "masks.blend": 1.4,
        "matching.contrast": 0.66,
        "matching.floor": 0.41,
        "matching.noise": 1.9,
        "matching.outside_contrast": 0.66,
        "matching.warm": 0.55,
        "model.broken_offset": 0.62,
        "model.faint": 2,
        "model.least_jump": 0.57,
        "model.least_offset": 0.48,
        "model.noise": 0.65,
        "model.outlier": 1.8,
        "model.smoothness": 2.5,
        "model.warm": 0.68,
        "pixels.prior": 0.69,
        "search.contrast": 0.57,
        "search.noise": 1.6,
        "vote.background": 1.4,
        "vote.majority": 0.71,
    },
    finer={
        "biases.warm": 2,
        "model.broken_jump": 0.5,
        "model.least_jump": 0.5,
        "model.noise": 0.5,
        "model.smoothness": 2.5,
        "model.warm": 0.5,
    },
)

# What suits one preset better. The constants above were found for `balanced`.
PRESET_FACTORS: Mapping[str, Factors] = {
    "fast": {
        "matching.alike": 2,
        "model.smoothness": 0.5,
        "pixels.longest": 2,
        "vote.apart": 2,
        "vote.background": 2,
    },
    "balanced": {},
    "accurate": {
        "biases.camera": 30,
        "model.broken_jump": 2,
        "model.smoothness": 0.8,
        "model.warm": 0.5,
        "pixels.again": 3,
        "pixels.gate": 4,
        "pixels.retry": 0.25,
        "search.contrast": 0.5,
        "search.noise": 0.2,
        "vote.background": 1.5,
        "vote.noise": 1.4,
    },
    "predict": {"pixels.gate": 1.5, "pixels.longest": 4, "pixels.prior": 10},
}

# For the fields that in-between frames are drawn with. There a thin limb that is smoothed away
# tears, while an object that is too fat does no harm.
FITTING_FACTORS: Factors = {
    "biases.warm": 2.2,
    "fill.background": 0.05,
    "fill.decay": 2.2,
    "matching.alike": 3,
    "matching.camera": 0.1,
    "matching.outside_noise": 2.2,
    "model.broken_jump": 5,
    "model.broken_offset": 0.45,
    "model.faint": 0.5,
    "model.least_jump": 3,
    "model.outlier": 3,
    "model.smoothness": 0.15,
    "model.warm": 0.1,
}
