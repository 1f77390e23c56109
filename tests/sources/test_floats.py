"""Float video, such as EXR, keeps its highlights."""

import av
import numpy as np
import pytest
from support.clips import decoded_frames, panning_frames
from support.motions import known_motions
from support.tools import ffmpeg

import pelstream
from pelstream._views.names import VIEWS

# (frames, height, width, 3), from 0 to 32, and exact in half floats
LIGHT = np.array(panning_frames(3), np.float32) / 8
CHANNELS = {"gbrp": [1, 2, 0], "gbrap": [1, 2, 0, 0], "gray": [0]}
PACKED = {"rgb": [0, 1, 2], "rgba": [0, 1, 2, 0], "ya": [0, 1]}


def write_exr(folder, light, form="gbrp", precision="float", first=1):
    planes = light[..., CHANNELS[form]].transpose(0, 3, 1, 2).astype("<f4")
    size = f"{light.shape[2]}x{light.shape[1]}"
    source = ["-f", "rawvideo", "-pix_fmt", f"{form}f32le", "-s", size, "-i", "-"]
    output = ["-format", precision, "-start_number", first, folder / "%d.exr"]
    ffmpeg(*source, *output, stdin=planes.tobytes())
    return folder


def float_frame(light, form="gbrp", bits=32, order="le"):
    frame = av.VideoFrame(light.shape[1], light.shape[0], f"{form}f{bits}{order}")
    dtype = np.dtype(f"{'<' if order == 'le' else '>'}f{bits // 8}")
    if form in PACKED:
        parts = [light[..., PACKED[form]].reshape(len(light), -1)]
    else:
        parts = [light[..., index] for index in CHANNELS[form]]
    for plane, part in zip(frame.planes, parts, strict=True):
        np.ndarray(part.shape, dtype, plane, 0, (plane.line_size, dtype.itemsize))[:] = part
    return frame


def planes_of(motion, view="video"):
    return np.dstack(pelstream.View(view).planes(motion))


@pytest.mark.parametrize("precision", ["half", "float"])
@pytest.mark.parametrize("form", CHANNELS)
def test_the_estimator_is_given_unclipped_luma(tmp_path, form, precision):
    motions = pelstream.stream(write_exr(tmp_path, LIGHT, form, precision))
    for motion, light in zip(motions, LIGHT, strict=True):
        luma = motion._frame.picture.luma
        expected = light[..., 0] if form == "gray" else light @ (0.299, 0.587, 0.114)
        assert (luma.samples.dtype, luma.gain, luma.black) == (np.float32, 255, 0)
        np.testing.assert_allclose(luma.samples, expected, rtol=1e-5)


@pytest.mark.parametrize("order", ["le", "be"])
@pytest.mark.parametrize("bits", [16, 32])
@pytest.mark.parametrize("form", [*CHANNELS, *PACKED])
def test_every_float_format_is_read_exactly(form, bits, order):
    light = LIGHT[0, :33, :45] - 2
    motion = pelstream.Estimator().push(float_frame(light, form, bits, order))
    expected = light[..., :1] if form in ("gray", "ya") else light
    np.testing.assert_array_equal(planes_of(motion), expected)


def test_nan_becomes_black_and_infinity_the_planes_extreme(tmp_path):
    light = LIGHT.copy()
    light[:, 5, 5:9, 0] = np.nan, np.inf, -np.inf, 40
    light[:, 9, 9, 1] = 3e38
    light[..., 2] = np.nan
    motions = list(pelstream.stream(write_exr(tmp_path, light)))
    planes = planes_of(motions[1])
    assert planes[5, 5:9, 0].tolist() == [0, 40, 0, 40]
    assert planes[9, 9, 1] == 2**20
    assert not planes[..., 2].any()
    filtered = pelstream.interpolate(pelstream.stabilize(pelstream.denoise(motions, 10)), slow=2)
    for motion in *motions, *filtered:
        for values in planes_of(motion), motion.dvf, motion.confidence, motion.camera.matrix:
            assert np.isfinite(values).all()


def test_the_prediction_and_the_imc_take_in_the_highlights():
    frames = [float_frame(light) for light in LIGHT]
    predicted = planes_of(known_motions(frames, (2, 1))[1], "prediction")
    np.testing.assert_allclose(predicted[1:, 2:], LIGHT[1, 1:, 2:], atol=1e-4)
    dvf = np.full((64, 96, 2), (2, 1))
    expected = pelstream.imc(LIGHT[0] / 32, LIGHT[1] / 32, dvf)
    assert expected > 10
    assert pelstream.imc(*frames[:2], dvf) == pytest.approx(expected, abs=0.01)


def test_frames_views_and_video_files_clip_at_white(tmp_path):
    light = LIGHT / 16
    motions = list(pelstream.stream(write_exr(tmp_path, light)))
    words = np.rint(light.clip(0, 1) * 65535)
    assert motions[1].frame.dtype == motions[1].prediction.dtype == np.uint16
    np.testing.assert_array_equal(motions[1].frame, words[1])
    np.testing.assert_allclose(pelstream.View("video").render(motions[1]), words[1] / 257, atol=2)
    for name in sorted(set(VIEWS) - {"video"}):
        assert pelstream.View(name).render(motions[1]).shape == (64, 96, 3)
    pelstream.run(motions, pelstream.VideoSink(tmp_path / "a.mkv", view="video", codec="ffv1"))
    np.testing.assert_allclose(decoded_frames(tmp_path / "a.mkv", "rgb48le"), words, atol=1)


@pytest.mark.parametrize("scale", [(48, 32), (37, 50), (192, 128)])
def test_scaling_keeps_highlights_in_place_and_does_not_ring(tmp_path, scale):
    def ramp(width, height):
        y, x = np.mgrid[:height, :width] + 0.5
        return 1 + 30 * x / width + 10 * y / height

    light = np.ones((1, 64, 96, 3))
    light[..., 0], light[0, 20:40, 30:60, 1] = ramp(96, 64), 1000
    (motion,) = pelstream.stream(write_exr(tmp_path, light), scale=scale)
    planes = planes_of(motion)
    np.testing.assert_allclose(planes[4:-4, 4:-4, 0], ramp(*scale)[4:-4, 4:-4], atol=0.02)
    assert (planes[..., 1].min(), planes[..., 1].max()) == pytest.approx((1, 1000))


def test_later_images_are_made_like_a_first_one_of_floats(tmp_path):
    write_exr(tmp_path, LIGHT[:1])
    write_exr(tmp_path, LIGHT[1:2], "gray", first=2)
    ffmpeg(
        "-f", "lavfi", "-i", "color=white:96x64,format=rgb24", "-frames:v", 1, tmp_path / "3.png"
    )
    _, from_grey, from_bytes = map(planes_of, pelstream.stream(tmp_path))
    np.testing.assert_array_equal(from_grey, LIGHT[1][..., [0, 0, 0]])
    np.testing.assert_allclose(from_bytes, 1, atol=0.005)
