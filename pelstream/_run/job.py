"""One input, with its options, filters and outputs: what the command and each batch worker run."""

import logging
import os
from collections.abc import Callable, Generator, Iterator, Mapping
from contextlib import closing
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

from pelstream._base.checks import check_choice, check_switch
from pelstream._base.interrupts import HeldInterrupts
from pelstream._estimation.options import Options
from pelstream._filters.contract import Filter
from pelstream._filters.registry import choose_filters, filter_settings
from pelstream._run.pipeline import Sink, made_ahead, run_apart
from pelstream._run.stream import estimate_motions, split_options
from pelstream._run.summary import Summary
from pelstream._sinks.clashes import refuse_clashes
from pelstream._sinks.destination import PathArg, path_text
from pelstream._sinks.fields.formats import HDF5_SUFFIXES, check_precision
from pelstream._sinks.pair import PairPath
from pelstream._sinks.video.containers import choose_container
from pelstream._sources.image_names import Stills
from pelstream._sources.options import SourceOptions
from pelstream._views.names import VIEWS

if TYPE_CHECKING:
    from pelstream._core.motion import Motion

logger = logging.getLogger(__name__)

OUTPUTS = ("output", "dvf", "flow", "vectors", "stats", "plot")
# Settings that only some outputs read.
_READ_BY = {
    "view": ("output", "show"),
    "max_speed": ("output", "show"),
    "codec": ("output",),
    "crf": ("output",),
    "format": ("output",),
    "encoder_options": ("output",),
    "strip_metadata": ("output",),
    "bound": ("dvf", "flow"),
    "precision": ("dvf", "flow"),
}


@dataclass(frozen=True, kw_only=True)
class Job:
    """Plain data, which can go to another process. Making one touches no file.

    None leaves a setting to the sink that reads it.
    """

    source: object = field(repr=False)  # a URL may hold a password
    reading: SourceOptions = field(default_factory=SourceOptions)
    options: Options = field(default_factory=Options)
    filters: tuple[Filter, ...] = ()  # in the order in which they run

    show: bool = False
    output: str | None = None
    dvf: str | None = None
    flow: str | None = None
    vectors: str | None = None
    stats: str | None = None
    plot: str | None = None
    overwrite: bool = False

    view: str | None = None
    max_speed: float | None = None
    codec: str | None = None
    crf: float | None = None
    format: str | None = None
    encoder_options: Mapping[str, str] | None = None
    strip_metadata: bool | None = None
    bound: float | None = None
    precision: float | None = None

    def __post_init__(self) -> None:
        for name, path in self.outputs.items():
            object.__setattr__(self, name, path_text(path))
        for name in ("show", "overwrite"):
            check_switch(name, getattr(self, name))
        if self.strip_metadata is not None:  # False is the default, also in a batch's records
            stripping = check_switch("strip_metadata", self.strip_metadata)
            object.__setattr__(self, "strip_metadata", stripping or None)
        if self.view is not None:
            check_choice("view", self.view, VIEWS)
        if self.precision is not None:  # so that 1/32 and 0.03125 are one in a batch's records
            object.__setattr__(self, "precision", check_precision(self.precision))

    @classmethod
    def from_keywords(cls, source: object, keywords: Mapping[str, Any]) -> Self:
        """A job from flat keywords: `stream`'s, the filters', and this class's other fields."""
        own = [each.name for each in fields(cls)]
        own = [name for name in own if name not in ("source", "reading", "options", "filters")]
        reading, options = split_options(keywords, others=[*filter_settings(), *own])
        given = {name: keywords[name] for name in own if name in keywords}
        job = cls(
            source=source,
            reading=reading,
            options=options,
            filters=choose_filters(keywords),
            **given,
        )
        for name, readers in _READ_BY.items():
            if job._given(name) and not any(getattr(job, reader) for reader in readers):
                logger.warning("`%s` has no effect without `%s`", name, "` or `".join(readers))
        if job.filters and not (job.outputs or job.show):
            logger.warning("the filtered video is not kept without `output`")
        return job

    @property
    def outputs(self) -> dict[str, str]:
        """The path of each output that is asked for, by the name of its field."""
        return self._given(*OUTPUTS)

    @property
    def _of_a_pair(self) -> bool:
        return isinstance(self.source, Stills) and self.source.is_pair

    def _path(self, output: str) -> PathArg:
        """For two stills, the flow is numbered as the first frame, and the rest as the second."""
        path = self.outputs[output]
        return PairPath(path, number=0 if output == "flow" else 1) if self._of_a_pair else path

    def _given(self, *names: str) -> dict[str, Any]:
        return {name: getattr(self, name) for name in names if getattr(self, name) is not None}


def run_job(job: Job, *extra_sinks: Sink, on_input: Callable[[], None] = lambda: None) -> Summary:
    """Run a job. Every output is checked before any work starts.

    `on_input` is called for each frame that is estimated, which a filter may hold back or drop.
    """
    sinks = [*make_sinks(job), *extra_sinks]
    return run_apart(_motions(job, on_input), sinks, ahead=job.options.thread_count > 1)


def make_sinks(job: Job) -> list[Sink]:
    """The job's sinks, with their paths checked and nothing written."""
    sources = _paths(job.source)
    refuse_clashes(job.outputs, sources)
    with HeldInterrupts():  # a library that is interrupted as it loads may fail in any way
        return [*_data_sinks(job), *_picture_sinks(job, sources[0] if sources else None)]


def _paths(source: object) -> tuple[str, ...]:
    if isinstance(source, Stills):
        return source.paths
    return (os.fspath(source),) if isinstance(source, str | os.PathLike) else ()


def _motions(job: Job, on_input: Callable[[], None]) -> "Generator[Motion, None, None]":
    estimated = estimate_motions(job.source, job.reading, job.options, rough=bool(job.filters))
    if job._of_a_pair:
        from pelstream._run.named_pair import as_named_pair

        estimated = as_named_pair(estimated, job.options)
    if job.filters and job.options.thread_count > 1:
        estimated = made_ahead(estimated)

    def noted(motion: "Motion") -> "Motion":
        on_input()
        return motion

    with closing(estimated):
        motions: Iterator[Motion] = (noted(motion) for motion in estimated)
        for each in job.filters:
            motions = each.apply(motions)
        yield from motions


# Each sink is imported only if it is asked for, the light ones first: refusals come sooner.


def _data_sinks(job: Job) -> Iterator[Sink]:
    paths = job._given("dvf", "flow")
    # With no .h5 among them, all get the precision, and refuse it.
    rounded = [name for name in paths if Path(paths[name]).suffix.lower() in HDF5_SUFFIXES] or paths
    for name in paths:
        from pelstream._sinks.fields.sink import FieldSink

        settings = job._given("bound", "precision") if name in rounded else job._given("bound")
        yield FieldSink(job._path(name), field=name, overwrite=job.overwrite, **settings)
    if job.vectors is not None:
        from pelstream._sinks.fields.exr import VectorSink

        yield VectorSink(job.vectors, overwrite=job.overwrite)
    if job.stats is not None:
        from pelstream._sinks.stats import StatsSink

        yield StatsSink(job.stats, overwrite=job.overwrite)
    if job.plot is not None:
        from pelstream._sinks.plot import PlotSink

        yield PlotSink(job.plot, overwrite=job.overwrite)


def _picture_sinks(job: Job, source: str | None) -> Iterator[Sink]:
    if job.output is not None:
        choose_container(job.output, job.format)  # a wrong extension need not wait for PyAV
        from pelstream._sinks.video.sink import VideoSink
        from pelstream._views.view import View

        view = View(job.view or ("video" if job.filters else "color"), max_speed=job.max_speed)
        encoding = job._given("codec", "crf", "format", "encoder_options", "strip_metadata")
        yield VideoSink(job._path("output"), view=view, overwrite=job.overwrite, **encoding)
    if job.show:
        from pelstream._sinks.window.sink import WindowSink
        from pelstream._views.view import View

        title = Path(source).name if source and os.path.lexists(source) else None
        yield WindowSink(view=View(job.view or "grid", max_speed=job.max_speed), title=title)
