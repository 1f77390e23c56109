"""Motion that is known, found with the right sign and size."""

import numpy as np
import pytest
from support.waves import TUNED, Scene, error

import pelstream

# Mean error in pixels. `fast` works at half size; `predict` follows intensity, and so its rounding.
TOLERANCE = {"fast": 0.12, "balanced": 0.05, "accurate": 0.05, "predict": 0.25}

MOVES = {
    "right": {"shift": (3, 0)},
    "down": {"shift": (0, 2)},
    "sub-pixel": {"shift": (0.3, -0.45)},
    "20 px left": {"shift": (-20, 0)},
    "20 px each way": {"shift": (20, -20)},
    "rotation": {"degrees": 3},
    "zoom in": {"zoom": 1.05},
    "zoom out": {"zoom": 0.95},
}


@pytest.mark.parametrize("preset", TUNED)
@pytest.mark.parametrize("move", MOVES.values(), ids=MOVES)
def test_one_motion_is_recovered(preset, move):
    scene = Scene((240, 320))
    dvf = pelstream.estimate(scene.moved(), scene.moved(**move), preset=preset)
    allowed = TOLERANCE[preset] * (1 if "shift" in move else 2)
    assert error(dvf, scene.dvf(**move), border=28).mean() < allowed


@pytest.mark.parametrize("preset", TUNED)
def test_large_frames_are_recovered_too(preset):
    scene, move = Scene((720, 1280)), {"shift": (-31.5, 12.25), "degrees": 0.5}
    dvf = pelstream.estimate(scene.moved(), scene.moved(**move), preset=preset)
    assert error(dvf, scene.dvf(**move), border=48).mean() < 3 * TOLERANCE[preset]


def two_layers():
    """A square that moves right over a ground that moves up; its true dvf; and where it is."""
    ground, figure = Scene(seed=1), Scene(seed=2)
    frames = []
    for n in range(2):
        square = (abs(ground.x - 6 * n) < 40) & (abs(ground.y[:, None]) < 40)
        frames.append(np.where(square, figure.moved((6 * n, 0)), ground.moved((0, -2 * n))))
    return frames, np.where(square[..., None], (6, 0), (0, -2)), square


@pytest.mark.parametrize("preset, blur", [("fast", 8), ("balanced", 3), ("accurate", 3)])
def test_two_layers_keep_a_sharp_boundary(preset, blur):
    frames, truth, square = two_layers()
    errors = error(pelstream.estimate(*frames, preset=preset), truth)
    rows, columns = (np.flatnonzero(square.any(axis=axis)) for axis in (1, 0))
    # Across the leading edge, where nothing is uncovered.
    strip = errors[rows[8] : rows[-8], columns[-1] - 16 : columns[-1] + 17]
    assert (np.median(strip, axis=0) > 1).sum() <= blur
    assert np.median(errors[square]) < 0.1
    assert np.median(errors[~square]) < 0.1


def test_flow_sits_on_the_earlier_frame():
    frames, _, _ = two_layers()
    _, motion = pelstream.stream(frames)
    moving = [
        np.flatnonzero(field[50:90, :, 0].mean(axis=0) > 3) for field in (motion.flow, motion.dvf)
    ]
    assert moving[0].mean() == pytest.approx(95.5, abs=2.5)
    assert moving[1].mean() == pytest.approx(101.5, abs=2.5)
    assert np.median(motion.flow[50:90, 70:120], axis=(0, 1)) == pytest.approx((6, 0), abs=0.05)


@pytest.mark.parametrize("preset", ["fast", "balanced", "accurate"])
def test_a_change_of_exposure_is_not_motion(preset):
    scene = Scene()
    dvf = pelstream.estimate(scene.moved(), scene.moved((4, 1), gain=0.85), preset=preset)
    assert error(dvf, (4, 1), border=8).mean() < 0.3


@pytest.mark.parametrize("preset", TUNED)
@pytest.mark.parametrize("variant", [{"update": "wiener"}, {"masks": 1}], ids=str)
def test_each_variant_is_another_way_to_the_same_motion(preset, variant):
    frames, truth, _ = two_layers()
    dvf = pelstream.estimate(*frames, preset=preset, **variant)
    assert np.median(error(dvf, truth)) < 0.2
    assert not np.array_equal(dvf, pelstream.estimate(*frames, preset=preset))


def test_predict_has_the_highest_imc():
    frames, _, _ = two_layers()
    gains = {
        name: pelstream.imc(*frames, pelstream.estimate(*frames, preset=name)) for name in TUNED
    }
    assert max(gains, key=gains.get) == "predict"


@pytest.mark.parametrize("dtype, peak", [(np.uint16, 65535), (np.float32, 1), (np.float64, 1)])
def test_depth_does_not_change_the_field(dtype, peak):
    scene = Scene()
    frames = scene.moved(), scene.moved((2.5, 1))
    deep = [(frame / 255 * peak).astype(dtype) for frame in frames]
    assert error(pelstream.estimate(*deep), pelstream.estimate(*frames), border=8).mean() < 0.005


def test_confidence_is_low_where_flat_uncovered_or_new():
    frames, truth, square = two_layers()
    for frame in frames:
        frame[:, :30] = 90
    _, motion = pelstream.stream(frames)
    confidence, edge = motion.confidence, np.flatnonzero(square.any(axis=0))[0]
    assert np.median(confidence[45:100, 80:125]) > 0.7
    assert confidence[:, :20].mean() < 0.05  # flat
    assert confidence[45:100, edge - 6 : edge].mean() < 0.3  # uncovered
    assert confidence[-1, 40:].mean() < 0.2  # came from below the frame
    errors, confidence = error(motion.dvf, truth)[:, 40:], confidence[:, 40:]
    assert errors[confidence > np.quantile(confidence, 0.2)].mean() < errors.mean() / 2
