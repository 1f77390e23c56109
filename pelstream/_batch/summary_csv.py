"""The summary CSV: a row for each video, written as it ends."""

import codecs
import csv
import io
from collections.abc import Mapping
from pathlib import Path, PurePath
from typing import Self

from pelstream._base.errors import OptionError
from pelstream._base.messages import with_flags
from pelstream._batch.outcome import Outcome
from pelstream._sinks.destination import STDOUT, Destination, format_suffix

# Scripts may read columns by position, so add new ones only at the end.
_HEADER = b"input,status,frames,cuts,imc,seconds,message"


class SummaryCsv:
    """`plain` says that all names are ASCII; if not, Excel needs a mark to read them as UTF-8."""

    def __init__(
        self, path: str, *, overwrite: bool, plain: bool, flags: Mapping[str, str]
    ) -> None:
        if format_suffix(path, for_streams=".csv") != ".csv":
            raise OptionError(f"{path}: unknown format for a summary; use .csv, or - for stdout")
        self._destination = Destination(path, overwrite=overwrite or _is_summary(path))
        self._flags = flags
        self._mark = b"" if plain or path == STDOUT else codecs.BOM_UTF8

    def __enter__(self) -> Self:
        self._destination.open()
        self._destination.append(self._mark + _HEADER + b"\n")
        return self

    def __exit__(self, _type: object, error: BaseException | None, _traceback: object) -> None:
        self._destination.finish(error)

    def add(self, outcome: Outcome) -> None:
        figures: list[object] = [""] * 4
        if summary := outcome.summary:
            figures = [summary.frames, summary.cuts, summary.imc, round(summary.seconds, 3)]
        said = [outcome.error] if outcome.error else outcome.warnings
        worded = (with_flags(each, self._flags) for each in said)
        message = "; ".join(each.removeprefix(f"{outcome.input}: ") for each in worded)
        if message and not message[0].isalnum():
            message = f"'{message}"
        line = io.StringIO()
        # Quoted, since some spreadsheets split at a semicolon as well.
        rows = csv.writer(line, quoting=csv.QUOTE_NONNUMERIC, lineterminator="\n")
        rows.writerow([_as_text(outcome.input), outcome.status, *figures, message])
        self._destination.append(line.getvalue().encode(errors="backslashreplace"))


def _as_text(name: str) -> str:
    """The same path, in a form that no spreadsheet takes for a formula, a number or a date."""
    path = PurePath(name)
    safe = path.is_absolute() or name.startswith(("./", "../"))
    return name if safe or (name[0].isalpha() and (path.suffix or "/" in name)) else f"./{name}"


def _is_summary(path: str) -> bool:
    """The last run's summary must not stand in the way of resuming."""
    try:
        if not Path(path).is_file():
            return False
        with Path(path).open("rb") as file:
            return _HEADER in file.read(len(codecs.BOM_UTF8 + _HEADER))
    except OSError:
        return False
