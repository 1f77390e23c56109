"""The kernels that draw in-between frames against their twins, in one band and in several."""

import numpy as np
import pytest
from support import drawing_twins as twins
from support.drawing import random_field
from support.filter_twins import grid
from support.path_twins import vector_at, vector_through

from pelstream._compute import scheduler
from pelstream._compute.planes import Size
from pelstream._compute.samples import source, target
from pelstream._field.cells import cell_field
from pelstream._field.composing import carried, join
from pelstream._filters import tiles
from pelstream._filters.synthesis import renderer
from pelstream._filters.synthesis.kernels import detail, drawing, job, overlays, weighing
from pelstream._filters.synthesis.kernels.proposing import MOST_PATHS

pytestmark = pytest.mark.usefixtures("several_bands")
PEAKS = {np.uint8: 255, np.uint16: 1023, np.float32: 1}
UNMERGED = renderer.BLENDING._replace(alike=0, alike_share=0, slight=0.3)
MIDWAY = 0.25, 0.25, 0  # the phase, the mix and the sweep
SOFT = tiles.cubic(0, softness=1)


def random_nodes(size, pitch):
    """Each node's paths, by (row, column)."""
    random, nodes = np.random.default_rng(size.width), {}
    for node in np.ndindex(*size.in_blocks(pitch)):
        count = random.integers(1, MOST_PATHS + 1)
        others = random.uniform(
            (-2, -0.03, -0.03, 0, -1, 0.1), (2, 0.03, 0.03, 0.01, 1, 1), (count, 6)
        )
        nodes[node] = np.float32(np.hstack([random.integers(-20, 21, (count, 4)) / 2, others]))
    return nodes


def as_lists(nodes):
    """The starts, the paths and the columns of a `Drawing`."""
    rows, columns = np.max(list(nodes), axis=0) + 1
    starts = np.zeros((rows, columns + 1), np.int32)
    paths = np.zeros((rows, columns * MOST_PATHS, weighing.PATH_LENGTH), np.float32)
    for (row, column), own in nodes.items():
        end = starts[row, column + 1] = starts[row, column] + len(own)
        paths[row, end - len(own) : end, : own.shape[1]] = own
    return starts, paths, int(columns)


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
    alpha = source(np.zeros((0, 2), np.uint8) if mask is None else mask)
    own = *own, peak / 2, 255 / peak, *timing, job.Overlays(alpha, blocks, SOFT), *as_lists(nodes)
    given = job.Drawing(*own, pitch, windows, renderer.TAPS, rule)
    scheduler.Program([(Size.of(outs[0]), drawing.draw(given))], 3).run()
    return outs


def test_a_sharpness_of_a_half_is_the_catmull_rom_cubic():
    shares = tiles.cubic(0.5).shares * 64**2
    assert shares[[0, 16]].tolist() == [[0, 64, 0, 0], [-4, 36, 36, -4]]
    assert (shares.sum(axis=1) == 64).all()


def test_the_softest_taps_are_a_triangle():
    shares = SOFT.shares * 64**2
    assert shares[[0, 16]].tolist() == [[16, 32, 16, 0], [8, 24, 24, 8]]


def test_carrying_and_joining_fields():
    one, other = random_field(0, (17, 11)), random_field(1, (17, 11))
    middles = (grid(one.size).reshape(-1, 2) + 0.5) * 4
    through = [vector_through(one, place, 0.75) for place in middles]
    np.testing.assert_array_equal(carried(one, 0.75).in_pixels().reshape(-1, 2), through)
    later = other.in_pixels().reshape(-1, 2)
    earlier = [vector_at(one, place) for place in middles - later]
    np.testing.assert_array_equal(join(one, other).in_pixels().reshape(-1, 2), later + earlier)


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
    over = (mask, SOFT) if overlaid else None
    how = peak / 2, 255 / peak, timing, over, nodes, pitch, renderer.TAPS, UNMERGED
    found = drawn(planes, shifts, nodes, pitch, UNMERGED, timing, mask)
    expected = twins.draw(planes, shifts, *how)
    for own, true in zip(found, expected, strict=True):
        np.testing.assert_allclose(own, true, atol=2e-3 * peak + 0.5 * (peak > 1))


def test_the_mean_of_two_samples_is_rounded_up():
    planes, nodes = random_planes(Size(32, 48), [(0, 0)], np.uint8), random_nodes(Size(32, 48), 4)
    for own in nodes.values():
        own[:, : weighing.WEIGHT] = 0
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


@pytest.mark.parametrize("dtype", PEAKS)
@pytest.mark.parametrize("size", [Size(37, 75), Size(1, 1), Size(16, 32), Size(130, 3)], ids=str)
def test_measuring_and_adding_detail(size, dtype):
    (plane, _), frames = random_planes(size, [(0, 0)] * 2, dtype)
    squares, out = np.empty(size.in_blocks(16), np.float32), np.empty_like(plane)
    gains = np.random.default_rng(0).random(squares.shape, np.float32)
    layer = job.Layer(*map(source, frames), target(out), 0, 0, 0, PEAKS[dtype])
    steps = [
        (Size(len(squares), size.width), detail.measure_detail(source(plane), squares)),
        (size, detail.add_detail(source(plane), gains, layer)),
    ]
    scheduler.Program(steps, 3).run()
    np.testing.assert_allclose(squares, twins.measure_detail(plane), rtol=1e-4, atol=1e-9)
    rounding = 0.501 if PEAKS[dtype] > 1 else 1e-6
    np.testing.assert_allclose(out, twins.add_detail(plane, gains, frames), atol=rounding)


def test_the_edges_of_tiles_do_not_show_where_a_still_picture_changes():
    planes, nodes = np.uint8([np.full((32, 64), 40), np.full((32, 64), 200)]), {}
    for row, column in np.ndindex(4, 8):
        nodes[row, column] = np.float32([[0, 0, 0, 0, column - 4, 0, 0, 0, 0, 1]])
    (found,) = drawn([planes], [(0, 0)], nodes, 8, renderer.BLENDING, (0.5, 0.5, 0))
    steps = np.diff(found[16].astype(int))
    assert steps.sum() > 100
    assert steps.max() < 7


def test_paths_that_are_the_same_may_be_merged():
    planes, nodes = random_planes(Size(32, 48), [(0, 0)], np.float32), random_nodes(Size(32, 48), 4)
    nodes = {node: nodes[0, 0][: len(own)] for node, own in nodes.items()}
    merged, unmerged = (
        drawn(planes, [(0, 0)], nodes, 4, r) for r in (UNMERGED._replace(alike=1), UNMERGED)
    )
    np.testing.assert_allclose(merged, unmerged, atol=1e-5)


@pytest.mark.parametrize("wild", [np.nan, np.inf, -1e30, 3000])
def test_any_vector_is_safe(wild):
    vectors, grey = cell_field(np.full((9, 9, 2), wild, np.float32), 2), np.ones((2, 33, 35))
    nodes = random_nodes(Size(33, 35), 4)
    for own in nodes.values():
        own[:, : weighing.LATER] = np.clip(np.nan_to_num(wild), -(2**15), 2**15)  # as `weigh` does
    assert (drawn([np.uint8(grey)], [(0, 0)], nodes, 4, renderer.BLENDING)[0] == 1).all()
    assert np.isfinite(join(vectors, carried(vectors, 0.5)).in_pixels()).all()


@pytest.mark.parametrize(("pitch", "shift"), [(2, (0, 0)), (4, (2, 0))])
def test_nodes_that_are_too_close_are_refused(pitch, shift):
    shifts, size = [(0, 0), shift], Size(16, 16)
    with pytest.raises(ValueError, match="cannot serve"):
        drawn(random_planes(size, shifts, np.uint8), shifts, random_nodes(size, 4), pitch, UNMERGED)
