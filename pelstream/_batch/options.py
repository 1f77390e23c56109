"""The options of a batch as a whole. Giving any of them makes the command run a batch."""

import math
from dataclasses import dataclass
from functools import partial

from pelstream._base.checks import check_count, is_number, must_be
from pelstream._base.options import OptionSet, number, option
from pelstream._sinks.destination import path_text

_MOST_JOBS = 100_000  # more than any cluster runs at once
_SEGMENT_SECONDS = 30


def _address(name: str, value: object) -> str:
    if not (isinstance(value, str) and value):
        raise must_be(name, "the address of one", value)
    return value


def _seconds(name: str, value: object) -> float:
    if not (is_number(value) and 0 < value < math.inf):
        raise must_be(name, "a number of seconds above 0", value)
    return float(value)


@dataclass(frozen=True, kw_only=True)
class BatchOptions(OptionSet):
    group = "batch"

    jobs: int | None = option(
        "N",
        "videos or segments at once (default one for each core)",
        partial(check_count, most=_MOST_JOBS),
        read=number,
    )
    scheduler: str | None = option(
        "ADDRESS", "run on the Dask cluster at tcp://HOST:PORT", _address
    )
    summary: str | None = option(
        "PATH", "save a .csv with a row for each video", lambda _, path: path_text(path)
    )
    split: float | None = option(
        "SECONDS",
        f"process a video in segments of about this length (default {_SEGMENT_SECONDS}), side by "
        "side; after a crash, the same command does only the missing ones",
        _seconds,
        read=number,
        implied=_SEGMENT_SECONDS,
    )
