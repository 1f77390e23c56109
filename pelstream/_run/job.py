"""One input, with its options, filters and outputs: what the command and each batch worker run."""

import logging
import os
from collections.abc import Callable, Generator, Iterable, Iterator, Mapping
from contextlib import closing
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, Self, cast

from pelstream._base.checks import check_choice, check_keywords, check_switch
from pelstream._base.errors import OptionError
from pelstream._base.interrupts import HeldInterrupts
from pelstream._base.messages import joined, named
from pelstream._base.options import OptionSet, keywords_of, number, option, switch
from pelstream._estimation.options import Options
from pelstream._filters.contract import Filter
from pelstream._filters.registry import UserFilters, choose_filters, filter_kinds
from pelstream._media.request import request_to, taking
from pelstream._run.pipeline import Sink, made_ahead
from pelstream._run.stream import estimate_motions
from pelstream._sinks.clashes import refuse_clashes
from pelstream._sinks.destination import PathArg, path_text
from pelstream._sinks.fields.formats import HDF5_SUFFIXES, check_precision
from pelstream._sinks.pair import PairPath
from pelstream._sinks.video.containers import choose_container
from pelstream._sources.image_names import Stills
from pelstream._sources.options import SourceOptions
from pelstream._views.names import VIEWS, ViewName

if TYPE_CHECKING:
    from pelstream._core.motion import Motion
    from pelstream._media.frame import Frames

logger = logging.getLogger(__name__)

OUTPUTS = ("output", "dvf", "flow", "vectors", "stats", "plot")


def _check_path(_name: str, path: PathArg) -> str:
    return path_text(path)


def _key_and_value(text: str) -> tuple[str, str]:
    key, equals, value = text.partition("=")
    if not key or not equals:
        raise OptionError(f"must be KEY=VALUE, as in preset=slow, not {text!r}")
    return key, value


_output = partial(option, "PATH", check=_check_path, changes_content=False)
_of_fields = partial(option, read_by=("dvf", "flow"))
_of_pictures = partial(option, group="pictures", read_by=("output", "show"))
_of_encoding = partial(option, group="encoding", read_by=("output",))  # keywords of `VideoSink`


@dataclass(frozen=True, kw_only=True)
class Job(OptionSet):
    """Plain data, which can go to another process. Making one touches no file.

    None leaves a setting to the sink that reads it.
    """

    group = "outputs"

    source: object = field(repr=False)  # a URL may hold a password
    reading: SourceOptions = field(default_factory=SourceOptions)
    options: Options = field(default_factory=Options)
    filters: tuple[Filter, ...] = ()  # in the order in which they run

    show: bool = switch("play in a window; press h for its keys, q to quit")
    output: str | None = _output(
        "write a video, with the input's timing and sound; the extension chooses the format, and "
        "- writes Y4M to stdout",
        flags=("-o", "--output"),
    )
    flow: str | None = _output(
        "save optical flow, the motion from each frame to the next, as x.npy, x.h5, %06d.npy, "
        "%06d.flo, %06d.png (KITTI) or flow_{axis}_%05d.jpg (denseflow)"
    )
    dvf: str | None = _output(
        "save displacement vector fields, the motion of each frame since the one before, in the "
        "same formats"
    )
    bound: float | None = _of_fields(
        "PIXELS", "the largest motion in .jpg (default 32)", read=number
    )
    precision: float | None = _of_fields(
        "PIXELS",
        "round .h5 fields to this step, such as 1/32",
        lambda _, step: check_precision(step),  # 1/32 and 0.03125 are one in a batch's records
    )
    vectors: str | None = _output("save vectors for a compositor, as %04d.exr")
    stats: str | None = _output("save each frame's IMC: .csv, .jsonl, or - for stdout")
    plot: str | None = _output("save a chart of IMC over time, with scene cuts marked")
    overwrite: bool = switch(
        "replace outputs that exist",
        flags=("-y", "--overwrite"),
        group="general",
        changes_content=False,
    )

    view: ViewName | None = _of_pictures(  # noqa: RUF009, as it makes a field
        "NAME",
        f"one of {', '.join(VIEWS)}. The default is video when a filter is on, and otherwise "
        "grid for --show and color for -o",
        partial(check_choice, choices=VIEWS),
    )
    max_speed: float | None = _of_pictures(
        "PIXELS",
        "the speed, in pixels per frame, that is drawn at full colour "
        "(by default it follows the video)",
        read=number,
    )

    codec: str | None = _of_encoding("NAME", "the encoder, such as libx265 or ffv1")
    crf: float | None = _of_encoding("N", "the encoder's quality; lower is better", read=number)
    encoder_options: Mapping[str, str] | None = _of_encoding(
        "KEY=VALUE",
        "an encoder setting, as in preset=slow; may be repeated",
        flags=("--encoder-option",),
        read=_key_and_value,
        repeated=dict,
    )
    format: str | None = _of_encoding(
        "NAME", "the container; in a pipe, nut keeps timing and sound"
    )
    strip_metadata: bool | None = _of_encoding(
        None,
        "leave out the input's tags, such as the date and place of recording",
        lambda name, value: check_switch(name, value) or None,  # False is the default too
    )

    @classmethod
    def kinds(cls) -> tuple[type[OptionSet], ...]:
        """The classes that declare a job's options."""
        return SourceOptions, Options, *filter_kinds(), cls

    @classmethod
    def from_keywords(cls, source: object, keywords: Mapping[str, Any]) -> Self:
        """A job from flat keywords: `stream`'s, the filters', and this class's own."""
        check_keywords(keywords, keywords_of(*cls.kinds()))
        job = cls.among(
            keywords,
            source=source,
            reading=SourceOptions.among(keywords),
            options=Options.among(keywords),
            filters=choose_filters(keywords),
        )
        for name, each, _ in job.given():
            if each.read_by and not any(getattr(job, reader) for reader in each.read_by):
                readers = joined(" or ", map(named, each.read_by))
                logger.warning("%s has no effect without %s", named(name), readers)
        if job.view == "compare" and not job.filters:
            logger.warning("%s shows one video twice, as no filter is on", named("view", "compare"))
        if job.filters and not (job.outputs or job.show):
            logger.warning("the filtered video is not kept without %s", named("output"))
        return job

    @property
    def content_options(self) -> dict[str, Any]:
        """The options that change what is written, and are not at their defaults."""
        parts = self.reading, self.options, *self.filters, self
        given = (each for part in parts for each in part.given())
        return {name: value for name, each, value in given if each.changes_content}

    @property
    def outputs(self) -> dict[str, str]:
        """The path of each output that is asked for, by the name of its field."""
        return self._given(*OUTPUTS)

    @property
    def cells_only(self) -> bool:
        """Whether only a built-in filter reads the estimator's Motions."""
        return any(not isinstance(each, UserFilters) for each in self.filters)

    @property
    def _of_a_pair(self) -> bool:
        return isinstance(self.source, Stills) and self.source.is_pair

    def _path(self, output: str) -> PathArg:
        """For two stills, the flow is numbered as the first frame, and the rest as the second."""
        path = self.outputs[output]
        return PairPath(path, number=0 if output == "flow" else 1) if self._of_a_pair else path

    def _given(self, *names: str) -> dict[str, Any]:
        return {name: getattr(self, name) for name in names if getattr(self, name) is not None}


def make_sinks(job: Job) -> dict[str, Sink]:
    """The job's sinks by their fields, with their paths checked and nothing written."""
    sources = _paths(job.source)
    refuse_clashes(job.outputs, sources)
    with HeldInterrupts():  # a library that is interrupted as it loads may fail in any way
        return dict([*_data_sinks(job), *_picture_sinks(job, sources[0] if sources else None)])


def _paths(source: object) -> tuple[str, ...]:
    if isinstance(source, Stills):
        return source.paths
    return (os.fspath(source),) if isinstance(source, str | os.PathLike) else ()


def listed_frames(job: Job) -> "Frames":
    """The job's frames with their times, sound and cues, but perhaps not their own pictures."""
    from pelstream._sources.open import open_source

    reading = replace(job.reading, pictures=False, deinterlace=False, threads=1)
    reading = replace(reading, crop=None, ignore=None, scale=None)
    return open_source(job.source, reading)


def filtered_motions(
    job: Job, on_input: "Callable[[Motion], object]" = lambda _: None
) -> "Generator[Motion, None, None]":
    estimated = estimate_motions(job.source, job.reading, job.options, cells_only=job.cells_only)
    request = request_to(estimated)
    if job._of_a_pair:
        from pelstream._run.named_pair import as_named_pair

        estimated = as_named_pair(estimated)
    if job.filters and job.options.thread_count > 1:
        estimated, request.works_ahead = made_ahead(estimated), True

    def noted(motion: "Motion") -> "Motion":
        on_input(motion)
        return motion

    with closing(estimated):
        motions: Iterator[Motion] = taking(request, (noted(motion) for motion in estimated))
        for each in job.filters:
            motions = each.apply(motions)
        yield from motions


# Each sink is imported only if it is asked for, the light ones first: refusals come sooner.


def _data_sinks(job: Job) -> Iterator[tuple[str, Sink]]:
    paths = job._given("dvf", "flow")
    # With no .h5 among them, all get the precision, and refuse it.
    rounded = [name for name in paths if Path(paths[name]).suffix.lower() in HDF5_SUFFIXES] or paths
    for name in cast(Iterable[Literal["dvf", "flow"]], paths):
        from pelstream._sinks.fields.sink import FieldSink

        settings = job._given("bound", "precision") if name in rounded else job._given("bound")
        yield name, FieldSink(job._path(name), field=name, overwrite=job.overwrite, **settings)
    if job.vectors is not None:
        from pelstream._sinks.fields.exr import VectorSink

        yield "vectors", VectorSink(job.vectors, overwrite=job.overwrite)
    if job.stats is not None:
        from pelstream._sinks.stats import StatsSink

        yield "stats", StatsSink(job.stats, overwrite=job.overwrite)
    if job.plot is not None:
        from pelstream._sinks.plot import PlotSink

        yield "plot", PlotSink(job.plot, overwrite=job.overwrite)


def _picture_sinks(job: Job, source: str | None) -> Iterator[tuple[str, Sink]]:
    if job.output is not None:
        choose_container(job.output, job.format)  # a wrong extension need not wait for PyAV
        from pelstream._sinks.video.sink import VideoSink
        from pelstream._views.view import View

        view = View(job.view or ("video" if job.filters else "color"), max_speed=job.max_speed)
        encoding = {name: value for name, each, value in job.given() if each.group == "encoding"}
        yield (
            "output",
            VideoSink(job._path("output"), view=view, overwrite=job.overwrite, **encoding),
        )
    if job.show:
        from pelstream._sinks.window.sink import WindowSink
        from pelstream._views.view import View

        title = Path(source).name if source and os.path.lexists(source) else None
        view = View(job.view or ("video" if job.filters else "grid"), max_speed=job.max_speed)
        yield "show", WindowSink(view=view, title=title)
