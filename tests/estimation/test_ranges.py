"""Motion is found as well in a narrow, dark or overexposed signal as in a usual one."""

import numpy as np
import pytest
from support.waves import TRUE_MOTION, Scene, error

import pelstream

# The type of the samples, and where they put levels 0 and 255.
RANGES = {
    "thermal": (np.uint16, 8000, 8200),
    "thermal near white": (np.uint16, 65000, 65255),
    "10 bits in 16": (np.uint16, 0, 1023),
    "dark": (np.uint8, 2, 66),
    "dark floats": (np.float32, 0, 0.01),
    "highlights": (np.float32, 1, 9),
}
MOVE = {"shift": (5.3, -2.4), "degrees": 1.5}


def coded(frame, dtype, low, high):
    samples = low + frame * ((high - low) / 255)
    return (samples if dtype == np.float32 else samples.round()).astype(dtype)


@pytest.mark.parametrize("preset", TRUE_MOTION)
@pytest.mark.parametrize("coding", RANGES.values(), ids=RANGES)
def test_the_range_does_not_change_the_error(preset, coding):
    scene = Scene()
    frames = [scene.moved(noise=2), scene.moved(**MOVE, noise=2)]
    usual, own = (
        error(pelstream.estimate(*pair, preset=preset), scene.dvf(**MOVE), border=12).mean()
        for pair in (frames, [coded(frame, *coding) for frame in frames])
    )
    assert own < 1.4 * usual < 0.3


@pytest.mark.parametrize("coding", RANGES.values(), ids=RANGES)
def test_the_range_does_not_change_the_confidence(coding):
    scene = Scene()
    _, motion = pelstream.stream([coded(scene.moved((x, 0)), *coding) for x in (0, 3)])
    assert np.median(motion.confidence) > 0.7


def test_highlights_and_shadows_of_one_picture_keep_their_own_motions():
    dim, bright, frames = Scene(seed=1), Scene(seed=2), []
    for n in range(2):
        frame = coded(dim.moved((-3 * n, 0)), np.float32, 0, 1)
        frame[:72] = coded(bright.moved((4 * n, 0)), np.float32, 2, 12)[:72]
        frames.append(frame)
    dvf = pelstream.estimate(*frames)
    assert error(dvf[:72], (4, 0), border=10).mean() < 0.1
    assert error(dvf[72:], (-3, 0), border=10).mean() < 0.1


def test_a_fade_changes_the_range_from_frame_to_frame():
    scene = Scene()
    frames = [coded(scene.moved((3 * n, 0)), np.uint16, 0, 65535 * 0.8**n) for n in range(24)]
    _, *motions = pelstream.stream(frames)
    assert max(error(motion.dvf, (3, 0), border=10).mean() for motion in motions) < 0.3
