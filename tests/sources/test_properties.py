"""Any size, dtype, stride, option or damage: finite fields or a PelstreamError, never a crash."""

from contextlib import suppress

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from support.clips import panning_frames, write_clip
from support.frames import opened

import pelstream

quick = settings(
    max_examples=100,
    derandomize=True,
    database=None,
    deadline=None,
    suppress_health_check=list(HealthCheck),
)
STRIDES = {
    "plain": lambda array: array,
    "fortran": np.asfortranarray,
    "backwards": lambda array: array[::-1, ::-1].copy()[::-1, ::-1],
    "spaced": lambda array: array.repeat(2, axis=1)[:, ::2],
    "read-only": lambda array: np.broadcast_to(array, array.shape),
}
NONSENSE = st.one_of(
    st.none(),
    st.booleans(),
    st.integers(-3, 40),
    st.sampled_from([10**30, 1e-30, 1e300, -0.5, 0.5, float("nan"), float("inf"), [], {}, b"1"]),
    st.text("0123:x-./e", max_size=3),
    st.tuples(st.integers(-2, 40), st.integers(-2, 40)),
)
SOURCE_OPTIONS = ["start", "duration", "frames", "scale", "size", "pix_fmt", "rate", "deinterlace"]
OTHER_OPTIONS = ["channels", "preset", "update", "masks", "warm_start"]


@st.composite
def clips(draw):
    sides = st.integers(1, 40)
    shape = (3, draw(sides), draw(sides), *draw(st.sampled_from([(), (1,), (3,), (4,)])))
    dtype = np.dtype(draw(st.sampled_from(["u1", "<u2", ">u2", "f2", "f4", ">f4", "f8"])))
    values = np.random.default_rng(draw(st.integers(0, 9))).random(shape)
    values = draw(st.sampled_from([values, values.round(), 0 * values, values[[0, 0, 0]]]))
    return list((values * (1 if dtype.kind == "f" else np.iinfo(dtype).max)).astype(dtype))


def check_finite(motions):
    for motion in motions:
        assert motion.dvf.shape == motion.flow.shape == (*motion.frame.shape[:2], 2)
        assert np.isfinite([motion.dvf, motion.flow]).all()
        assert np.isfinite(motion.prediction).all()
        assert 0 <= motion.confidence.min() <= motion.confidence.max() <= 1
        assert not np.isnan(motion.imc)


@pytest.mark.slow
@quick
@given(
    clips(),
    st.sampled_from(list(STRIDES)),
    st.fixed_dictionaries(
        {},
        optional={
            "preset": st.sampled_from(["fast", "balanced", "accurate", "predict"]),
            "update": st.sampled_from(["em", "wiener"]),
            "masks": st.sampled_from([1, 9]),
            "warm_start": st.booleans(),
            "channels": st.sampled_from(["rgb", "bgr"]),
            "scale": st.sampled_from([0.3, 2, "7x-1", "1x1"]),
        },
    ),
)
def test_any_array_gives_finite_fields_whatever_its_strides(frames, strides, options):
    motions = list(pelstream.stream(map(STRIDES[strides], frames), **options))
    check_finite(motions)
    for frame, motion, plain in zip(
        frames, motions, pelstream.stream(frames, **options), strict=True
    ):
        assert np.array_equal(motion.dvf, plain.dvf)
        assert motion.frame.dtype == frame.dtype
        if "scale" not in options:
            np.testing.assert_allclose(motion.frame, frame, atol=1e-6)
    if np.array_equal(frames[0], frames[1]):
        assert not motions[1].dvf.any()


@quick
@given(
    st.lists(st.integers(0, 5), max_size=4),
    st.sampled_from(["u1", "i1", "u4", "i8", "?", "f4", "c8", "O", "U1"]),
    st.sampled_from([0, 1, 255, np.nan, np.inf]),
)
def test_any_other_array_is_refused_by_name(shape, dtype, value):
    with np.errstate(invalid="ignore"):
        frame = np.full(shape, value).astype(dtype)
    try:
        check_finite(pelstream.stream([frame, frame]))
    except pelstream.InputError as error:
        assert str(error).startswith("frame 0: ")


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    folder, frames = tmp_path_factory.mktemp("properties"), panning_frames(6, (16, 16))
    return [
        *(
            write_clip(folder / f"a.{kind}", frames, audio=1)
            for kind in ("mp4", "mkv", "ts", "avi")
        ),
        write_clip(folder / "a.y4m", frames),
        write_clip(folder / "a_16x16.yuv", frames),
        write_clip(folder / "a.gif", frames, pix_fmt="rgb8"),
    ]


@pytest.mark.slow
@settings(quick, max_examples=300)
@given(
    st.integers(0, 7),
    st.dictionaries(
        st.sampled_from(SOURCE_OPTIONS + OTHER_OPTIONS), NONSENSE, min_size=1, max_size=2
    ),
)
def test_any_option_works_or_is_refused(files, which, options):
    source = [*files, panning_frames(3, (8, 8))][which]
    with suppress(pelstream.PelstreamError):
        for motion in pelstream.stream(source, **options):
            assert np.isfinite(motion.dvf).all()


@pytest.mark.slow
@settings(quick, max_examples=300)
@given(st.integers(0, 6), st.integers(0, 10**6), st.integers(1, 30), st.booleans())
def test_any_damage_gives_steady_frames_or_is_refused(files, which, seed, count, cut):
    random = np.random.default_rng(seed)
    data = np.fromfile(files[which], np.uint8)
    data[random.integers(len(data), size=count)] = random.integers(256, size=count)
    path = files[which].with_stem("damaged_16x16")
    data[: random.integers(len(data)) if cut else None].tofile(path)
    with suppress(pelstream.InputError):
        frames = list(opened(path))
        assert len({(frame.picture.planes[0].shape, frame.picture.layout) for frame in frames}) == 1
        assert [frame.time for frame in frames] == sorted(frame.time for frame in frames)
        assert all(frame.duration > 0 for frame in frames)
