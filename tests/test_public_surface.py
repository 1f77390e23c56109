"""What is public stays for good. This is the record of it.

To add something, add it here, and to docs/api.md if it is Python's. Changing or removing a line
breaks someone's program. `releases/` holds what each release promised and wrote.
"""

import ast
import dataclasses
import inspect
import json
import re
from pathlib import Path

import pytest
from support.clips import panning_frames, write_clip
from support.pythons import ABSENT_HOST
from support.surface import (
    flags,
    gstreamer_properties,
    gstreamer_surface,
    members,
    vapoursynth_frame_properties,
)

import pelstream
from pelstream._estimation.options import Options
from pelstream._filters import registry
from pelstream._run.job import Job
from pelstream._sources.options import SourceOptions
from pelstream._views.names import VIEWS

ROOT = Path(__file__).parents[1]

SIGNATURES = {
    "stream": "(source, **options)",
    "Estimator": "(*, channels='rgb', **options)",
    "Estimator.push": "(self, frame, *, dropped=0, run_up=False, ignore=None)",
    "Estimator.reset": "(self)",
    "estimate": "(previous, current, *, channels='rgb', ignore=None, **options)",
    "flow": "(first, second, *, channels='rgb', ignore=None, **options)",
    "colorize": "(field, *, max_speed=None)",
    "probe": "(source, *, size=None, pix_fmt=None, rate=None)",
    "compensate": "(previous, dvf)",
    "imc": "(previous, current, dvf, *, channels='rgb')",
    "demo": "(*, size=(640, 360), frames=150)",
    "blur": "(motions, shutter=180)",
    "denoise": "(motions, strength=1.0, *, noise=None, chroma=None)",
    "stabilize": "(motions, *, smoothing=1.5, max_crop=0.2, lock=False, zoom=None)",
    "interpolate": "(motions, *, fps=None, slow=1, speed=None, dedupe=False)",
    "Motion.with_frame": "(self, array)",
    "Motion.with_planes": "(self, planes)",
    "Motion.warp": "(self, image, *, nearest=False)",
    "Reach": "(*, behind=0, ahead=0)",
    "Reach.of": "(function, rate=25)",
    "track": "(motions, points)",
    "View": "(name='color', *, max_speed=None)",
    "View.render": "(self, motion)",
    "View.planes": "(self, motion)",
    "run": "(motions, *sinks)",
    "Sink.write": "(self, motion, /)",
    "VideoSink": "(path, *, view='color', codec=None, crf=None, format=None, "
    "encoder_options=None, hook=None, overwrite=False, strip_metadata=False)",
    "VideoSink.write": "(self, motion)",
    "WindowSink": "(*, view='grid', title=None)",
    "WindowSink.write": "(self, motion)",
    "FieldSink": "(path, *, field='dvf', bound=32, overwrite=False, precision=None)",
    "FieldSink.write": "(self, motion)",
    "VectorSink": "(path, *, overwrite=False)",
    "VectorSink.write": "(self, motion)",
    "StatsSink": "(path, *, overwrite=False)",
    "StatsSink.write": "(self, motion)",
    "PlotSink": "(path, *, overwrite=False)",
    "PlotSink.write": "(self, motion)",
    "read_fields": "(path, *, bound=None)",
    "keyframe_at_cuts": "(motion, frame)",
    "boost_motion": "(motion, frame, *, strength=0.1)",
    "mark_regions": "(frame, regions, *, strength=0.1)",
    "run_batch": "(inputs, *, jobs=None, scheduler=None, summary=None, split=None, **options)",
}

# Besides the methods above.
ATTRIBUTES = {
    "Motion": "index time frame dvf flow prediction residual confidence imc running_imc cut "
    "camera mask occluded iterations failed planes",
    "Camera": "shift rotation zoom matrix",
    "Summary": "frames cuts dropped imc seconds",
    "Outcome": "input status summary error warnings traceback",
    "Reach": "behind ahead",
    "Probe": "size rate frames duration",
    "View": "name",
}

ERROR_BASES = {
    "PelstreamError": "Exception",
    "OptionError": "PelstreamError ValueError",
    "InputError": "PelstreamError",
    "OutputError": "PelstreamError",
    "SinkClosed": "PelstreamError",
}

# What `**options` stands for, with the defaults that are not None.
ESTIMATION_OPTIONS = (
    "preset='balanced' update='em' masks=9 warm_start=True cuts=True threads dfd_threshold "
    "max_iterations variance_tolerance vector_tolerance start_variances wiener_mu start_from "
    "mask_rule mask_list"
)
SOURCE_OPTIONS = (
    "start=0 duration frames step=1 crop ignore scale size pix_fmt rate deinterlace=False "
    "reconnect channels='rgb'"
)
BATCH_OPTIONS = (
    "denoise noise denoise_chroma stabilize=False lock=False smoothing max_crop zoom "
    "fps slow speed dedupe=False blur "
    "filters output dvf flow vectors stats plot overwrite=False "
    "view max_speed codec crf format encoder_options strip_metadata bound precision"
)

CHOICES = {
    "preset": "fast balanced accurate predict paper",
    "update": "em wiener",
    "masks": "1 9",
    "start_from": "zero neighbour previous",
    "mask_rule": "first best",
}
VIEW_NAMES = "color arrows prediction residual confidence mask grid video occlusion compare"

# "=" marks a flag that takes a value, and "=?" one that may.
FLAGS = """
    --demo --start= --duration= --frames= --scale= --deinterlace --size= --pix-fmt= --rate=
    --step= --crop= --ignore= --reconnect= --no-cuts --compile=?
    --show -o= --output= --dvf= --flow= --bound= --precision= --vectors= --stats= --plot=
    --view= --max-speed= --codec= --crf= --encoder-option= --format= --strip-metadata
    --denoise=? --noise= --denoise-chroma= --stabilize --lock --smoothing= --max-crop= --zoom=
    --fps= --slow= --speed= --dedupe
    --blur=? --filter= --preset= --update= --masks= --threads= --cold
    --dfd-threshold= --max-iterations= --variance-tolerance= --vector-tolerance=
    --start-variances= --wiener-mu= --start-from= --mask-rule= --mask-list=
    --jobs= --scheduler= --summary= --split=?
    -y --overwrite -q --quiet --version -h --help
"""

# In order: a new column goes at the end.
STATS_COLUMNS = (
    "frame,time,imc,running_imc,fd_mse,dfd_mse,cut,mean_speed,peak_speed,"
    "camera_x,camera_y,camera_rotation,camera_zoom"
)
SUMMARY_COLUMNS = "input,status,frames,cuts,imc,seconds,message"

VAPOURSYNTH_SIGNATURES = {
    "motion": "(clip, view='color', *, max_speed=None, **options)",
    "denoise": "(clip, strength=1.0, *, noise=None, chroma=None, **options)",
    "interpolate": "(clip, *, fps=None, slow=1, dedupe=False, **options)",
    "apply": "(clip, function, **options)",
    "stabilize": "(clip, *, smoothing=1.5, zoom=1.1, **options)",
    "blur": "(clip, shutter=180, **options)",
}
VAPOURSYNTH_FRAME_PROPERTIES = "IMC _SceneChangeNext _SceneChangePrev"

GSTREAMER_PROPERTIES = {
    "view": 'String. Default: "color"',
    "max-speed": "Double. Default: -1",
    "preset": 'String. Default: "balanced"',
    "update": 'String. Default: "em"',
    "masks": "Integer. Default: 9",
    "warm-start": "Boolean. Default: true",
    "cuts": "Boolean. Default: true",
    "threads": "Integer. Default: 0",
    "wiener-mu": "Double. Default: -1",
    "dfd-threshold": "Double. Default: -1",
    "max-iterations": "Integer. Default: -1",
    "variance-tolerance": "Double. Default: -1",
    "vector-tolerance": "Double. Default: -1",
    "start-variances": "String. Default: null",
    "start-from": "String. Default: null",
    "mask-rule": "String. Default: null",
    "mask-list": "String. Default: null",
}
GSTREAMER_FILTERS = {
    "pelstreamdenoise": "strength noise chroma",
    "pelstreamstabilize": "lock smoothing max-crop zoom",
    "pelstreaminterpolate": "fps dedupe",
    "pelstreamblur": "shutter",
    "pelstreamfilter": "filter",
}
GSTREAMER_MESSAGE = "frame=int timestamp=guint64 imc=double running-imc=double cut=boolean"

TYPED_DICTS = {"EstimatorOptions", "StreamOptions"}
NAMES = {name.partition(".")[0] for name in (*SIGNATURES, *ATTRIBUTES, *ERROR_BASES, *TYPED_DICTS)}


def signature(function):
    """Without annotations, which may be made more exact."""
    parameters = inspect.signature(function).parameters.values()
    return str(inspect.Signature([each.replace(annotation=each.empty) for each in parameters]))


def options_of(kind):
    def shown(name, default):
        if default is None:
            return name
        return f"{name}={default!r}" if isinstance(default, str) else f"{name}={default}"

    return {each.name: shown(each.name, each.default) for each in dataclasses.fields(kind)}


def test_names():
    assert set(pelstream.__all__) == NAMES
    assert set(dir(pelstream)) == NAMES | {"__version__"}


def test_type_checkers_see_every_name():
    tree = ast.parse(Path(pelstream.__file__).read_text())
    exported = {node.asname for node in ast.walk(tree) if isinstance(node, ast.alias)}
    assert {name for name in exported if name[0] != "_"} == NAMES


def test_no_module_is_public_but_the_plugins():
    def public(folder):
        paths = (*folder.glob("*.py"), *(each.parent for each in folder.glob("*/__init__.py")))
        return {path.stem for path in paths if path.name[0] != "_"}

    assert not public(ROOT / "pelstream")
    assert public(ROOT / "plugins") == {"gstreamer", "vapoursynth"}
    assert not public(ROOT / "plugins/gstreamer") | public(ROOT / "plugins/vapoursynth")


@pytest.mark.parametrize("name", SIGNATURES)
def test_signature(name):
    found = pelstream
    for part in name.split("."):
        found = getattr(found, part)
    assert signature(found) == SIGNATURES[name]


@pytest.mark.parametrize(
    "name", sorted(n for n in NAMES - {*ERROR_BASES, *TYPED_DICTS} if n[0].isupper())
)
def test_attributes(name):
    methods = {each.partition(".")[2] for each in SIGNATURES if each.startswith(f"{name}.")}
    assert members(getattr(pelstream, name)) == {*ATTRIBUTES.get(name, "").split(), *methods}


def test_the_demo():
    scene = pelstream.demo(frames=2)
    assert members(scene) == {"dvf"}
    assert (len(scene), signature(scene.dvf)) == (2, "(index)")


@pytest.mark.parametrize("name", ERROR_BASES)
def test_error_bases(name):
    bases = getattr(pelstream, name).__bases__
    assert [base.__name__ for base in bases] == ERROR_BASES[name].split()


def test_options():
    assert set(options_of(Options).values()) == set(ESTIMATION_OPTIONS.split())
    internal = "threads", "request", "entry", "pictures=True"
    assert set(options_of(SourceOptions).values()) == {*SOURCE_OPTIONS.split(), *internal}
    unreachable = ("source", "reading", "options", "filters", "show")
    of_a_batch = {shown for name, shown in options_of(Job).items() if name not in unreachable}
    for kind in registry._registered:
        of_a_batch |= set(options_of(kind).values())
    assert of_a_batch == set(BATCH_OPTIONS.split())


def test_choices():
    for name, choices in CHOICES.items():
        assert set(Options.declared()[name].metavar.strip("{}").split(",")) == set(choices.split())
    assert set(VIEWS) == set(VIEW_NAMES.split())


def test_flags():
    assert flags() == set(FLAGS.split())


def test_stats_columns(tmp_path):
    paths = tmp_path / "stats.csv", tmp_path / "stats.jsonl"
    pelstream.run(pelstream.stream(panning_frames(1)), *map(pelstream.StatsSink, paths))
    assert paths[0].read_text().splitlines()[0] == STATS_COLUMNS
    assert ",".join(json.loads(paths[1].read_text())) == STATS_COLUMNS


def test_summary_columns(tmp_path):
    clip = write_clip(tmp_path / "clip.mp4", panning_frames(2))
    pelstream.run_batch(clip, summary=tmp_path / "summary.csv")
    assert (tmp_path / "summary.csv").read_text().splitlines()[0] == SUMMARY_COLUMNS


def test_the_reference_mentions_every_name_and_option():
    page = (ROOT / "docs/api.md").read_text(encoding="utf-8")
    mentioned = set(re.findall(r"\w+", " ".join(re.findall(r"`([^`\n]+)`", page))))
    options = f"{ESTIMATION_OPTIONS} {SOURCE_OPTIONS} {BATCH_OPTIONS}"
    wanted = [*SIGNATURES, *SIGNATURES.values(), *ATTRIBUTES.values(), *NAMES, options]
    assert set(re.findall(r"\w+", " ".join(wanted))) - mentioned <= {"self"}


def check_vapoursynth(tmp_path):
    assert vapoursynth_frame_properties() == set(VAPOURSYNTH_FRAME_PROPERTIES.split())
    from pelstream.plugins import vapoursynth as plugin

    found = {name: signature(getattr(plugin, name)) for name in plugin.__all__}
    assert found == VAPOURSYNTH_SIGNATURES


def check_gstreamer(tmp_path):
    properties, message = gstreamer_surface(tmp_path)
    assert properties == GSTREAMER_PROPERTIES
    assert message == set(GSTREAMER_MESSAGE.split())
    shared = properties.keys() - {"view", "max-speed"}
    for element, own in GSTREAMER_FILTERS.items():
        assert gstreamer_properties(tmp_path, element).keys() == shared | set(own.split())


@pytest.mark.parametrize(
    "check",
    [each for each in (check_vapoursynth, check_gstreamer) if ABSENT_HOST not in each.__name__],
)
def test_the_plugin_of_this_python(check, tmp_path):
    check(tmp_path)
