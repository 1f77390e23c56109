"""The adapter, inside the real VapourSynth, against the library's own results."""

import math
import os
import subprocess
import sys
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from fractions import Fraction
from pathlib import Path

import av
import numpy as np
import pytest
from support import manual
from support.clips import decoded_frames, panning_frames, write_clip
from support.scenes import film, shaken
from support.tools import DEADLINE

import pelstream
from pelstream._views.names import VIEWS

vs = pytest.importorskip("vapoursynth")

from pelstream.plugins.vapoursynth import apply, blur, denoise, interpolate, motion, stabilize  # noqa: E402

EXAMPLE = Path(__file__).parents[2] / "examples" / "plugins" / "motion.vpy"
CHAIN, LEAD = 32, 2  # as the manual says
LONG = panning_frames(75, (64, 48), step=(1.3, 0.6))
SHORT = LONG[:4]


@pytest.fixture(autouse=True)
def many_threads():
    vs.core.num_threads = 8


def clip_of(frames, form=vs.RGB24, reads=None, fps=Fraction(25)):
    """A clip of (height, width, planes) arrays, which counts in `reads` how often each is made."""
    height, width = frames[0].shape[:2]
    size = {"width": width, "height": height, "length": len(frames)}
    blank = vs.core.std.BlankClip(format=form, fpsnum=fps.numerator, fpsden=fps.denominator, **size)

    def fill(n, f):
        frame = f.copy()
        for index in range(frame.format.num_planes):
            np.asarray(frame[index])[:] = frames[n][..., index]
        if reads is not None:
            reads[n] += 1
        return frame

    return blank.std.ModifyFrame(blank, fill)


def in_format(frames, form):
    matrix = {"matrix_s": "709"} if vs.core.get_video_format(form).color_family != vs.RGB else {}
    return clip_of(frames).resize.Bicubic(format=form, **matrix)


def planes_of(frame):
    return [np.array(frame[index]) for index in range(frame.format.num_planes)]


def pictures(clip):
    return np.array([np.dstack(planes_of(frame)) for frame in clip.frames()])


def imcs(clip):
    return [frame.props["IMC"] for frame in clip.frames()]


def fingerprint(frame):
    return b"".join(map(bytes, planes_of(frame))), dict(frame.props)


def vspipe(folder, *arguments):
    environment = os.environ | {
        "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}",
        "XDG_CONFIG_HOME": str(folder),  # where vspipe notes which Python it belongs to
    }
    command = ["vspipe", *arguments]
    return subprocess.run(command, env=environment, capture_output=True, timeout=DEADLINE)


def noisy(frames):
    noise = np.random.default_rng(0).normal(0, 8, np.shape(frames))
    return list((frames + noise).clip(0, 255).astype(np.uint8))


def psnrs(frames, truth):
    errors = np.square(np.subtract(frames, truth, dtype=float)).mean(axis=(1, 2, 3))
    return 10 * np.log10(255**2 / errors)


@pytest.mark.parametrize("view", VIEWS)
def test_every_view_is_the_librarys(view):
    painter = pelstream.View(view, max_speed=3)
    expected = [painter.render(each) for each in pelstream.stream(SHORT, preset="fast")]
    clip = motion(clip_of(SHORT), view, max_speed=3, preset="fast")
    assert np.array_equal(pictures(clip), expected)


@pytest.mark.parametrize("field", ["dvf", "flow"])
def test_the_field_is_a_float_clip(field):
    clip = motion(clip_of(SHORT), field)
    assert clip.format.id == vs.RGBS
    found = pictures(clip)
    assert np.array_equal(found[..., :2], [getattr(m, field) for m in pelstream.stream(SHORT)])
    assert np.median(found[1:], axis=(0, 1, 2)) == pytest.approx((1.3, 0.6, 0), abs=0.15)


def test_each_chain_is_the_librarys_stream_from_its_lead():
    expected = []
    for start in range(0, len(LONG), CHAIN):
        first = max(0, start - LEAD)
        expected += list(pelstream.stream(LONG[first : start + CHAIN]))[start - first :]
    clip = motion(clip_of(LONG), "dvf")
    assert np.array_equal(pictures(clip)[..., :2], [each.dvf for each in expected])
    assert imcs(clip) == [each.imc for each in expected]


def test_the_warm_start_reaches_every_frame():
    warm, cold = (pictures(motion(clip_of(LONG), "dvf", warm_start=on)) for on in (True, False))
    assert [n for n in range(len(LONG)) if np.array_equal(warm[n], cold[n])] == [0, 1]


@pytest.mark.parametrize("order", ["forwards", "backwards", "shuffled"])
@pytest.mark.parametrize("slow", [None, 2, Fraction(1, 2)], ids=str)
def test_the_ends_of_each_scene_are_marked_even_where_chains_meet(order, slow):
    other = [255 - frame // 2 for frame in panning_frames(10, (64, 48), seed=1)]
    source = clip_of(LONG[:CHAIN] + other + LONG[:30]).std.SetFrameProps(_SceneChangeNext=1)
    clip = interpolate(source, slow=slow) if slow else motion(source, "dvf")
    numbers = list(range(len(clip)))[:: -1 if order == "backwards" else 1]
    if order == "shuffled":
        np.random.default_rng(0).shuffle(numbers)
    with ThreadPoolExecutor(4) as pool:
        frames = dict(zip(numbers, pool.map(clip.get_frame, numbers), strict=True))
    firsts, lasts = (
        [n for n in sorted(frames) if frames[n].props[name]]
        for name in ("_SceneChangePrev", "_SceneChangeNext")
    )
    assert firsts == [n * (slow or 1) for n in (0, CHAIN, CHAIN + 10)]
    assert lasts == [n - 1 for n in (*firsts[1:], len(clip))]


def test_the_colours_do_not_jump_between_chains():
    speeds = np.cumsum([0.5] * 20 + [3] * 20).astype(int)
    (wide,) = panning_frames(1, (160, 48))
    colours = pictures(motion(clip_of([wide[:, x : x + 64] for x in speeds])))
    means = np.median(colours[24:], axis=(1, 2))
    assert np.ptp(means, axis=0).max() < 10


FILTERS = {
    "color": motion,
    "flow": lambda clip: motion(clip, "flow"),
    "mask": lambda clip: motion(clip, "mask"),
    "denoise": denoise,
    "blur": blur,
    "interpolate": lambda clip: interpolate(clip, fps="30000/1001"),
}


@pytest.mark.parametrize("name", FILTERS)
def test_a_frame_is_the_same_however_it_is_reached(name):
    def fresh():
        return FILTERS[name](clip_of(noisy(LONG)))

    played = list(map(fingerprint, fresh().frames()))
    last = len(played) - 1
    for n in (CHAIN, 2 * CHAIN - 1, last):
        assert fingerprint(fresh().get_frame(n)) == played[n]
    assert list(map(fingerprint, fresh()[::-1].frames())) == played[::-1]

    clip = fresh()
    clip.std.SetVideoCache(mode=0)  # so that a second request reaches the filter too
    order = np.random.default_rng(1).integers(0, len(played), 40).tolist()
    with ThreadPoolExecutor(6) as pool:
        assert list(map(fingerprint, pool.map(clip.get_frame, order))) == [played[n] for n in order]


@pytest.mark.parametrize("threads", [1, 8, 48])
def test_playing_reads_and_estimates_each_frame_once_but_for_the_leads(threads, monkeypatch):
    vs.core.num_threads = threads
    pushes, reads, push = [], Counter(), pelstream.Estimator.push
    clip = motion(clip_of(LONG, reads=reads))
    monkeypatch.setattr(
        pelstream.Estimator, "push", lambda *a, **k: pushes.append(1) or push(*a, **k)
    )
    assert len(imcs(clip)) == len(LONG)
    assert len(pushes) == len(LONG) + 2 * LEAD
    assert reads.total() <= len(LONG) + 2 * LEAD


@pytest.mark.parametrize("make", [denoise, blur, stabilize, interpolate, motion])
def test_a_seek_runs_up_to_its_frame(make, monkeypatch):
    clip, shown, push = make(clip_of(noisy(LONG))), [], pelstream.Estimator.push

    def noting(estimator, frame, run_up):
        shown.append(not run_up)
        return push(estimator, frame, run_up=run_up)

    monkeypatch.setattr(pelstream.Estimator, "push", noting)
    clip.get_frame(len(clip) - 1)
    assert len(shown) > 5 and sum(shown) == 1


def test_filters_stack_on_one_thread():
    vs.core.num_threads = 1
    inner = motion(clip_of(LONG), "video")
    frame = motion(inner, "dvf").get_frame_async(70).result(DEADLINE)
    assert fingerprint(frame) == fingerprint(motion(clip_of(LONG), "dvf").get_frame(70))


@pytest.mark.parametrize(
    ("form", "pix_fmt"),
    [
        (vs.YUV420P8, "yuv420p"),
        (vs.YUV411P8, "yuv411p"),
        (vs.YUV440P8, "yuv440p"),
        (vs.YUV422P10, "yuv422p10le"),
        (vs.YUV444P16, "yuv444p16le"),
        (vs.GRAY8, "gray"),
        (vs.GRAY12, "gray12le"),
        (vs.RGB30, "gbrp10le"),
        (vs.RGB48, "gbrp16le"),
    ],
)
def test_whole_number_formats_match_the_library_on_the_same_file(tmp_path, form, pix_fmt):
    path = write_clip(tmp_path / "clip.nut", SHORT, "-c:v", "rawvideo", pix_fmt=pix_fmt)
    source = vs.core.bs.VideoSource(path, cachemode=0)
    clip = motion(source, "prediction")
    assert clip.format.id == source.format.id == form
    for frame, expected in zip(clip.frames(), pelstream.stream(path), strict=True):
        assert frame.props["IMC"] == expected.imc
        assert all(
            map(np.array_equal, planes_of(frame), pelstream.View("prediction").planes(expected))
        )


@pytest.mark.parametrize(("form", "planes"), [(vs.GRAYS, 1), (vs.RGBS, 3)])
def test_floats_match_the_library_and_are_not_clipped(form, planes):
    frames = [frame[..., :planes] / np.float32(128) - np.float32(0.25) for frame in SHORT]
    expected = [each.prediction for each in pelstream.stream(frames)]
    assert np.array_equal(pictures(motion(clip_of(frames, form), "prediction")), expected)


@pytest.mark.parametrize(
    ("family", "kind", "bits", "shift"),
    [
        (vs.YUV, vs.FLOAT, 32, 1),
        (vs.YUV, vs.FLOAT, 16, 0),
        (vs.RGB, vs.FLOAT, 16, 0),
        (vs.YUV, vs.INTEGER, 11, 1),
        (vs.GRAY, vs.INTEGER, 13, 0),
        (vs.RGB, vs.INTEGER, 15, 0),
    ],
)
def test_other_depths_come_back_as_they_were(family, kind, bits, shift):
    source = in_format(SHORT, vs.core.query_video_format(family, kind, bits, shift, shift).id)
    clip = motion(source, "video")
    assert clip.format.id == source.format.id
    for ours, theirs in zip(
        *(planes_of(each.get_frame(2)) for each in (clip, source)), strict=True
    ):
        assert np.abs(ours.astype(float) - theirs).max() <= (1e-4 if kind == vs.FLOAT else 0)
    field = pictures(motion(source, "dvf"))[1:]
    assert np.median(field, axis=(0, 1, 2)) == pytest.approx((1.3, 0.6, 0), abs=0.15)


def test_colour_tags_reach_the_library():
    frame = av.VideoFrame.from_ndarray(SHORT[0].transpose(2, 0, 1).copy(), "yuv444p")
    frame.color_range, frame.colorspace = av.video.reformatter.ColorRange.JPEG, 1
    expected = pelstream.View("arrows", max_speed=2).render(pelstream.Estimator().push(frame))
    source = clip_of(SHORT[:1], vs.YUV444P8)
    tagged = source.std.SetFrameProps(_Range=vs.RANGE_FULL, _Matrix=vs.MATRIX_BT709)
    assert np.array_equal(pictures(motion(tagged, "arrows", max_speed=2))[0], expected)
    assert not np.array_equal(pictures(motion(source, "arrows", max_speed=2))[0], expected)


def test_properties_are_kept_but_a_drawn_view_is_tagged_as_sdr_rgb():
    tags = {"_Matrix": 9, "_Transfer": 16, "_SARNum": 2, "ContentLightLevelMax": 900, "Mine": "x"}
    source = in_format(SHORT, vs.YUV420P10).std.SetFrameProps(**tags)
    kept, drawn = (motion(source, view).get_frame(1).props for view in ("prediction", "color"))
    assert dict(source.get_frame(1).props).items() <= dict(kept).items()
    assert [drawn.get(name) for name in tags] == [0, 1, 2, None, "x"]
    assert (drawn["_Range"], drawn["_DurationDen"]) == (vs.RANGE_FULL, 25)


@pytest.mark.parametrize("size", [1, 10])
@pytest.mark.parametrize("name", FILTERS)
def test_one_tiny_frame(name, size):
    clip = FILTERS[name](clip_of([SHORT[0][:size, :size]]))
    assert pictures(clip).shape[1:] == (size, size, 3)


def blank(**keywords):
    return vs.core.std.BlankClip(**keywords)


@pytest.mark.parametrize(
    ("create", "complaint"),
    [
        (lambda: motion("input.mp4"), "expected a video clip, not str"),
        (lambda: motion(blank(varsize=True)), "size or format varies"),
        (lambda: motion(blank(varformat=True)), "size or format varies"),
        (lambda: motion(blank(format=vs.GRAY32)), "Gray32 is not supported"),
        (lambda: motion(blank(format=vs.YUV410P8)), "YUV410P8 is not supported"),
        (lambda: motion(blank(width=16385, height=2)), "the clip: 16385x2 is over the limit"),
        (lambda: motion(blank(), "colour"), "view must be one of color, .*dvf"),
        (lambda: motion(blank(), max_speed=0), "max_speed must be"),
        (lambda: motion(blank(), preset="quick"), "preset must be one of"),
        (lambda: motion(blank(), channels="bgr"), "channels is for arrays"),
        (lambda: denoise(blank(), 11), "strength must be"),
        (lambda: denoise(blank(), scale=2), "unknown option 'scale'"),
        (lambda: interpolate(blank(), fps="fast"), "fps must be"),
        (lambda: interpolate(blank(fpsnum=0), fps=60), "frame rate varies"),
    ],
)
def test_what_is_not_supported_is_refused_at_creation(create, complaint):
    with pytest.raises(pelstream.PelstreamError, match=complaint):
        create()


def test_a_bad_frame_is_an_error_of_the_host_and_later_chains_work():
    frames = [frame / np.float32(255) for frame in LONG]
    frames[40][0, 0, 0] = np.inf
    clip = motion(clip_of(frames, vs.RGBS))
    for n in (41, 40):
        with pytest.raises(vs.Error, match=r"frame 40: has infinite"):
            clip.get_frame(n)
    assert clip.get_frame(39).props["IMC"] > 0 < clip.get_frame(64).props["IMC"]


def test_denoising_is_the_librarys_with_no_dip_at_a_new_chain():
    frames = noisy(LONG)
    expected = [each.frame for each in pelstream.denoise(pelstream.stream(frames), 1.5)]
    found = pictures(denoise(clip_of(frames), 1.5))
    assert np.array_equal(found[:24], expected[:24])
    gains = psnrs(found, LONG) - psnrs(expected, LONG)
    assert -0.3 < gains.min() <= gains.max() < 0.6  # on this clip, a shorter memory does better
    assert psnrs(found, LONG).min() > psnrs(frames, LONG).max() + 1


def test_blur_is_the_librarys_in_every_chain():
    made = pelstream.blur(pelstream.stream(LONG[:40], warm_start=False), 270)
    clip = blur(clip_of(LONG[:40]), 270, warm_start=False)
    assert np.array_equal(pictures(clip), [each.frame for each in made])


@pytest.mark.parametrize(("holds", "fps"), [((2, 1, 1, 1), 24), ((1, 2, 1, 1), 70), ((5,), 45)])
def test_repeats_are_left_out_as_by_the_library_in_every_chain(holds, fps):
    film = panning_frames(140, (48, 32), step=(1.3, 0.6))
    frames = list(np.repeat(film, np.resize(holds, len(film)), axis=0)[:170])
    source = pelstream.stream(frames, rate=30, warm_start=False)
    made = [each.frame for each in pelstream.interpolate(source, fps=fps, dedupe=True)]
    clip = interpolate(clip_of(frames, fps=Fraction(30)), fps=fps, dedupe=True, warm_start=False)
    assert np.array_equal(pictures(clip), made)


@pytest.mark.parametrize(
    "rates", [{"fps": 60}, {"slow": 2}, {"fps": "7.5"}, {"fps": Fraction(30), "slow": 1.5}], ids=str
)
def test_in_between_frames_are_the_librarys_in_every_chain(rates):
    film, frames = Fraction(24000, 1001), LONG[:45]
    made = pelstream.interpolate(pelstream.stream(frames, rate=film, warm_start=False), **rates)
    clip = interpolate(clip_of(frames, fps=film), warm_start=False, **rates)
    assert np.array_equal(pictures(clip), [each.frame for each in made])
    assert clip.fps == Fraction(rates.get("fps", film))
    assert len(clip) == math.ceil(45 / film * Fraction(rates.get("slow", 1)) * clip.fps)
    props = clip.get_frame(5).props
    assert Fraction(props["_DurationDen"], props["_DurationNum"]) == clip.fps


@pytest.mark.parametrize("form", [vs.YUV420P10, vs.RGBS, vs.GRAYS])
def test_in_between_frames_keep_the_format_and_the_levels(form):
    truth = in_format(LONG[:7], form)
    clip = interpolate(truth[::2], slow=2)
    assert clip.format.id == form
    ours, true = (planes_of(each.get_frame(3))[0].astype(float) for each in (clip, truth))
    assert np.abs(ours - true).mean() < 0.1 * true.std()


@pytest.mark.parametrize(("form", "planes"), [(vs.GRAYS, 1), (vs.RGBS, 3)])
def test_in_between_frames_of_floats_are_not_clipped(form, planes):
    truth = np.array(LONG[:7])[..., :planes] / np.float32(64) - np.float32(1.5)
    made = pictures(interpolate(clip_of(truth[::2], form), slow=2))
    assert np.array_equal(made[::2], truth[::2])
    assert made[3].min() < -0.2 and made[3].max() > 1.2
    assert np.abs(made[3] - truth[3]).mean() < 0.1 * truth.std()


def test_the_manuals_mvtools_calls_and_ours_show_the_same_moments(tmp_path, monkeypatch):
    write_clip(tmp_path / "input.mp4", panning_frames(8, (160, 128), (2, -1)), "-crf", 10)
    monkeypatch.chdir(tmp_path)
    their_block, our_block = manual.run_by(__file__)
    exec(their_block.code, theirs := {})
    exec(our_block.code, ours := {"clip": theirs["clip"]})

    def luma(clip, n):
        return np.array(clip.get_frame(n)[0], float)[16:-16, 16:-16]

    one_frame_apart = np.abs(luma(ours["clip"], 4) - luma(ours["clip"], 3)).mean()
    for name in "smooth", "clean", "blurred", "predicted":
        assert ours[name].fps == theirs[name].fps
        difference = np.abs(luma(ours[name], 4) - luma(theirs[name], 4)).mean()
        assert difference < one_frame_apart / 4, name
    for names in theirs, ours:
        marks = [frame.props["_SceneChangePrev"] for frame in names["marked"].frames()]
        assert marks == [1] + [0] * 7


@pytest.mark.parametrize("arguments", [[], ["--arg", "source=input.mp4"]])
def test_the_example_asks_for_a_full_path(tmp_path, arguments):
    done = vspipe(tmp_path, "--info", *arguments, EXAMPLE)
    assert done.returncode and b"full path" in done.stderr


def test_the_example_runs_in_vspipe(tmp_path):
    source, output = write_clip(tmp_path / "input.mp4", LONG), tmp_path / "output.y4m"
    done = vspipe(tmp_path, "-c", "y4m", "--arg", f"source={source}", EXAMPLE, output)
    assert done.returncode == 0, done.stderr.decode()
    assert b"Warning" not in done.stderr
    video, colours = np.split(decoded_frames(output), 2, axis=2)
    assert psnrs(video, LONG).min() > 25
    red, green, blue = np.median(colours[1:], axis=(0, 1, 2))
    assert red > green + 20 > blue + 40  # right and a little down is orange


@pelstream.Reach(behind=8)
def echo(motions):
    for each in motions:
        trail = each.frame if each.cut else each.warp(trail) // 2 + each.frame // 2  # noqa: F821
        yield each.with_frame(trail)


@pytest.mark.slow
@pytest.mark.parametrize(
    "function",
    [
        lambda clip: stabilize(clip, smoothing=0.5),
        lambda clip: apply(clip, echo),
        lambda clip: interpolate(clip, fps=60),
        lambda clip: interpolate(clip, fps=7),
        lambda clip: interpolate(clip, fps=60, dedupe=True),
        blur,
    ],
)
def test_a_frame_that_is_sought_is_the_one_that_playing_gives(function):
    frames = film(shaken(90, (96, 64)), (96, 64), noise=3)[0]
    frames = [frames[at - (at % 5 == 4)] for at in range(90)]
    played = pictures(function(clip_of(frames)))
    for n in np.random.default_rng(0).integers(len(played), size=12).tolist():
        assert np.array_equal(
            np.dstack(planes_of(function(clip_of(frames))[n].get_frame(0))), played[n]
        )


def test_a_filter_of_ones_own_gives_what_it_does_in_the_library():
    wanted = np.array([each.frame for each in echo(pelstream.stream(LONG[:40]))], int)
    assert np.abs(pictures(apply(clip_of(LONG[:40]), echo)) - wanted).mean() < 0.5


def test_a_filter_that_declares_no_reach_or_drops_frames_is_refused():
    with pytest.raises(pelstream.OptionError, match="must say how many frames"):
        apply(clip_of(SHORT), lambda motions: motions)
    odd = pelstream.Reach(ahead=1)(lambda motions: (each for each in motions if each.index % 2))
    with pytest.raises(vs.Error, match="one Motion for each"):
        apply(clip_of(SHORT), odd).get_frame(0)


@pytest.mark.slow
def test_the_stabiliser_does_not_jump_between_chains():
    frames = film(shaken(130, (160, 120)), (160, 120))[0]
    result = pictures(stabilize(clip_of(frames), zoom=1.25))
    shifts = np.abs([each.camera.shift for each in pelstream.stream(list(result))])
    assert shifts.max() < 0.5 and np.abs(np.diff(shifts[1:], axis=0)).max() < 0.2
