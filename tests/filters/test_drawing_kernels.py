"""The kernels that draw in-between frames against their twins, in one band and in several."""

import numpy as np
import pytest
from support import drawing_twins as twins
from support.filter_twins import grid

from pelstream._compute import scheduler
from pelstream._compute.planes import Size
from pelstream._compute.samples import source, target
from pelstream._field.cells import cell_field
from pelstream._field.composing import carried, join
from pelstream._filters import tiles
from pelstream._filters.synthesis import renderer
from pelstream._filters.synthesis.kernels import drawing, job, overlays, paths

PEAKS = {np.uint8: 255, np.uint16: 1023, np.float32: 1}
TRACING = renderer.TRACING._replace(hidden=3, outlier=2, landed=0.7, wild_relative=0.5, rest=0.3)
UNMERGED = renderer.BLENDING._replace(alike=0)
MIDWAY = 0.25, 0.25, 0  # the phase, the mix and the sweep


@pytest.fixture(autouse=True)
def several_bands(monkeypatch):
    monkeypatch.setattr(scheduler, "_LEAST_PROGRAM", 0)
    monkeypatch.setattr(scheduler, "_LEAST_PIXELS", 1)


def field(seed, shape=(17, 11)):
    """Two motions in patches, in steps of a pixel that leave no place to rounding."""
    random = np.random.default_rng(seed)
    fast = np.kron(random.random((9, 9)) < 0.3, np.ones((3, 3)))[: shape[0], : shape[1], None]
    vectors = np.float32(fast * (9, -6) + random.integers(-6, 7, (*shape, 2)) / 8)
    return cell_field(vectors / -2, 2)._replace(scale=-2).times(1)  # as the solver gives a flow


def traced(moment, shape):
    landed = np.empty((*shape, paths.LANDED_LENGTH), np.float32)
    nodes = np.empty((*shape, paths.NODE_LENGTH), np.float32)
    steps = [
        (Size(2, 1), paths.land(moment, landed)),
        (Size(*shape), paths.trace(moment, landed, TRACING, nodes)),
    ]
    scheduler.Program(steps, 3).run()
    return nodes


def listed(nodes):
    own = nodes[..., : paths.COUNT].reshape(*nodes.shape[:2], -1, paths.PATH_LENGTH)
    return {at: own[at][: int(nodes[at][paths.COUNT])] for at in np.ndindex(*nodes.shape[:2])}


def random_nodes(size, pitch):
    random, shape = np.random.default_rng(size.width), [-(-side // pitch) for side in size]
    numbers = random.integers(-20, 21, (*shape, paths.MOST_PATHS, paths.PATH_LENGTH)) / 2
    numbers[..., paths.EARLY :] = random.uniform(0.1, 1, numbers[..., paths.EARLY :].shape)
    numbers[..., paths.SOFT] = random.integers(0, 5, numbers.shape[:3]) / 4
    counts = random.integers(1, paths.MOST_PATHS + 1, shape)
    return np.float32(np.dstack([numbers.reshape(*shape, -1), counts]))


def random_planes(size, shifts, dtype):
    random = np.random.default_rng(size.height)
    shapes = [(2, -(-size.height >> down), -(-size.width >> across)) for across, down in shifts]
    return [(random.uniform(0.3, 0.6, shape) * PEAKS[dtype]).astype(dtype) for shape in shapes]


def drawn(planes, shifts, nodes, pitch, rule, timing=MIDWAY, mask=None):
    outs, peak = [np.empty_like(pair[0]) for pair in planes], PEAKS[planes[0].dtype.type]
    layers = [
        job.Layer(*map(source, pair), target(out), *shift, 0, peak)
        for pair, out, shift in zip(planes, outs, shifts, strict=True)
    ]
    own = job.Layers(*(layers * job.MOST_PLANES)[: job.MOST_PLANES]), len(layers)
    windows = renderer._windows(pitch)
    blocks = np.ones([-(-side // 8) for side in outs[0].shape], np.float32)
    over = job.Overlays(source(np.zeros((0, 2), np.uint8) if mask is None else mask), blocks)
    given = job.Drawing(*own, 255 / peak, *timing, over, nodes, pitch, windows, renderer.TAPS, rule)
    scheduler.Program([(Size.of(outs[0]), drawing.draw(given))], 3).run()
    return outs


def test_a_sharpness_of_a_half_is_the_catmull_rom_cubic():
    shares = tiles.cubic(0.5).shares * 64**2
    assert shares[[0, 16]].tolist() == [[0, 64, 0, 0], [-4, 36, 36, -4]]
    assert (shares.sum(axis=1) == 64).all()


def test_the_softest_taps_are_a_triangle():
    shares = tiles.cubic(0.5, [0, 1]).shares * 64**2
    assert shares[[0, 32, 48]].tolist() == [[0, 64, 0, 0], [16, 32, 16, 0], [8, 24, 24, 8]]


def test_carrying_and_joining_fields():
    one, other = field(0), field(1)
    middles = (grid(one.size).reshape(-1, 2) + 0.5) * 4
    through = [twins.vector_through(one, place, 0.75) for place in middles]
    np.testing.assert_array_equal(carried(one, 0.75).in_pixels().reshape(-1, 2), through)
    later = other.in_pixels().reshape(-1, 2)
    earlier = [twins.vector_at(one, place) for place in middles - later]
    np.testing.assert_array_equal(join(one, other).in_pixels().reshape(-1, 2), later + earlier)


@pytest.mark.parametrize("paces", [(0, 0), (1, 0), (0.5, 2)])
@pytest.mark.parametrize(("pitch", "shape"), [(4, (17, 11)), (8, (9, 6))])
@pytest.mark.parametrize(("phase", "mix"), [(0.25, 0.25), (-0.25, 0.01)])
def test_trace(paces, pitch, shape, phase, mix):
    before, own, after = ((field(seed), field(seed + 3)) for seed in range(3))
    pairs = paths.Pair(*before, paces[0]), paths.Pair(*own, 1), paths.Pair(*after, paces[1])
    moment = paths.Moment(*pairs, phase, mix, 1 / pitch)
    found, expected = listed(traced(moment, shape)), twins.trace(moment, shape, TRACING)
    assert {len(each) for each in expected.values()} >= {1, 2, 3}
    for node, own in expected.items():
        np.testing.assert_allclose(found[node], own, rtol=1e-4, atol=1e-5)


@pytest.mark.parametrize(
    ("size", "dtype", "pitch", "shifts"),
    [
        (Size(1, 1), np.uint8, 4, [(0, 0), (1, 1)]),
        (Size(2, 17), np.uint16, 4, [(0, 0), (1, 0), (1, 0)]),
        (Size(19, 3), np.float32, 4, [(0, 0)] * 5),
        (Size(37, 75), np.uint8, 8, [(0, 0), (1, 1), (1, 1)]),
        (Size(24, 41), np.uint8, 4, [(0, 0), (0, 1)]),
        (Size(27, 33), np.uint16, 8, [(0, 0), (2, 0)]),
    ],
)
@pytest.mark.parametrize(
    ("timing", "overlaid"), [(MIDWAY, False), (MIDWAY, True), ((1.25, 0.9, 0.5), False)]
)
def test_draw(size, dtype, pitch, shifts, timing, overlaid):
    planes, nodes = random_planes(size, shifts, dtype), random_nodes(size, pitch)
    levels = np.random.default_rng(1).choice([0, 0, 0, 90, 255], size)
    peak, mask = PEAKS[dtype], np.uint8(levels) if overlaid else None
    how = 255 / peak, timing, mask, listed(nodes), pitch, renderer.TAPS, UNMERGED
    found = drawn(planes, shifts, nodes, pitch, UNMERGED, timing, mask)
    expected = twins.draw(planes, shifts, *how)
    for own, true in zip(found, expected, strict=True):
        np.testing.assert_allclose(own, true, atol=2e-3 * peak + 0.5 * (peak > 1))


def test_the_mean_of_two_samples_is_rounded_up():
    planes, nodes = random_planes(Size(32, 48), [(0, 0)], np.uint8), random_nodes(Size(32, 48), 4)
    nodes[..., : paths.COUNT] = np.tile([0, 0, 0, 0, 0, 0.3, 0.3], paths.MOST_PATHS)
    (found,) = drawn(planes, [(0, 0)], nodes, 4, renderer.BLENDING, (0.5, 0.5, 0))
    np.testing.assert_array_equal(found, np.ceil(planes[0].mean(axis=0)))


@pytest.mark.parametrize("dtype", PEAKS)
@pytest.mark.parametrize("size", [Size(16, 24), Size(37, 75), Size(9, 10)])
def test_finding_overlays(size, dtype):
    random, peak, rule = (
        np.random.default_rng(0),
        PEAKS[dtype],
        overlays.Staying(5, 0.05, 40.3),
    )
    levels = random.uniform(0, 200, size) + random.uniform(0, 12, (4, *size))
    frames = (levels * (peak / 255)).astype(dtype)
    lumas, levels = overlays.Lumas(*map(source, frames), 255 / peak), frames * (255 / peak)
    shape = Size(*(-(-side // 8) for side in size))
    ways, blocks = (
        np.float32(random.normal(size=(4, *shape))),
        np.float32(random.random((3, *shape))),
    )
    ways[:2], ways[2:] = ways[:2] / np.hypot(*ways[:2]), np.rint(ways[2:])
    edges, mask = np.empty_like(ways[:2]), np.zeros(size, np.uint8)
    steps = [
        (shape, overlays.count_still_edges(lumas, ways, rule, edges)),
        (shape, overlays.mark_overlays(lumas, blocks, rule, target(mask))),
    ]
    scheduler.Program(steps, 3).run()
    assert edges.any()
    np.testing.assert_allclose(edges, twins.count_still_edges(levels, ways, rule), atol=1e-3)
    np.testing.assert_allclose(mask, twins.mark_overlays(levels, blocks, rule), atol=2)


def test_paths_that_are_the_same_may_be_merged():
    planes, nodes = random_planes(Size(32, 48), [(0, 0)], np.float32), random_nodes(Size(32, 48), 4)
    nodes[..., : paths.COUNT] = nodes[0, 0, : paths.COUNT]
    merged, unmerged = (
        drawn(planes, [(0, 0)], nodes, 4, r) for r in (UNMERGED._replace(alike=1), UNMERGED)
    )
    np.testing.assert_allclose(merged, unmerged, atol=1e-5)


@pytest.mark.parametrize("wild", [np.nan, np.inf, -1e30, 3000])
def test_any_vector_is_safe(wild):
    vectors, grey = cell_field(np.full((9, 9, 2), wild, np.float32), 2), np.ones((2, 33, 35))
    nodes = traced(paths.Moment(*[paths.Pair(vectors, vectors, 1)] * 3, 0.5, 0.5, 0.25), (9, 9))
    assert (drawn([np.uint8(grey)], [(0, 0)], nodes, 4, renderer.BLENDING)[0] == 1).all()
    assert np.isfinite(join(vectors, carried(vectors, 0.5)).in_pixels()).all()


@pytest.mark.parametrize(("pitch", "shift"), [(2, (0, 0)), (4, (2, 0))])
def test_nodes_that_are_too_close_are_refused(pitch, shift):
    shifts, size = [(0, 0), shift], Size(16, 16)
    with pytest.raises(ValueError, match="cannot serve"):
        drawn(random_planes(size, shifts, np.uint8), shifts, random_nodes(size, 4), pitch, UNMERGED)
