"""The options of a batch as a whole. Giving any of them makes the command run a batch."""

from dataclasses import dataclass
from functools import partial

from pelstream._base.checks import check_count, must_be
from pelstream._base.options import OptionSet, number, option
from pelstream._sinks.destination import path_text

_MOST_JOBS = 100_000  # more than any cluster runs at once


def _address(name: str, value: object) -> str:
    if not (isinstance(value, str) and value):
        raise must_be(name, "the address of one", value)
    return value


@dataclass(frozen=True, kw_only=True)
class BatchOptions(OptionSet):
    group = "batch"

    jobs: int | None = option(
        "N",
        "videos at once (default one for each core)",
        partial(check_count, most=_MOST_JOBS),
        read=number,
    )
    scheduler: str | None = option(
        "ADDRESS", "run on the Dask cluster at tcp://HOST:PORT", _address
    )
    summary: str | None = option(
        "PATH", "save a .csv with a row for each video", lambda _, path: path_text(path)
    )
