"""The estimation options, declared in one place. Light enough for `--help`."""

import dataclasses
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, Literal, Self, TypedDict, get_args

from pelstream._base.checks import check_count, check_keywords
from pelstream._base.cores import MAX_THREADS, usable_cores
from pelstream._base.errors import OptionError
from pelstream._base.messages import compose, named
from pelstream._base.options import OptionSet, one_of, option, switch
from pelstream._estimation.paper import checks
from pelstream._estimation.paper.parameters import MASK_RULES, STARTS, Parameters, StartVariances

_Preset = Literal["fast", "balanced", "accurate", "predict", "paper"]
_Update = Literal["em", "wiener"]
_MaskCount = Literal[1, 9]
PRESETS, UPDATES, MASK_COUNTS = map(get_args, (_Preset, _Update, _MaskCount))
_MOST_DEFAULT_THREADS = 8  # past this, bands get too thin to repay the waits between steps
_MOST_ITERATIONS = 1000  # a kernel cannot be interrupted, so a mistyped value must not hang it
_DEFAULT_VARIANCES = "/".join("{:g},{:g},{:g}".format(*phi) for phi in Parameters.start_variances)


class EstimatorOptions(TypedDict, total=False):
    """The keywords of `Estimator`, for type checkers and editors. That class describes them."""

    preset: _Preset
    update: _Update
    masks: _MaskCount
    threads: int | None
    warm_start: bool
    cuts: bool
    dfd_threshold: float | None
    max_iterations: int | None
    variance_tolerance: float | None
    vector_tolerance: float | None
    start_variances: Sequence[float] | Sequence[Sequence[float]] | None
    wiener_mu: float | None
    start_from: Literal["zero", "neighbour", "previous"] | None
    mask_rule: Literal["first", "best"] | None
    mask_list: Sequence[str] | None


def _read_variances(text: str) -> list[list[float]]:
    return [[float(number) for number in triple.split(",")] for triple in text.split("/")]


def _read_masks(text: str) -> list[str]:
    return [mask.strip() for mask in text.split(",")]


_PAPER = {"preset": "paper"}
_PAPER_EM = _PAPER | {"update": "em"}
_of_paper = partial(option, check=checks.number, read=float, group="paper", needs=_PAPER)
_tolerance = partial(_of_paper, check=partial(checks.number, least=0))


@dataclass(frozen=True, kw_only=True)
class Options(OptionSet):
    """What the caller asked for. None leaves a value to the preset."""

    group = "estimator"

    preset: str = one_of(
        PRESETS,
        "fast, balanced and accurate trade speed for accuracy; predict gives the closest predicted "
        "picture rather than the true motion; paper runs the published algorithm "
        "(default balanced)",
        default="balanced",
    )
    update: str = one_of(
        UPDATES,
        "how vectors are corrected: by expectation-maximization, or by the Wiener update that the "
        "paper compares it with (default em)",
        default="em",
    )
    masks: int = one_of(
        MASK_COUNTS,
        "how many windows around a pixel may be tried: only the centred one, or nine, which gives "
        "sharper outlines (default 9)",
        default=9,
    )
    threads: int | None = option(
        "N",
        "the number of threads that estimate motion "
        f"(default one for each core, up to {_MOST_DEFAULT_THREADS})",
        partial(check_count, most=MAX_THREADS),
        read=int,
        changes_content=False,
    )
    warm_start: bool = switch(
        "do not start each frame's estimate from the previous frame's motion",
        default=True,
        flags=("--cold",),
    )
    cuts: bool = switch(
        "do not look for scene cuts, so that only the first frame is one",
        default=True,
        flags=("--no-cuts",),
    )
    dfd_threshold: float | None = _of_paper(
        "T",
        "accept a vector only if it predicts its pixel's brightness to within this, on a scale of "
        f"0 to 255 (default {Parameters.dfd_threshold:g})",
    )
    max_iterations: int | None = _of_paper(
        "I",
        f"try the next mask after this many iterations (default {Parameters.max_iterations})",
        check=partial(check_count, most=_MOST_ITERATIONS),
        read=int,
    )
    variance_tolerance: float | None = _tolerance(
        "XI",
        "stop iterating only when a step changes EM's variances by at most this "
        f"(default {Parameters.variance_tolerance:g})",
        needs=_PAPER_EM,
    )
    vector_tolerance: float | None = _tolerance(
        "EPSILON",
        "stop iterating only when a step moves the vector by at most this many pixels "
        f"(default {Parameters.vector_tolerance:g})",
    )
    start_variances: StartVariances | None = _of_paper(  # noqa: RUF009, as it makes a field
        "X,Y,NOISE[/...]",
        "EM's starting variances for x, y and the noise; if you give several sets, they are tried "
        f"in turn (default {_DEFAULT_VARIANCES})",
        check=checks.variances,
        read=_read_variances,
        needs=_PAPER_EM,
    )
    wiener_mu: float | None = _of_paper(
        "MU",
        f"the damping of the Wiener update, in any preset (default {Parameters.wiener_mu:g})",
        needs={"update": "wiener"},
    )
    start_from: str | None = one_of(
        STARTS,
        "start each pixel from no motion, from the vector of the pixel to its left, or from its "
        f"vector in the previous frame (default {Parameters.start_from})",
        group="paper",
        needs=_PAPER,
    )
    mask_rule: str | None = one_of(
        MASK_RULES,
        "keep the first mask that converges, or the one that predicts the pixel best "
        f"(default {Parameters.mask_rule})",
        group="paper",
        needs=_PAPER,
    )
    mask_list: tuple[str, ...] | None = _of_paper(
        "MASK[,...]",
        "the masks to try instead of the usual nine, as names such as centre,up-left or as "
        "drawings such as xx/xo",
        check=checks.masks,
        read=_read_masks,
        needs=_PAPER | {"masks": 9},
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.start_from == "previous" and not self.warm_start:
            both = named("start_from", "previous"), named("warm_start", False)
            raise OptionError(compose("%s is a warm start, which %s forbids; drop one", *both))

    @classmethod
    def from_keywords(cls, keywords: Mapping[str, Any]) -> Self:
        """Options from a caller's keywords, of which an unknown one is an error of ours."""
        check_keywords(keywords, cls.declared())
        return cls(**keywords)

    @property
    def thread_count(self) -> int:
        return self.threads or min(usable_cores(), _MOST_DEFAULT_THREADS)

    @property
    def paper(self) -> Parameters:
        """The paper's parameters, with defaults for those not given."""
        asked = {field.name: getattr(self, field.name) for field in dataclasses.fields(Parameters)}
        asked["mask_list"] = self.mask_list or Parameters.mask_list[: self.masks]
        return Parameters(**{name: value for name, value in asked.items() if value is not None})
