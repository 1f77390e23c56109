"""The estimation options, described and checked in one place. Light enough for `--help`."""

import dataclasses
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any, Self

from pelstream._base.checks import check_choice, check_count, check_keywords, check_switch
from pelstream._base.cores import MAX_THREADS, usable_cores
from pelstream._base.errors import OptionError
from pelstream._estimation import checks
from pelstream._estimation.paper.parameters import MASK_RULES, STARTS, Parameters, StartVariances

PRESETS = ("fast", "balanced", "accurate", "predict", "paper")
UPDATES = ("em", "wiener")
MASK_COUNTS = (1, 9)
_MOST_DEFAULT_THREADS = 8  # past this, bands get too thin to repay the waits between steps
_MOST_ITERATIONS = 1000  # a kernel cannot be interrupted, so a mistyped value must not hang it


@dataclass(frozen=True, kw_only=True)
class Options:
    """What the caller asked for. None leaves a value to the preset; `OPTIONS` describes each."""

    preset: str = "balanced"
    update: str = "em"
    masks: int = 9
    warm_start: bool = True
    threads: int | None = None
    dfd_threshold: float | None = None
    max_iterations: int | None = None
    variance_tolerance: float | None = None
    vector_tolerance: float | None = None
    start_variances: StartVariances | None = None
    wiener_mu: float | None = None
    start_from: str | None = None
    mask_rule: str | None = None
    mask_list: tuple[str, ...] | None = None

    def __post_init__(self) -> None:
        for field in dataclasses.fields(self):
            value, option = getattr(self, field.name), OPTIONS[field.name]
            if value is None and field.default is None:
                continue
            object.__setattr__(self, field.name, option.check(field.name, value))
            for other, needed in option.needs.items():
                if getattr(self, other) != needed:
                    raise OptionError(
                        f"{field.name} has no effect with `{other}={getattr(self, other)}`; "
                        f"leave it out, or give `{other}={needed}`"
                    )
        if self.start_from == "previous" and not self.warm_start:
            raise OptionError(
                "`start_from=previous` is a warm start, which `warm_start=False` forbids; drop one"
            )

    @classmethod
    def from_keywords(cls, keywords: Mapping[str, Any]) -> Self:
        """Options from a caller's keywords, of which an unknown one is an error of ours."""
        check_keywords(keywords, OPTIONS)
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


@dataclass(frozen=True)
class Option:
    """How one option is shown, read from text and checked, for every front end."""

    metavar: str
    help: str
    read: Callable[[str], object]  # may raise ValueError
    check: Callable[[str, Any], object]
    needs: Mapping[str, object] = dataclasses.field(default_factory=dict)  # to have any effect


def parse_option(name: str, text: str) -> Any:
    """The checked value of an option that was given as text."""
    option = OPTIONS[name]
    try:
        value = option.read(text)
    except ValueError:
        value = text  # the check refuses it, and says what is allowed
    return option.check(name, value)


def _one_of(choices: tuple[Any, ...], help: str, needs: Mapping[str, object] = {}) -> Option:
    metavar = "{" + ",".join(map(str, choices)) + "}"
    return Option(metavar, help, type(choices[0]), partial(check_choice, choices=choices), needs)


def _read_switch(text: str) -> object:
    return {"true": True, "false": False}.get(text.lower(), text)


def _read_variances(text: str) -> list[list[float]]:
    return [[float(number) for number in triple.split(",")] for triple in text.split("/")]


def _read_masks(text: str) -> list[str]:
    return [mask.strip() for mask in text.split(",")]


_PAPER = {"preset": "paper"}
_DEFAULT_VARIANCES = "/".join("{:g},{:g},{:g}".format(*phi) for phi in Parameters.start_variances)

OPTIONS = {
    "preset": _one_of(
        PRESETS,
        "fast, balanced and accurate trade speed for accuracy; predict gives the closest predicted "
        "picture rather than the true motion; paper runs the published algorithm "
        f"(default {Options.preset})",
    ),
    "update": _one_of(
        UPDATES,
        "how vectors are corrected: by expectation-maximization, or by the Wiener update that the "
        f"paper compares it with (default {Options.update})",
    ),
    "masks": _one_of(
        MASK_COUNTS,
        "how many windows around a pixel may be tried: only the centred one, or nine, which gives "
        f"sharper outlines (default {Options.masks})",
    ),
    "warm_start": Option(
        "{true,false}",
        "let each frame's estimate start from the previous frame's motion (default true)",
        _read_switch,
        check_switch,
    ),
    "threads": Option(
        "N",
        "the number of threads that estimate motion "
        f"(default one for each core, up to {_MOST_DEFAULT_THREADS})",
        int,
        partial(check_count, most=MAX_THREADS),
    ),
    "dfd_threshold": Option(
        "T",
        "accept a vector only if it predicts its pixel's brightness to within this, on a scale of "
        f"0 to 255 (default {Parameters.dfd_threshold:g})",
        float,
        checks.number,
        _PAPER,
    ),
    "max_iterations": Option(
        "I",
        f"try the next mask after this many iterations (default {Parameters.max_iterations})",
        int,
        partial(check_count, most=_MOST_ITERATIONS),
        _PAPER,
    ),
    "variance_tolerance": Option(
        "XI",
        "stop iterating only when a step changes EM's variances by at most this "
        f"(default {Parameters.variance_tolerance:g})",
        float,
        partial(checks.number, least=0),
        _PAPER | {"update": "em"},
    ),
    "vector_tolerance": Option(
        "EPSILON",
        "stop iterating only when a step moves the vector by at most this many pixels "
        f"(default {Parameters.vector_tolerance:g})",
        float,
        partial(checks.number, least=0),
        _PAPER,
    ),
    "start_variances": Option(
        "X,Y,NOISE[/...]",
        "EM's starting variances for x, y and the noise; if you give several sets, they are tried "
        f"in turn (default {_DEFAULT_VARIANCES})",
        _read_variances,
        checks.variances,
        _PAPER | {"update": "em"},
    ),
    "wiener_mu": Option(
        "MU",
        f"the damping of the Wiener update, in any preset (default {Parameters.wiener_mu:g})",
        float,
        checks.number,
        {"update": "wiener"},
    ),
    "start_from": _one_of(
        STARTS,
        "start each pixel from no motion, from the vector of the pixel to its left, or from its "
        f"vector in the previous frame (default {Parameters.start_from})",
        _PAPER,
    ),
    "mask_rule": _one_of(
        MASK_RULES,
        "keep the first mask that converges, or the one that predicts the pixel best "
        f"(default {Parameters.mask_rule})",
        _PAPER,
    ),
    "mask_list": Option(
        "MASK[,...]",
        "the masks to try instead of the usual nine, as names such as centre,up-left or as "
        "drawings such as xx/xo",
        _read_masks,
        checks.masks,
        _PAPER | {"masks": 9},
    ),
}

PAPER_OPTIONS = tuple(field.name for field in dataclasses.fields(Parameters))
