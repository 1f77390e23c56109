"""The encoder hook, judged by the encoded file."""

from functools import partial

import av
import numpy as np
import pytest
from support.clips import decoded_frames, frame_times, panning_frames, write_clip
from support.video import keyframes, psnr, rewrite, samples

import pelstream

SIZE = WIDTH, HEIGHT = 256, 192
NO_SCENE_TEST = {
    "h264": {"sc_threshold": 0},
    "hevc": {"x265-params": "scenecut=0"},
    "vp9": {"keyint_min": 999, "g": 999},
}


def luma(path):
    planes = np.frombuffer(samples(path, "yuv420p"), np.uint8).reshape(-1, HEIGHT * 3 // 2, WIDTH)
    return planes[:, :HEIGHT]


@pytest.fixture(scope="module")
def mover(tmp_path_factory):
    """A square that crosses a still, grainy ground; and where it is in each frame."""
    count, rng = 30, np.random.default_rng(0)
    frames = np.array(panning_frames(count, SIZE, step=(0, 0)))
    where = np.zeros(frames.shape[:3], bool)
    for index, square in enumerate(panning_frames(count, (64, 64), step=(0.4, 0.3), seed=1)):
        place = np.s_[index, 60:124, 20 + 4 * index : 84 + 4 * index]
        frames[place], where[place] = square, True
    frames = (frames + rng.normal(0, 2, frames.shape)).clip(0, 255).astype(np.uint8)
    path = tmp_path_factory.mktemp("mover") / "in.y4m"
    return write_clip(path, list(frames)), where


@pytest.mark.slow
@pytest.mark.parametrize("codec", NO_SCENE_TEST)
def test_keyframes_fall_on_the_cuts_and_nowhere_else(tmp_path, codec):
    lengths = (7, 12, 6)
    frames = [each for n in lengths for each in panning_frames(n, (160, 120), seed=n)]
    source = write_clip(tmp_path / "in.mp4", frames, "-g", 5)  # whose keyframes must not carry over
    options = {"codec": codec, "encoder_options": NO_SCENE_TEST[codec]}
    assert keyframes(rewrite(source, tmp_path / "plain.mp4", **options)) == [0]
    hooked = rewrite(source, tmp_path / "cuts.mp4", hook=pelstream.keyframe_at_cuts, **options)
    assert keyframes(hooked) == [0, 7, 19]


@pytest.mark.slow
def test_what_moves_is_sharper_in_a_file_that_is_no_larger(tmp_path, mover):
    source, where = mover
    boosted = rewrite(source, tmp_path / "boosted.h264", crf=30, hook=pelstream.boost_motion)
    # The plain encoder gets the least quality at which its file is as large.
    plain = next(
        path
        for crf in np.arange(30, 20, -0.25)
        if (path := rewrite(source, tmp_path / f"{crf}.h264", crf=crf)).stat().st_size
        >= boosted.stat().st_size
    )
    truth = luma(source)[where]
    assert psnr(luma(boosted)[where], truth) > psnr(luma(plain)[where], truth) + 0.5


@pytest.mark.slow
@pytest.mark.parametrize("strength", [0.3, -0.3])
def test_a_marked_region_gains_or_loses_against_the_rest(tmp_path, mover, strength):
    def hook(motion, frame):
        return pelstream.mark_regions(
            frame, [(-9, -9, 137, 999), (999, 0, 5, 5)], strength=strength
        )

    truth = luma(mover[0])
    plain = luma(rewrite(mover[0], tmp_path / "plain.mp4", crf=30))
    marked = luma(rewrite(mover[0], tmp_path / "marked.mp4", crf=30, hook=hook))
    inside, outside = (
        psnr(marked[..., half], truth[..., half]) - psnr(plain[..., half], truth[..., half])
        for half in (np.s_[:128], np.s_[128:])
    )
    assert np.sign(strength) * inside > 3 > abs(outside)


def test_a_forced_keyframe_survives_the_marking_of_regions(tmp_path, mover):
    def hook(motion, frame):
        if motion.index == 11:
            frame.pict_type = av.video.frame.PictureType.I
        return pelstream.boost_motion(motion, frame)

    assert keyframes(rewrite(mover[0], tmp_path / "out.mp4", hook=hook)) == [0, 11]


@pytest.mark.parametrize("name", ["out.mp4", "out.y4m"])
def test_a_hook_may_replace_the_picture_with_one_of_any_format_and_size(tmp_path, name):
    seen = []

    def hook(motion, frame):
        seen.append((motion.index, frame.time, frame.format.name, frame.width))
        return av.VideoFrame.from_ndarray(np.full((8, 8, 3), (200, 20 * motion.index, 40), "u1"))

    out = rewrite(panning_frames(5), tmp_path / name, hook=hook)
    assert seen == [(index, index / 25, "yuv420p", 96) for index in range(5)]
    wanted = [(200, 20 * index, 40) for index in range(5)]
    assert decoded_frames(out)[:, 30, 40] == pytest.approx(np.array(wanted), abs=4)
    assert frame_times(out) == pytest.approx(np.arange(5) / 25)


def test_painting_on_the_frame_changes_the_video_and_not_the_motion(tmp_path):
    def paint(motion, frame):
        np.frombuffer(frame.planes[0], np.uint8)[:] = 235

    source = write_clip(tmp_path / "in.mp4")
    sinks = (
        pelstream.VideoSink(tmp_path / "painted.y4m", view="video", hook=paint),
        pelstream.VideoSink(tmp_path / "plain.y4m", view="video"),
    )
    pelstream.run(pelstream.stream(source, preset="fast"), *sinks)
    assert set(samples(tmp_path / "painted.y4m", "yuv420p")[: 96 * 64]) == {235}
    assert samples(tmp_path / "plain.y4m", "yuv420p") == samples(source, "yuv420p")


def test_a_hooks_own_error_reaches_the_caller_and_the_file_is_closed(tmp_path):
    def hook(motion, frame):
        if motion.index == 4:
            raise LookupError("mine")

    with pytest.raises(LookupError, match="mine"):
        rewrite(panning_frames(), tmp_path / "out.mp4", hook=hook)
    assert len(decoded_frames(tmp_path / "out.mp4")) == 4


@pytest.mark.parametrize(
    ("hook", "message"),
    [
        (lambda motion, frame: motion.frame, "hook must return an av.VideoFrame"),
        (lambda motion, frame: pelstream.mark_regions(frame, [(1, 2)]), "regions must"),
        (partial(pelstream.boost_motion, strength=2), "strength must be from -1 to 1"),
    ],
)
def test_a_mistake_in_a_hook_is_named(tmp_path, hook, message):
    with pytest.raises(pelstream.OptionError, match=message):
        rewrite(panning_frames(2), tmp_path / "out.mp4", hook=hook)
