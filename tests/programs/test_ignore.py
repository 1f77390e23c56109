"""Pixels that are no evidence: a mask, NaN, and masked arrays."""

import numpy as np
import pytest
import tifffile
from PIL import Image
from support.clips import panning_frames, write_clip
from support.command import call, refusal

import pelstream
from pelstream._compute.holes import Holes
from pelstream._compute.planes import Size

STEP, SIZE = (3, -1), (192, 128)
CLEAN = np.array(panning_frames(5, SIZE, STEP))
BONNET = np.zeros(SIZE[::-1], bool)
BONNET[60:] = True


def covered(seed=1, moving=False):
    frames = CLEAN.copy()
    for index, frame in enumerate(frames):
        frame[BONNET] = panning_frames(1, SIZE, seed=seed + index * moving)[0][BONNET]
    return frames


def results(motions):
    names = "dvf", "flow", "confidence", "mask", "occluded", "imc", "cut"
    return [[*(getattr(each, name) for name in names), each.camera.matrix] for each in motions]


@pytest.mark.all_cases
@pytest.mark.parametrize("preset", ["fast", "balanced", "accurate", "predict", "paper"])
def test_what_the_pixels_hold_changes_nothing(preset):
    one, other = (
        results(pelstream.stream(frames[:3], ignore=BONNET, preset=preset))
        for frames in (covered(), covered(2, moving=True))
    )
    np.testing.assert_equal(one, other)


def test_they_take_their_vectors_from_around_and_have_no_confidence():
    frames = covered()
    *_, misled = pelstream.stream(frames)
    *_, motion = pelstream.stream(frames, ignore=BONNET)
    assert np.abs(misled.dvf[BONNET]).mean() < 0.2
    for field in motion.dvf, motion.flow, pelstream.flow(*frames[:2], ignore=BONNET):
        assert np.abs(field - STEP)[BONNET].mean() < 0.2
        assert np.abs(field - STEP)[~BONNET].mean() < 0.1
    assert motion.camera.shift == pytest.approx(STEP, abs=0.05)
    assert not motion.confidence[BONNET].any() and motion.confidence[:40].mean() > 0.5
    assert not motion.mask.any()
    assert np.array_equal(motion.frame, frames[-1])
    assert np.array_equal(motion.prediction, motion.warp(frames[-2]))


def test_they_make_no_cut():
    mask, frames = np.ones(SIZE[::-1], bool), CLEAN[:2].copy()
    mask[:24, :64] = False
    frames[1][mask] = panning_frames(1, SIZE, seed=5)[0][mask]
    cuts = [[each.cut for each in pelstream.stream(frames, ignore=it)] for it in (None, mask)]
    assert cuts == [[True, True], [True, False]]


def test_nan_masked_arrays_and_push_mean_the_same(tmp_path):
    frames = covered()[..., 1] / np.float32(255)
    expected = results(pelstream.stream(frames, ignore=BONNET))
    estimator, with_nan = pelstream.Estimator(), np.where(BONNET, np.float32("nan"), frames)
    tifffile.imwrite(tmp_path / "radar.tif", with_nan, photometric="minisblack")
    for motions in (
        [estimator.push(frame, ignore=BONNET) for frame in frames],
        pelstream.stream(with_nan),
        pelstream.stream([np.ma.array(np.where(BONNET, 1e20, f), mask=BONNET) for f in frames]),
        pelstream.stream(tmp_path / "radar.tif"),
    ):
        np.testing.assert_equal(results(motions), expected)


def test_scattered_nan_does_not_hide_an_object():
    frames = np.array([CLEAN[0]] * 2)[..., 1] / np.float32(255)
    frames[:, 32:96, 32:96] = CLEAN[:2, :64, :64, 0] / np.float32(255)
    frames[np.random.default_rng(0).random(frames.shape) < 0.01] = np.nan
    dvf = pelstream.estimate(*frames)
    assert np.abs(dvf[44:84, 44:84] - STEP).mean() < 0.2 and np.abs(dvf[:, 120:]).mean() < 0.1


def test_a_denoised_video_is_steadied_by_the_scene_and_not_the_bonnet():
    shifts = np.random.default_rng(0).integers(0, 5, 20)
    frames = np.array([np.roll(CLEAN[0], shift, axis=1) for shift in shifts])
    frames[:, 48:] = CLEAN[0, :80, ::-1]
    mask = np.indices(SIZE[::-1])[0] >= 48
    cleaned = pelstream.denoise(pelstream.stream(frames, ignore=mask), noise=2)
    steady = [each.frame[:32] for each in pelstream.stabilize(cleaned, lock=True)]
    assert max(abs(each.camera.shift[0]) for each in pelstream.stream(steady)) < 0.3


def test_the_commands_mask_is_cropped_and_scaled_with_the_video(tmp_path):
    clip = write_clip(tmp_path / "a.mkv", covered(), "-c:v", "ffv1")
    Image.fromarray(BONNET).save(tmp_path / "mask.png")
    flags = "--ignore", tmp_path / "mask.png", "--crop", "160x112+16+8", "--scale", 0.5
    assert call(clip, *flags, "--dvf", tmp_path / "a.npy").status == 0
    assert np.abs(np.load(tmp_path / "a.npy")[1:] - np.divide(STEP, 2)).mean() < 0.2


def test_a_batch_redoes_a_video_when_the_mask_changes(tmp_path):
    clip, path = write_clip(tmp_path / "a.mp4", CLEAN), tmp_path / "mask.png"
    statuses = []
    for mask in BONNET, BONNET, BONNET[::-1]:
        Image.fromarray(mask).save(path)
        (outcome,) = pelstream.run_batch(clip, stats=tmp_path / "{stem}.csv", ignore=path)
        statuses.append(outcome.status)
    assert statuses == ["done", "skipped", "done"]


@pytest.mark.all_cases
@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"ignore": BONNET[:, :100]}, "`ignore` is 100x128, but the .* 192x128"),
        ({"ignore": np.zeros((4, 4), bool)}, "`ignore` is 4x4"),
        ({"ignore": BONNET | True}, "`ignore` hides every pixel"),
        ({"ignore": CLEAN[0]}, r"ignore.? must be a \(height, width\) array"),
        ({"ignore": "missing.png"}, "missing.png: cannot read the mask: No such file"),
        ({"ignore": __file__}, "not an image"),
    ],
)
def test_a_bad_mask_is_refused_everywhere(options, message):
    for use in (
        lambda: list(pelstream.stream(CLEAN, **options)),
        lambda: pelstream.flow(*CLEAN[:2], **options),
        lambda: pelstream.Estimator().push(CLEAN[0], **options),
    ):
        with pytest.raises(pelstream.PelstreamError, match=message):
            use()


def test_nothing_left_is_refused(tmp_path):
    with pytest.raises(pelstream.InputError, match="frame 0: every pixel is NaN or masked"):
        pelstream.Estimator().push(np.full((8, 8), np.nan))
    Image.fromarray(BONNET).save(tmp_path / "mask.png")
    flags = "--ignore", tmp_path / "mask.png", "--crop", "64x32+0+80"
    said = refusal(call(write_clip(tmp_path / "a.mp4", CLEAN), *flags), 1)
    assert said.endswith("a.mp4: --ignore hides every pixel that is left")


def filled_plainly(values, known):
    if known.all() or values.size == 1:
        return values
    pad = [(0, side % 2) for side in values.shape]
    quads = (np.pad(each, pad, "edge") for each in (values * known, known.astype(float)))
    sums, counts = (each.reshape(len(each) // 2, 2, -1, 2).sum(axis=(1, 3)) for each in quads)
    coarse = filled_plainly(sums / np.maximum(counts, 1), counts > 0)
    for side in values.shape:
        places = (np.arange(side) - 0.5) / 2
        coarse = np.array([np.interp(places, np.arange(len(each)), each) for each in coarse.T])
    return np.where(known, values, coarse)


@pytest.mark.parametrize("shape", [(1, 2), (7, 1), (9, 13), (37, 50)])
def test_the_filling_matches_its_twin(shape):
    random = np.random.default_rng(0)
    values, marks = random.random(shape, np.float32), random.random(shape) < 0.9
    marks.flat[0], marks.flat[-1] = False, True
    assert np.allclose(Holes(marks).filled(values), filled_plainly(values, ~marks), atol=1e-5)


@pytest.mark.parametrize("size", [Size(3, 4), Size(10, 10), Size(25, 17)])
def test_a_resized_mask_loses_no_hole(size):
    for place in range(10):
        marks = np.zeros((10, 10), bool)
        marks[place, place] = True
        rows = np.flatnonzero(Holes(marks).resized(size).marks.any(axis=1))
        assert rows[0] == place * size.height // 10
        assert rows[-1] + 1 >= (place + 1) * size.height / 10
