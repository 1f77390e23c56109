"""The network that weighs paths, and the drawing that it is trained through, are the kernels'."""

from itertools import islice

import numpy as np
import pytest
import torch
from support.twins.cases import layout

from pelstream._compute.scheduler import Program
from pelstream._filters.synthesis import network, renderer
from pelstream._filters.synthesis.evidence import Evidence
from pelstream._filters.synthesis.tracing import Tracer
from pelstream._network.inference import Network, read_arrays
from training.drawing import examples, loop
from training.drawing.model import inputs_of, new_model
from training.drawing.picture import drawn
from training.scenes.material import Material
from training.scenes.shots import GIVEN, new_shot
from training.scenes.textures import new_bank

pytestmark = pytest.mark.all_cases


@pytest.fixture(scope="module")
def bank():
    return new_bank(Material([], []), 4)


@pytest.fixture(scope="module")
def shipped():
    model = new_model()
    model.take(dict(read_arrays(network.WEIGHTS)))
    return model


@pytest.fixture(scope="module")
def batch(bank):
    """From shots with and without the outer frames, and with a bend that is long enough to show."""
    shots = (examples.examples_of(seed, new_shot(seed, bank)) for seed in (1, 2))
    found = [each for own in shots for each in islice(own, 4)]
    return [each._replace(frames=each.frames._replace(bend=(2.0, -3.0))) for each in found]


def said_of(model, batch):
    return model(*inputs_of([e.features for e in batch], [e.counts for e in batch]))[0]


def test_the_kernels_give_exactly_torchs_outputs_on_the_shipped_weights(bank, shipped):
    before, *scene = examples.keyframes_of(new_shot(0, bank).frames[list(GIVEN), :, :301], "fast")
    evidence = Evidence(before, tuple(scene))
    grid = scene[0].picture.size.in_blocks(4)
    tracer, moment = Tracer(grid, network.shipped()), evidence.moment(0.4, 4)
    Program([*tracer.describing(evidence, moment), *tracer.weighing(moment)], 1).run()
    starts, room = tracer.members.starts, tracer.members.room
    used, counts = np.arange(room) < starts[:, -1:], np.diff(starts)[:, : tracer.grid.width]
    features = layout.get_channels(tracer.inference.features, room)[:, used].T
    with torch.no_grad():
        said, sums = shipped(*inputs_of([features], [counts]), exact=True)
    assert counts.max() > 3
    assert max(each.abs().max() for each in sums) < 15.9, "the kernels' sums would wrap around"
    found = layout.shorts_of(tracer.inference.outputs, room)[:, used].T
    np.testing.assert_equal(found / 1024, said.numpy())


def test_the_error_that_is_trained_on_is_that_of_the_real_picture(bank, shipped, monkeypatch):
    monkeypatch.setattr(renderer, "sharpened", lambda plane, *_: plane)
    monkeypatch.setattr(examples, "_as_video", lambda _, shot: (frames, shot.phases))
    monkeypatch.setattr(examples, "_moments", lambda *_: [(before, scene, phase, frames[2])])
    shot = new_shot(2, bank)
    frames, phase = shot.frames.repeat(2, 1).repeat(2, 2), shot.phases[0]
    keys = examples.keyframes_of(frames[list(GIVEN)], "balanced")
    before, scene = keys[0], keys[1:]
    own = list(examples.examples_of(2, shot))
    (real,) = renderer.Renderer(before, scene).render(phase).planes
    corners = (8 * np.array(each.corner) + 4 for each in own)
    wrong = [(real - frames[2].astype(float))[y : y + 160, x : x + 160] for y, x in corners]
    found = (
        drawn(own, said_of(shipped, own), renderer.BLENDING).errors.detach()
        / own[0].frames.gain ** 2
    )
    np.testing.assert_allclose(found, np.square(wrong).mean(axis=(1, 2)), rtol=0.1, atol=0.1)


@pytest.mark.parametrize("output", range(12))
def test_the_gradient_tells_how_the_error_changes(batch, shipped, output):
    rule = renderer.BLENDING._replace(slight=0, alike=0, alike_share=0)
    said = (0.3 * said_of(shipped, batch)).detach().requires_grad_()
    drawn(batch, said, rule).errors.sum().backward()
    step = torch.zeros_like(said)
    step[:, output] = 0.1 * said.grad[:, output].sign()
    more, less = (drawn(batch, said + way * step, rule).errors.sum().item() for way in (1, -1))
    assert (more - less) / 2 == pytest.approx((said.grad * step).sum().item(), rel=0.25)
    assert more > less


def test_training_lowers_the_loss(bank, tmp_path):
    examples.save(1, bank, path := tmp_path / "examples")
    loop.train(40, [path], tmp_path)
    torch.set_flush_denormal(False)
    arrays, own = read_arrays(tmp_path / network.WEIGHTS.name), examples.load(path)
    assert Network(network.LAYERS, arrays).weights.keys() == network.shipped().weights.keys()
    trained = new_model()
    trained.take(dict(arrays))
    said = said_of(trained, own)
    assert loop.loss_of(own, said) < loop.loss_of(own, 0 * said) - 0.01
