"""The element, inside the real GStreamer, against the library's own results."""

import os
import re
import shlex
import shutil
import subprocess
import sys
import venv
from dataclasses import fields
from functools import partial
from pathlib import Path

import av
import numpy as np
import pytest
from support import manual
from support.clips import panning_frames, write_clip
from support.gstreamer import HEIGHT, SET_UP, WIDTH, caps_for, shell
from support.tools import DEADLINE, ffmpeg

import pelstream
from pelstream._estimation.options import Options
from pelstream._views.names import VIEWS

EXAMPLE = Path(__file__).parents[2] / "examples" / "plugins" / "gstreamer_cuts.py"
(CAMERA_PIPELINE,) = (block.code for block in manual.run_by(__file__))
NO_TIME = 2**64 - 1
PAN = panning_frames(28, step=(0.7, 0.3))
FRAMES = panning_frames(4)
TWO_SCENES = panning_frames(5) + [255 - frame // 2 for frame in panning_frames(4, seed=1)]

# GStreamer's name, FFmpeg's name for the same bytes, and its name for the same samples in planes.
FORMATS = [
    ("I420", "yuv420p", "yuv420p"),
    ("NV12", "nv12", "yuv420p"),
    ("NV21", "nv21", "yuv420p"),
    ("Y42B", "yuv422p", "yuv422p"),
    ("YUY2", "yuyv422", "yuv422p"),
    ("UYVY", "uyvy422", "yuv422p"),
    ("Y444", "yuv444p", "yuv444p"),
    ("I420_10LE", "yuv420p10le", "yuv420p10le"),
    ("I422_10LE", "yuv422p10le", "yuv422p10le"),
    ("Y444_10LE", "yuv444p10le", "yuv444p10le"),
    ("P010_10LE", "p010le", "yuv420p10le"),
    ("RGB", "rgb24", "gbrp"),
    ("BGR", "bgr24", "gbrp"),
    ("RGBA", "rgba", "gbrp"),
    ("BGRx", "bgra", "gbrp"),
    ("GRAY8", "gray", "gray"),
    ("GRAY16_LE", "gray16le", "gray16le"),
]


def recoded(data, source, target):
    raw = ["-f", "rawvideo", "-pix_fmt"]
    size = ["-s", f"{WIDTH}x{HEIGHT}"]
    return (
        data
        if source == target
        else ffmpeg(*raw, source, *size, "-i", "-", *raw, target, "-", stdin=data)
    )


def pieces(data, count):
    return [piece.tobytes() for piece in np.frombuffer(data, np.uint8).reshape(count, -1)]


def drawn(frames, view="color", max_speed=None, **options):
    """The library's pictures as packed RGB, and its IMCs."""
    view = pelstream.View(view, max_speed=max_speed)
    motions = pelstream.stream(frames, **options)
    return [(view.render(motion).tobytes(), motion.imc) for motion in motions]


def received(results):
    return [(result["data"], result["imc"]) for result in results]


def test_gst_inspect_shows_every_option_and_view(environment):
    shown = shell("gst-inspect-1.0 pelstream", environment)
    assert (shown.returncode, shown.stderr) == (0, "")
    properties = dict(re.findall(r"^  ([a-z-]+) *: (.*)", shown.stdout, re.MULTILINE))
    assert {field.name.replace("_", "-") for field in fields(Options)} <= properties.keys()
    assert set(re.findall(r"\w+", properties["view"])) - {"or"} == set(VIEWS)


def test_two_instances_in_gst_launch_each_match_the_library(environment, tmp_path):
    clips = {"one": (TWO_SCENES, "fast"), "two": (panning_frames(9, step=(-1, 2)), "accurate")}
    branches = ""
    for name, (frames, preset) in clips.items():
        (tmp_path / f"{name}.rgb").write_bytes(np.stack(frames).tobytes())
        branches += (
            f" filesrc location={name}.rgb ! rawvideoparse format=rgb width={WIDTH} height={HEIGHT}"
            f" ! pelstream name={name} preset={preset} ! filesink location={name}.out"
        )
    # With the environment activated, the embedded Python takes it for its home.
    activated = {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{environment['PATH']}"}
    done = shell(f"gst-launch-1.0 -m {branches}", environment | activated, tmp_path)
    assert (done.returncode, done.stderr) == (0, "")
    for name, (frames, preset) in clips.items():
        pictures, imcs = zip(*drawn(frames, preset=preset), strict=True)
        assert (tmp_path / f"{name}.out").read_bytes() == b"".join(pictures)
        said = re.findall(
            rf'"{name}" \(element\).* imc=\(double\)([^,]+).*\(boolean\)(\w+)', done.stdout
        )
        assert [float(imc) for imc, _ in said] == pytest.approx(imcs)
        cuts = [index for index, (_, cut) in enumerate(said) if cut == "true"]
        assert cuts == ([0, 5] if name == "one" else [0])


@pytest.mark.parametrize(("name", "packed", "planar"), FORMATS, ids=[row[0] for row in FORMATS])
def test_each_format_is_predicted_as_the_library_predicts_it(app, tmp_path, name, packed, planar):
    clip = write_clip(tmp_path / "clip.nut", FRAMES, "-c:v", "rawvideo", pix_fmt=planar)
    view, order = pelstream.View("prediction"), (1, 2, 0) if planar == "gbrp" else (0, 1, 2)
    motions = list(pelstream.stream(clip))
    predicted = b"".join(
        planes[index].tobytes()
        for planes in map(view.planes, motions)
        for index in order[: len(planes)]
    )
    given = ffmpeg("-i", clip, "-f", "rawvideo", "-pix_fmt", packed, "-")
    app.start("view=prediction")
    results = [app.push(data, caps_for(name)) for data in pieces(given, len(FRAMES))]
    assert [result["imc"] for result in results] == [motion.imc for motion in motions]
    assert b"".join(result["data"] for result in results) == recoded(predicted, planar, packed)


def planes_of(frame, name):
    """Rows of bytes for each of a format's planes, at any size."""
    luma, first, second = frame[..., 1], frame[::2, ::2, 0], frame[::2, ::2, 2]
    return {
        "I420": [luma, first, second],
        "YV12": [luma, second, first],
        "NV12": [luma, np.dstack([first, second]).reshape(len(first), -1)],
        "GRAY8": [luma],
        "RGB": [frame.reshape(len(frame), -1)],
    }[name]


def laid_out(planes, extra_columns, extra_rows):
    """The bytes, with rubbish for padding, and their (offsets, strides)."""
    blocks = [
        np.pad(plane, [(0, extra_rows(plane)), (0, extra_columns(plane))], constant_values=255)
        for plane in planes
    ]
    offsets = np.cumsum([0, *(block.size for block in blocks[:-1])]).tolist()
    return b"".join(map(bytes, blocks)), (offsets, [block.shape[1] for block in blocks])


@pytest.mark.parametrize("name", ["I420", "YV12", "NV12", "GRAY8", "RGB"])
@pytest.mark.parametrize("with_meta", [False, True])
def test_padded_rows_at_an_odd_size(app, name, with_meta):
    frames = panning_frames(3, (97, 66))
    usual = partial(
        laid_out, extra_columns=lambda plane: -plane.shape[1] % 4, extra_rows=lambda _: 0
    )
    own = partial(laid_out, extra_columns=lambda _: 37, extra_rows=lambda _: 3)
    app.start("view=video")
    estimator = pelstream.Estimator()
    for frame in frames:
        planes = planes_of(frame, name)
        data, layout = own(planes) if with_meta else (usual(planes)[0], None)
        result = app.push(data, caps_for(name, 97, 66), layout=layout)
        assert result["data"] == usual(planes)[0]
        same = frame if name == "RGB" else av.VideoFrame.from_ndarray(frame[..., 1], "gray")
        if len(planes) > 1:
            same.color_range = av.video.reformatter.ColorRange.MPEG
        assert result["imc"] == estimator.push(same).imc


@pytest.mark.parametrize("view", VIEWS)
def test_every_view_is_the_librarys(app, view):
    app.start(f"view={view}")
    assert received(map(app.push_rgb, FRAMES)) == drawn(FRAMES, view)


@pytest.mark.parametrize(
    ("properties", "options"),
    [
        ("max-speed=9 threads=2 warm-start=false", {"max_speed": 9, "warm_start": False}),
        ("update=wiener wiener-mu=5 masks=1", {"update": "wiener", "wiener_mu": 5, "masks": 1}),
        (
            'preset=paper vector-tolerance=0 start-variances="1,1,50/2,2,9" '
            'mask-list="centre,xx/xo"',
            {
                "preset": "paper",
                "vector_tolerance": 0,
                "start_variances": [(1, 1, 50), (2, 2, 9)],
                "mask_list": ["centre", "xx/xo"],
            },
        ),
    ],
)
def test_properties_are_the_librarys_options(app, properties, options):
    app.start(properties)
    assert received(map(app.push_rgb, FRAMES)) == drawn(FRAMES, **options) != drawn(FRAMES)


@pytest.mark.parametrize(("colorimetry", "full", "matrix"), [("bt709", 0, 1), ("1:4:5:1", 1, 6)])
def test_colour_tags_reach_the_library(app, colorimetry, full, matrix):
    planes = np.ascontiguousarray(FRAMES[0].transpose(2, 0, 1))
    frame = av.VideoFrame.from_ndarray(planes, "yuv444p")
    untagged = drawn([frame], "arrows")
    frame.color_range, frame.colorspace = 1 + full, matrix
    app.start("view=arrows")
    result = app.push(planes.tobytes(), f"{caps_for('Y444')},colorimetry={colorimetry}")
    assert received([result]) == drawn([frame], "arrows") != untagged


def test_uneven_timestamps_are_kept(app):
    app.start()
    for frame, pts, duration in zip(FRAMES, (7, 40, 41, 2**40), (33, 1, 500, 9), strict=True):
        result = app.push_rgb(frame, pts=pts, duration=duration)
        assert (result["pts"], result["timestamp"], result["duration"]) == (pts, pts, duration)


@pytest.mark.parametrize("event", ["discontinuity", "segment", "size", "restart"])
def test_a_break_in_the_stream_starts_afresh(app, event):
    app.start("max-speed=4")
    assert [app.push_rgb(frame, pts=9)["cut"] for frame in FRAMES[:2]] == [True, False]
    later = [frame[:48, :80] for frame in FRAMES[2:]] if event == "size" else FRAMES[2:]
    if event == "restart":
        app.restart()
    same = {"pts": 9, "segment_start": int(event == "segment")}
    results = [
        app.push_rgb(later[0], discont=event == "discontinuity", **same),
        app.push_rgb(later[1], **same),
    ]
    assert [(result["frame"], result["cut"]) for result in results] == [(0, True), (1, False)]
    assert received(results) == drawn(later, max_speed=4)


def pushed(frames, dropped):
    """What the library makes of frames that each follow so many dropped ones."""
    estimator, view = pelstream.Estimator(), pelstream.View("color", max_speed=4)
    motions = (estimator.push(f, dropped=n) for f, n in zip(frames, dropped, strict=True))
    return [(view.render(motion).tobytes(), motion.imc) for motion in motions]


@pytest.mark.parametrize(
    ("rate", "duration", "step", "dropped"),
    [
        pytest.param(25, 40, 40, 0, id="no frame is missing"),
        pytest.param(25, 40, 160, 3, id="three are"),
        pytest.param(25, None, 151, 3, id="a camera's times jitter"),
        pytest.param(25, 40, 1040, 25, id="a second is missing"),
        pytest.param(25, 40, 1080, None, id="more than a second is"),
        pytest.param(1, 1000, 5000, 4, id="a time-lapse misses a few"),
        pytest.param(1, 1000, 6000, None, id="a time-lapse misses more"),
        pytest.param(0, 20, 60, 2, id="no rate"),
        pytest.param(0, None, 60, 0, id="no rate or duration"),
        pytest.param(0, None, 1100, None, id="no rate or duration, and long"),
        pytest.param(0, 1e-6, 60, None, id="durations of a nanosecond"),
        pytest.param(25, 40, -40, None, id="backwards"),
        pytest.param(25, 40, None, None, id="no time"),
    ],
)
def test_a_short_gap_is_dropped_frames_and_any_other_starts_afresh(
    app, rate, duration, step, dropped
):
    """The times are in milliseconds."""
    frames = [PAN[0], PAN[1], PAN[2 + (dropped or 0)]]
    caps = caps_for("RGB").replace("25/1", f"{rate}/1")
    app.start("max-speed=4")
    results = []
    for index, time in enumerate([8000, 9000, step and 9000 + step]):
        pts, length = (NO_TIME if ms is None else round(ms * 10**6) for ms in (time, duration))
        results += [app.push(frames[index].tobytes(), caps, pts, length, discont=index == 2)]
    if dropped is None:
        assert (results[2]["frame"], results[2]["cut"]) == (0, True)
        return
    assert (results[2]["frame"], results[2]["cut"]) == (2, False)
    assert received(results) == pushed(frames, [0, 0, dropped])
    assert received(results) != pushed(frames, [0, 0, dropped + 1])


def test_the_manuals_leaky_queue_drops_frames_and_makes_no_cuts(app):
    queue = re.search(r"queue leaky[^!\\]*", CAMERA_PIPELINE)[0]
    app.launch(
        f"appsrc name=source format=time ! {queue} name=queue "
        "! pelstream name=motion max-speed=4 ! appsink name=sink sync=false"
    )
    frames = [(frame.tobytes(), 40 * 10**6 * number) for number, frame in enumerate(PAN)]
    bursts = frames[1:2], frames[2:5], frames[5:11], frames[11:13]
    results = app.push_in_bursts(frames[0], bursts, caps_for("RGB"))
    kept = [result["pts"] // (40 * 10**6) for result in results]
    assert kept == [0, 1, 4, 10, 12]
    assert [result["cut"] for result in results] == [True, False, False, False, False]
    assert received(results) == pushed([PAN[number] for number in kept], [0, 0, 2, 5, 1])


def test_the_manuals_camera_pipeline_draws_frames(environment, tmp_path):
    camera = f"videotestsrc is-live=true num-buffers=5 ! {caps_for('YUY2')}"
    window = "video/x-raw,format=RGB ! filesink location=shown.rgb"
    command = CAMERA_PIPELINE.replace("v4l2src", camera).replace("autovideosink", window)
    assert camera in command and window in command
    done = shell(command, environment, tmp_path)
    assert (done.returncode, done.stderr) == (0, "")
    assert (tmp_path / "shown.rgb").stat().st_size / (WIDTH * HEIGHT * 3) in (1, 2, 3, 4, 5)


def test_a_seek_starts_afresh(app):
    app.launch(
        f"videotestsrc pattern=ball ! {caps_for('I420')} ! pelstream "
        "! appsink name=sink max-buffers=1"
    )
    assert [app.pull()["frame"] for _ in range(3)] == [0, 1, 2]
    app.seek(60 * 10**9)
    after = app.first_report_from(60 * 10**9)
    assert (after["frame"], after["cut"], after["timestamp"]) == (0, True, 60 * 10**9)


def test_the_view_and_the_preset_change_while_playing(app):
    app.start("view=video max-speed=4")
    grey = [np.ascontiguousarray(frame[..., 1]) for frame in FRAMES]
    push = partial(app.push, caps=caps_for("GRAY8"))
    assert push(grey[0].tobytes())["data"] == grey[0].tobytes()
    app.set("view", "color")
    assert received([push(grey[1].tobytes())]) == drawn(grey[:2], max_speed=4)[1:]
    app.set("preset", "fast")
    results = [push(frame.tobytes()) for frame in grey[2:]]
    assert received(results) == drawn(grey[2:], max_speed=4, preset="fast")


def test_a_drawn_view_comes_in_the_order_that_the_next_element_wants(app):
    app.start("! video/x-raw,format=BGRx")
    picture = np.frombuffer([app.push_rgb(frame) for frame in FRAMES][-1]["data"], np.uint8)
    assert picture.reshape(-1, 4)[:, 2::-1].tobytes() == drawn(FRAMES)[-1][0]


@pytest.mark.parametrize(
    ("properties", "complaint"),
    [
        ("view=colour", "view must be one of color, "),
        ("masks=3", "masks must be one of 1, 9, not 3"),
        ("max-speed=0", "max_speed must be from"),
        ("preset=paper start-variances=big", "start_variances must be one or more triples"),
    ],
)
def test_a_bad_property_is_an_error_on_the_bus(app, properties, complaint):
    app.start(properties)
    result = app.pull()
    assert result["from"] == "motion"
    assert complaint in result["error"]


def test_a_bad_property_while_playing_is_an_error_on_the_bus(app):
    app.start()
    app.push_rgb(FRAMES[0])
    app.set("preset", "quick")
    assert app.push_rgb(FRAMES[1])["error"].startswith("preset must be one of fast, ")


def test_a_short_buffer_is_an_error_on_the_bus(app):
    app.start()
    result = app.push(bytes(7000), caps_for("I420"))
    assert result == {
        "from": "motion",
        "error": "a buffer of 7000 bytes is too small for 96x64 I420",
    }


@pytest.mark.parametrize("module", ["numpy", "av"])
def test_a_library_that_does_not_load_is_an_error_on_the_bus(environment, tmp_path, module):
    (tmp_path / f"{module}.py").write_text("raise ImportError('built for another Python')")
    command = "gst-launch-1.0 videotestsrc num-buffers=1 ! pelstream ! fakesink"
    done = shell(f'PYTHONPATH="$PWD:$PYTHONPATH" {command}', environment, tmp_path)
    assert done.returncode
    assert re.search(r"ERROR: from element .*GstPelstream.*built for another Python", done.stderr)


def test_a_finished_pipeline_frees_the_element(app):
    before = app.elements_alive()
    app.start()
    app.push_rgb(FRAMES[0])
    assert app.elements_alive() == before + 1
    app.close()
    assert app.elements_alive() == before


def test_setting_up_twice_keeps_the_users_paths_and_adds_ours_once(environment):
    mine = {"GST_PLUGIN_PATH": "/my plugins"}
    said = shell(f'{SET_UP}; echo "$GST_PLUGIN_PATH"', environment | mine).stdout.strip()
    first, ours = said.split(os.pathsep)
    assert first == "/my plugins"
    assert Path(ours, "python").is_dir()


@pytest.mark.slow
def test_setting_up_works_after_gstreamer_blacklisted_its_python_loader(environment, tmp_path):
    """On Debian, that happens when GStreamer runs in an activated environment before the set-up."""
    unset = ("GST_REGISTRY", "GST_PLUGIN_PATH", "PYTHONPATH", "G_DEBUG")
    settings = {name: value for name, value in environment.items() if name not in unset}
    settings["PATH"] = f"{Path(sys.executable).parent}{os.pathsep}{settings['PATH']}"
    settings["XDG_CACHE_HOME"] = str(tmp_path)
    subprocess.run(["gst-inspect-1.0", "-b"], env=settings, capture_output=True, timeout=DEADLINE)
    assert shell("gst-inspect-1.0 --exists pelstream", settings).returncode == 0
    assert len(list(tmp_path.glob("gstreamer-1.0/registry.*.bin"))) == 2


def test_setting_up_keeps_the_users_own_registry(environment):
    assert shell('echo "$GST_REGISTRY"', environment).stdout.strip() == environment["GST_REGISTRY"]


def test_setting_up_without_gstreamer_says_what_to_install(tmp_path):
    command = [sys.executable, "-m", "pelstream.plugins.gstreamer"]
    done = subprocess.run(command, env={"PATH": str(tmp_path)}, capture_output=True, text=True)
    assert (done.returncode, done.stdout, done.stderr.count("\n")) == (1, "", 1)
    assert "gstreamer1.0-python3-plugin-loader" in done.stderr and "gst-python" in done.stderr


def test_setting_up_with_pygobject_but_not_gst_python_says_what_to_install(tmp_path):
    """As in a conda environment that got GStreamer and PyGObject for some other program."""
    venv.create(tmp_path, symlinks=True)
    (tmp_path / "bin" / "gst-launch-1.0").touch(0o755)
    overrides = next(tmp_path.glob("lib/*/site-packages")) / "gi" / "overrides"
    overrides.mkdir(parents=True)
    command = [sys.executable, "-m", "pelstream.plugins.gstreamer"]
    settings = {"env": {"PATH": str(tmp_path / "bin")}, "capture_output": True, "text": True}
    done = subprocess.run(command, **settings)
    assert (done.returncode, done.stdout) == (1, "") and "gst-python" in done.stderr
    (overrides / "Gst.py").touch()
    assert subprocess.run(command, **settings).returncode == 0


@pytest.mark.slow
def test_the_example_lists_the_scenes(environment, tmp_path):
    # Debian's base plugins have Theora, and conda-forge's have no decoder for it.
    if shell("gst-inspect-1.0 --exists theoradec", environment).returncode == 0:
        clip = write_clip(tmp_path / "clip.ogv", TWO_SCENES, "-c:v", "libtheora", "-q:v", 9)
    else:  # not Y4M, on which GStreamer 1.28's decodebin sometimes hangs, with any pipeline
        clip = write_clip(tmp_path / "clip.avi", TWO_SCENES, "-c:v", "rawvideo", "-vtag", "I420")
    shutil.copy(EXAMPLE, tmp_path)
    done = shell(f"{shlex.quote(sys.executable)} {EXAMPLE.name} {clip.name}", environment, tmp_path)
    *scenes, imc = done.stdout.splitlines()
    assert scenes == ["scene at 0.00 s", "scene at 0.20 s"], done.stderr
    *_, last = pelstream.stream(clip, preset="fast")
    assert float(imc.split()[1]) == pytest.approx(last.running_imc, abs=0.05)


@pytest.mark.slow
def test_the_example_names_a_missing_file_or_a_missing_element(environment, tmp_path):
    command = shlex.join([sys.executable, str(EXAMPLE), "missing.ogv"])
    assert shell(command, environment, tmp_path).stderr.startswith("missing.ogv: ")
    unset = f"GST_PLUGIN_PATH= GST_REGISTRY=registry.bin {command}"
    assert "first run: eval" in shell(unset, environment, tmp_path).stderr
