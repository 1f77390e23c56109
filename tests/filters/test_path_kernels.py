"""The kernels that find and weigh the paths of a new frame, against their twins."""

from types import SimpleNamespace

import numpy as np
import pytest
from support import path_twins as twins
from support.drawing import random_field
from support.twins.cases import layout
from support.twins.cases.network import random_weights

from pelstream._compute.planes import Size
from pelstream._compute.scheduler import Program
from pelstream._estimation.pyramid.blocks import PADDING
from pelstream._field.cells import cell_field
from pelstream._filters.synthesis.evidence import octaves_of
from pelstream._filters.synthesis.kernels import proposing, weighing
from pelstream._filters.synthesis.kernels.fields import Fields, Moment, Neighbour, Pair
from pelstream._filters.synthesis.network import LAYERS
from pelstream._filters.synthesis.tracing import Tracer
from pelstream._media.luma import Luma
from pelstream._network.inference import Network

pytestmark = pytest.mark.usefixtures("several_bands")
ARRAYS = random_weights(LAYERS)


def traced(size, pitch, phase, paces, field=random_field, threads=3):
    """The evidence of a moment, and a tracer that has run on it in dirty memory."""
    before, own, after = (
        Pair(*(Fields(field(seed), field(seed + 1)) for seed in (first, first + 2)))
        for first in (0, 4, 8)
    )
    neighbours = Neighbour(before, paces[0], -0.06, 0.5, -1), Neighbour(after, paces[1], 0.05, 2, 0)
    moment = Moment(neighbours[0], own, neighbours[1], phase, pitch, 0.25, -0.5, 0.125, -0.25)
    sources = proposing.Sources(
        proposing.Source(own.true.flow, -phase, 1, 0, 0),
        proposing.Source(own.true.dvf, 1 - phase, 1, 0, 0),
        proposing.Source(before.true.dvf, -phase, paces[0], -0.5, 1),
        proposing.Source(after.true.flow, 1 - phase, paces[1], -2, 0),
    )
    frames = np.random.default_rng(0).integers(0, 256, (2, *size), np.uint8)
    octaves = octaves_of(Luma(frames[0], 1), Luma(frames[1], 1), pitch, threads)
    evidence = SimpleNamespace(
        octaves={pitch: octaves}.get, sources=lambda _: sources, moment=moment
    )
    evidence.scroll = proposing.Scroll(0, -2.5 if pitch == 8 else 0)
    tracer = Tracer(size.in_blocks(pitch), Network(LAYERS, ARRAYS))
    tracer.inference.used.fill(0x7F7F)
    tracer.listed.fill(np.nan)
    Program([*tracer.describing(evidence, moment), *tracer.weighing(moment)], threads).run()
    return evidence, tracer


def in_order(tracer, rows):
    """From an array for each row, whose first axis is its list, to one list of all the paths."""
    return np.concatenate(
        [row[:end] for row, end in zip(rows, tracer.members.starts[:, -1], strict=True)]
    )


def planes_of(octave):
    return [layout.read_brightness(rows[PADDING:-PADDING], octave.width) for rows in octave[:2]]


@pytest.mark.parametrize(
    ("size", "pitch", "phase", "paces"),
    [
        (Size(29, 67), 4, 0.25, (0.5, 2)),
        (Size(67, 43), 8, 1.5, (1, 0)),
        (Size(1, 1), 4, 0.5, (1, 1)),
        (Size(5, 130), 8, -0.25, (0, 0)),
        (Size(60, 3), 4, 0.75, (0, 1)),
    ],
    ids=str,
)
def test_each_step_matches_its_twin(size, pitch, phase, paces):
    evidence, tracer = traced(size, pitch, phase, paces)
    moment, room, octaves = (
        evidence.moment,
        tracer.members.room,
        [*map(planes_of, evidence.octaves(pitch))],
    )
    followed = twins.follow(moment, tracer.grid)
    landed = [twins.land(moment, each, followed) for each in evidence.sources(phase)]
    nodes = twins.propose(followed, landed, evidence.scroll, pitch, room)
    counts = np.diff(tracer.members.starts)[:, : tracer.grid.width]
    assert counts.ravel().tolist() == [len(own) for own in nodes.values()]
    paths = [(node, path) for node, own in nodes.items() for path in own]
    listed = in_order(tracer, tracer.listed.swapaxes(1, 2))
    np.testing.assert_allclose(listed[:, :2], [path.vector for _, path in paths], atol=1e-5)

    described = [
        twins.describe(moment, octaves, [len(own.get(node, ())) for own in landed[:2]], node, path)
        for node, path in paths
    ]
    features = in_order(
        tracer, layout.get_channels(tracer.inference.features, room).transpose(1, 2, 0)
    )
    wrong = abs(features - [each for each, _ in described])
    assert (wrong > 1).mean(axis=0).max() < 0.03  # a place on a cell's edge may go either way
    close = np.isclose(listed[:, proposing.MISSES :], [each for _, each in described], atol=0.2)
    assert close.mean(axis=0).min() > 0.97

    said = in_order(tracer, layout.shorts_of(tracer.inference.outputs, room).transpose(1, 2, 0))
    np.testing.assert_equal(said, twins.infer(LAYERS, ARRAYS, features, counts))

    weighed = [
        twins.weigh(moment, own[:2], own[proposing.MISSES :], outputs / 1024)
        for own, outputs in zip(listed, said, strict=True)
    ]
    found = in_order(tracer, tracer.paths)[:, : weighing.WEIGHT + 1]
    np.testing.assert_allclose(found, weighed, rtol=1e-4, atol=1e-5)


def test_no_result_depends_on_the_threads():
    tracers = (traced(Size(130, 67), 4, 0.25, (1, 1), threads=count)[1] for count in (1, 5))
    np.testing.assert_equal(*(in_order(each, each.paths) for each in tracers))


def test_a_row_that_runs_out_of_room_still_has_a_few_paths_for_its_last_nodes():
    def scattered(seed):
        return cell_field(np.random.default_rng(seed).normal(0, 30, (9, 64, 2)).astype("f4"), 2)

    _, tracer = traced(Size(36, 256), 4, 0.5, (1, 1), scattered)
    counts = np.diff(tracer.members.starts)
    assert (counts.sum(axis=1) == tracer.members.room).all()
    assert (counts[:, -8:] == proposing.SURE_PATHS).mean() > 0.9


@pytest.mark.parametrize("wild", [np.nan, np.inf, -1e30, 3000])
def test_any_vector_is_safe(wild):
    vectors = cell_field(np.full((9, 9, 2), wild, np.float32), 2)
    _, tracer = traced(Size(33, 35), 4, 0.5, (1, 1), lambda _: vectors)
    assert np.isfinite(in_order(tracer, tracer.paths)).all()
