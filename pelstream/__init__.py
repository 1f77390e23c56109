"""A motion vector for every pixel of every frame of a video.

    import pelstream

    for motion in pelstream.stream("input.mp4"):
        print(motion.index, motion.dvf.shape)

`motion.dvf` is the displacement vector field: a (height, width, 2) array that says how far each
pixel moved since the previous frame, as (x, y) in pixels. `help(pelstream.Motion)` describes the
rest of a frame's result.

    To do this                         Use
    estimate a whole video             stream
    estimate in your own frame loop    Estimator
    work on two pictures               flow, estimate, compensate, imc
    filter a video                     interpolate, stabilize, denoise, blur
    write a filter                     Motion.with_frame, Motion.warp, Reach
    learn a video's size and length    probe
    follow points                      track
    draw the motion                    View, colorize
    write or show the results          run, with VideoSink, WindowSink, FieldSink, VectorSink,
                                       StatsSink or PlotSink
    read saved fields                  read_fields
    process many videos                run_batch
    get a test scene                   demo

Errors in options, input or output are raised as subclasses of `PelstreamError`.

The public API is the names in `__all__` and the plugins in `pelstream.plugins`. Any name or module
that starts with an underscore is private. Each name is imported when it is first used, so
`import pelstream` itself is quick.
"""

import typing as _typing
from importlib import import_module as _import_module

if _typing.TYPE_CHECKING:
    from pelstream._analysis.camera.camera import Camera as Camera
    from pelstream._base.errors import InputError as InputError
    from pelstream._base.errors import OptionError as OptionError
    from pelstream._base.errors import OutputError as OutputError
    from pelstream._base.errors import PelstreamError as PelstreamError
    from pelstream._base.errors import SinkClosed as SinkClosed
    from pelstream._batch.driver import run_batch as run_batch
    from pelstream._batch.outcome import Outcome as Outcome
    from pelstream._core.estimator import Estimator as Estimator
    from pelstream._core.motion import Motion as Motion
    from pelstream._core.reach import Reach as Reach
    from pelstream._core.stills import compensate as compensate
    from pelstream._core.stills import estimate as estimate
    from pelstream._core.stills import flow as flow
    from pelstream._core.stills import imc as imc
    from pelstream._core.track import track as track
    from pelstream._estimation.options import EstimatorOptions as EstimatorOptions
    from pelstream._filters.blur.filter import blur as blur
    from pelstream._filters.denoise.filter import denoise as denoise
    from pelstream._filters.interpolate.filter import interpolate as interpolate
    from pelstream._filters.stabilize.filter import stabilize as stabilize
    from pelstream._run.pipeline import Sink as Sink
    from pelstream._run.pipeline import run as run
    from pelstream._run.probe import Probe as Probe
    from pelstream._run.probe import probe as probe
    from pelstream._run.stream import StreamOptions as StreamOptions
    from pelstream._run.stream import stream as stream
    from pelstream._run.summary import Summary as Summary
    from pelstream._sinks.fields.exr import VectorSink as VectorSink
    from pelstream._sinks.fields.read import read_fields as read_fields
    from pelstream._sinks.fields.sink import FieldSink as FieldSink
    from pelstream._sinks.plot import PlotSink as PlotSink
    from pelstream._sinks.stats import StatsSink as StatsSink
    from pelstream._sinks.video.hooks import boost_motion as boost_motion
    from pelstream._sinks.video.hooks import keyframe_at_cuts as keyframe_at_cuts
    from pelstream._sinks.video.hooks import mark_regions as mark_regions
    from pelstream._sinks.video.sink import VideoSink as VideoSink
    from pelstream._sinks.window.sink import WindowSink as WindowSink
    from pelstream._sources.demo.scene import demo as demo
    from pelstream._views.colorize import colorize as colorize
    from pelstream._views.view import View as View

__version__ = "1.1.0"

_HOMES = {
    "Camera": "_analysis.camera.camera",
    "Estimator": "_core.estimator",
    "EstimatorOptions": "_estimation.options",
    "FieldSink": "_sinks.fields.sink",
    "InputError": "_base.errors",
    "Motion": "_core.motion",
    "OptionError": "_base.errors",
    "Outcome": "_batch.outcome",
    "OutputError": "_base.errors",
    "PelstreamError": "_base.errors",
    "PlotSink": "_sinks.plot",
    "Probe": "_run.probe",
    "Reach": "_core.reach",
    "Sink": "_run.pipeline",
    "SinkClosed": "_base.errors",
    "StatsSink": "_sinks.stats",
    "StreamOptions": "_run.stream",
    "Summary": "_run.summary",
    "VectorSink": "_sinks.fields.exr",
    "VideoSink": "_sinks.video.sink",
    "View": "_views.view",
    "WindowSink": "_sinks.window.sink",
    "blur": "_filters.blur.filter",
    "boost_motion": "_sinks.video.hooks",
    "colorize": "_views.colorize",
    "compensate": "_core.stills",
    "demo": "_sources.demo.scene",
    "denoise": "_filters.denoise.filter",
    "estimate": "_core.stills",
    "flow": "_core.stills",
    "imc": "_core.stills",
    "interpolate": "_filters.interpolate.filter",
    "keyframe_at_cuts": "_sinks.video.hooks",
    "mark_regions": "_sinks.video.hooks",
    "probe": "_run.probe",
    "read_fields": "_sinks.fields.read",
    "run": "_run.pipeline",
    "run_batch": "_batch.driver",
    "stabilize": "_filters.stabilize.filter",
    "stream": "_run.stream",
    "track": "_core.track",
}

__all__ = list(_HOMES)


def _load(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module 'pelstream' has no attribute {name!r}")
    value = getattr(_import_module(f"pelstream.{_HOMES[name]}"), name)
    globals()[name] = value
    return value


if not _typing.TYPE_CHECKING:  # a type checker would then take any misspelt name for a real one
    __getattr__ = _load


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
