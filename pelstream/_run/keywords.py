"""The types of a job's keywords, for type checkers and editors. A test keeps them complete."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import TYPE_CHECKING

from pelstream._run.stream import Exact, StreamOptions
from pelstream._sinks.destination import PathArg
from pelstream._views.names import ViewName

if TYPE_CHECKING:
    from pelstream._core.motion import Motion

_UserFilter = str | Callable[..., Iterable["Motion"]]


class JobOptions(StreamOptions, total=False):
    denoise: float | None
    noise: float | None
    denoise_chroma: float | None
    stabilize: bool
    lock: bool
    smoothing: float | None
    max_crop: float | None
    zoom: float | None
    fps: Exact | None
    slow: Exact | None
    speed: Sequence[tuple[float, float]] | str | None
    dedupe: bool
    blur: float | None
    filters: Sequence[_UserFilter] | None
    output: PathArg | None
    flow: PathArg | None
    dvf: PathArg | None
    bound: float | None
    precision: Exact | None
    vectors: PathArg | None
    stats: PathArg | None
    plot: PathArg | None
    overwrite: bool
    view: ViewName | None
    max_speed: float | None
    codec: str | None
    crf: float | None
    encoder_options: Mapping[str, object] | None
    format: str | None
    strip_metadata: bool | None
