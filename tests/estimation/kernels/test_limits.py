"""The largest settings that kernels take, and the whole estimator on the worst of input.

`test_builds.py` repeats these with bounds checks, which is what shows a stray read or write.
"""

import itertools

import numpy as np
import pytest
from support.twins.cases import VARIANTS
from support.twins.cases.evidence import search_case
from support.twins.cases.footage import Footage
from support.waves import TUNED, Scene

from pelstream._analysis import confidence
from pelstream._compute import scheduler
from pelstream._compute.planes import Size, aligned
from pelstream._compute.rows import MARGIN
from pelstream._core.estimator import estimate_frames
from pelstream._core.parts import pair_of
from pelstream._estimation.cells import choice, features, predictors, search
from pelstream._estimation.options import Options
from pelstream._estimation.pixels import masks, refine
from pelstream._estimation.presets import LARGE, preset_for
from pelstream._estimation.solver import Solver
from pelstream._field import expand
from pelstream._field.cells import GROUP
from pelstream._field.vectors import from_dense
from pelstream._media.frame import Clip, Frame
from pelstream._media.luma import Luma
from pelstream._media.picture import Layout, Picture

SHAPES = [
    (1, 1),
    (1, 70),
    (70, 1),
    (2, 3),
    (7, 9),
    (8, 16),
    (15, 33),
    (31, 64),
    (65, 47),
    (83, 149),
]

every_preset = pytest.mark.parametrize("preset", TUNED)


# A kernel, the argument to change and its field, and the last good setting and the first bad one.
LIMITS = {
    "choice's reach": (choice.choose, 1, "reach", GROUP, GROUP + 1),
    "choice's reach, reversed": (choice.choose, 1, "reach", -GROUP, -GROUP - 1),
    "features' reach": (features.describe, 2, "reach", GROUP, GROUP + 1),
    "coarse grid": (predictors.start_grid, 1, "shift", 4, 5),  # the case's own grid has 3
    "search's stride": (search.search, 0, "stride", 2, 4),
    "search across": (search.search, 2, "across", 31, 32),
    "search down": (search.search, 2, "down", 31, 32),
    "widest pitch": (expand.expand, 0, "shift", 4, 5),
    "widest pitch to refine": (refine.refine, 0, "shift", 4, 5),
    "masks": (refine.refine, 3, "masks", masks.MOST_MASKS, masks.MOST_MASKS + 1),
    "confidence's reach": (confidence.rate_vectors, 5, "reach", MARGIN, MARGIN + 1),
}


def usual_case(kernel):
    return next(each for each in VARIANTS if each.kernel is kernel).make(Footage((20, 64)))


@pytest.mark.parametrize(("kernel", "index", "name", "last", "beyond"), LIMITS.values(), ids=LIMITS)
def test_a_kernel_takes_the_last_safe_setting_and_refuses_the_next(
    kernel, index, name, last, beyond
):
    case = usual_case(kernel)

    def step(setting):
        arguments = list(case.step.arguments)
        arguments[index] = arguments[index]._replace(**{name: setting})
        return kernel(*arguments)

    assert all(np.isfinite(each).all() for each in case._replace(step=step(last)).run())
    with pytest.raises(ValueError, match=r"the limit is|scratch rows|, not \d"):
        step(beyond)


def test_the_widest_search_matches_its_twin():
    """Each component of its result then fills the six bits that it is given."""
    case = search_case(
        Footage((83, 96), harsh=True), search.Search(31, 31, noise=0.5, contrast=1.25), 1
    )
    assert all(each.ok for each in case.differences(case.run(), case.expected()))


def test_expand_refuses_a_cell_for_each_pixel():
    field, *others = usual_case(expand.expand).step.arguments
    with pytest.raises(ValueError, match="not 1"):
        expand.expand(field._replace(shift=0), *others)


def test_the_confidence_refuses_beliefs_on_cells_that_are_too_far_apart():
    pictures, dvf, beliefs, *others = usual_case(confidence.rate_vectors).step.arguments
    beliefs = beliefs._replace(field=beliefs.field._replace(shift=5))
    with pytest.raises(ValueError, match="not 32"):
        confidence.rate_vectors(pictures, dvf, beliefs, *others)


def tracked(frames, gaps=(1,), **options):
    """Each frame's `Pair`. `gaps` are the frames of time from one to the next, in rotation."""
    pictures = (
        Picture((np.ascontiguousarray(each),), Layout("grey", 8 * each.itemsize)) for each in frames
    )
    given = zip(pictures, itertools.cycle(gaps))
    timed = (Frame(picture, Clip(), 0, 0, dropped=gap - 1) for picture, gap in given)
    return map(pair_of, estimate_frames(timed, Options(**options)))


def checked_results(frames, **options):
    """Each frame's dvf, flow and confidence, which have to be numbers whatever the frames are."""
    results = []
    for pair in tracked(frames, **options):
        assert pair.dvf.shape == pair.flow.shape == (*frames[0].shape, 2)
        assert np.isfinite(pair.dvf).all()
        assert np.isfinite(pair.flow).all()
        assert np.isfinite(pair.variances.noise).all()
        assert ((pair.variances.confidence >= 0) & (pair.variances.confidence <= 1)).all()
        assert np.isfinite([pair.energy.plain, pair.energy.displaced]).all()
        results.append(np.dstack([pair.dvf, pair.flow, pair.variances.confidence]))
    return np.array(results)


def moving(shape, step=(2.3, -1.2), degrees=1, count=4):
    scene = Scene(shape)
    moves = ({"shift": np.multiply(step, n), "degrees": degrees * n} for n in range(count))
    return np.array([scene.moved(**move, noise=2) for move in moves])


@pytest.fixture
def no_cuts(monkeypatch):
    """So that the field of two frames that do not match is kept, and starts the next pair."""
    monkeypatch.setattr(Solver, "is_cut", lambda *_: False)


@every_preset
@pytest.mark.parametrize("shape", SHAPES, ids=str)
@pytest.mark.usefixtures("no_cuts")
def test_tiny_and_odd_sizes(preset, shape):
    frames = moving(shape)
    checked_results(frames, preset=preset)
    checked_results(frames * np.uint16(257), preset=preset, update="wiener", masks=1)


@every_preset
@pytest.mark.parametrize("shape", [(601, 1001), (37, LARGE // 37 + 1)], ids=["odd", "thin"])
def test_a_large_frame(preset, shape):
    ground = np.tile(Scene((144, 192)).moved(noise=2), (shape[0] // 144 + 1, shape[1] // 192 + 2))
    checked_results([ground[: shape[0], 9 * n :][:, : shape[1]] for n in range(3)], preset=preset)


@every_preset
@pytest.mark.parametrize("shape", [(9, 31), (83, 149)], ids=str)
@pytest.mark.usefixtures("no_cuts")
def test_wild_motion(preset, shape):
    blotches = Footage(shape, harsh=True).pictures.astype(np.uint8)
    frames = [*moving(shape, (70, -45), 40), *blotches, *blotches, 0 * blotches[0], blotches[1]]
    checked_results(frames, preset=preset, gaps=(1, 3, 1, 50))


@every_preset
@pytest.mark.parametrize("length", [30, 600, 1e5])
@pytest.mark.parametrize("warm_gain", [-1, 1000])
@pytest.mark.parametrize("spread", [0, 1], ids=["uniform", "scattered"])
def test_a_wild_warm_start(preset, length, warm_gain, spread):
    size = Size(45, 83)
    solver, dvf = Solver(size, preset_for(preset, size), 1), np.empty((*size, 2), np.float32)
    first, *others = (Luma(frame, 1) for frame in moving(size))
    solver.begin(first)
    wild = np.random.default_rng(0).normal(1 - spread, spread, dvf.shape) * length
    solver.suggest(from_dense(wild.astype(np.float32)))
    for luma in others:
        assert np.isfinite(solver.advance(luma, warm_gain, dvf).energy.displaced)
        assert np.isfinite(dvf).all()


def spiked(frames, value):
    return np.where(np.random.default_rng(0).random(frames.shape) < 0.01, value, frames)


BRIGHTEST = 2.0**20  # times white; the most that a float video is read as
FLOATS = {
    "denormal": lambda frames: frames * 1e-40,
    "faint": lambda frames: 0.5 + frames * 1e-6,
    "negative": lambda frames: -BRIGHTEST * frames,
    "bright": lambda frames: BRIGHTEST * frames,
    "both extremes": lambda frames: BRIGHTEST * np.sign(frames - 0.5),
    "spikes": lambda frames: spiked(frames, BRIGHTEST),
    "spikes in the dark": lambda frames: spiked(frames * 1e-5, BRIGHTEST),
    "a flash": lambda frames: frames * np.reshape([1, BRIGHTEST, 1e-9, 1], (4, 1, 1)),
}


@every_preset
@pytest.mark.parametrize("change", FLOATS.values(), ids=FLOATS)
@pytest.mark.parametrize("update", ["em", "wiener"])
@pytest.mark.usefixtures("no_cuts")
def test_extreme_float_samples(preset, change, update):
    frames = change(moving((45, 83)) / 255).astype(np.float32)
    checked_results(frames, preset=preset, update=update)


@every_preset
@pytest.mark.usefixtures("no_cuts")
def test_floats_whose_squares_overflow_still_give_vectors(preset):
    frames = spiked(moving((45, 83)) / 255, 3e38).astype(np.float32)
    for pair in tracked(frames, preset=preset):
        assert np.isfinite([pair.dvf, pair.flow]).all()
        assert pair.variances.confidence.shape == (45, 83)


@every_preset
@pytest.mark.parametrize("shape", [(7, 9), (83, 149)], ids=str)
def test_no_result_depends_on_what_scratch_held(preset, shape, monkeypatch):
    def results(value):
        def filled(*form):
            scratch = aligned(*form)
            scratch.fill(value)
            return scratch

        monkeypatch.setattr(scheduler, "aligned", filled)
        monkeypatch.setattr(scheduler, "_scratch", scheduler._Scratch())
        return checked_results(moving(shape), preset=preset)

    np.testing.assert_equal(results(np.nan), results(0))
