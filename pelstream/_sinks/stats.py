"""A row of figures for each frame, as CSV or JSON Lines."""

import json
import math
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Self

import numpy as np

from pelstream._base.errors import OptionError
from pelstream._base.records import Record
from pelstream._core.parts import frame_of, pair_of
from pelstream._sinks.destination import Destination, PathArg, format_suffix
from pelstream._sinks.joinable import JoinableSink, Joined

if TYPE_CHECKING:
    from pelstream._core.motion import Motion

Row = Mapping[str, int | float | bool]


def _prediction(motion: "Motion") -> Row:
    height, width, _ = motion.dvf.shape
    energy = pair_of(motion).energy
    return {
        "frame": motion.index,
        "time": motion.time,
        "imc": motion.imc,
        "running_imc": motion.running_imc,
        "fd_mse": energy.plain / (height * width),
        "dfd_mse": energy.displaced / (height * width),
        "cut": bool(motion.cut),
    }


def _speed(motion: "Motion") -> Row:
    # NumPy has a vectorised modulus for complex numbers, and none for pairs.
    speed = np.abs(motion.dvf.view(np.complex64))
    return {"mean_speed": float(speed.mean()), "peak_speed": float(speed.max())}


def _camera(motion: "Motion") -> Row:
    camera = motion.camera
    x, y = camera.shift
    return {
        "camera_x": x,
        "camera_y": y,
        "camera_rotation": camera.rotation,
        "camera_zoom": camera.zoom,
    }


# Each gives some columns, in Python's own number types. People count columns: add only at the end.
_COLUMNS: tuple[Callable[["Motion"], Row], ...] = (_prediction, _speed, _camera)


class StatsSink(JoinableSink):
    """Writes a row of measurements for each frame, as CSV or JSON Lines.

    The columns are `frame`, `time`, `imc`, `running_imc`, `fd_mse`, `dfd_mse`, `cut`, `mean_speed`,
    `peak_speed`, `camera_x`, `camera_y`, `camera_rotation` and `camera_zoom`. docs/formats.md
    defines each. IMC (improvement in motion compensation) is how much better the motion predicts a
    frame than no motion does, in dB. It also rewards fitting noise, so it does not show that the
    vectors are right.

    Give the sink to `pelstream.run`, or open it in a `with` block and call `write` for each frame.
    Each row is written at once, so another program can follow the file as it grows.

    Args:
        path: A `.csv` or `.jsonl` file, or `-` for JSON Lines on stdout.
        overwrite: Whether an existing file may be replaced.

    Raises:
        OptionError: The path has another extension.
        OutputError: The path already exists, or cannot be written.
    """

    def __init__(self, path: PathArg, *, overwrite: bool = False) -> None:
        suffix = format_suffix(path, for_streams=".jsonl")
        if suffix not in (".csv", ".jsonl"):
            raise OptionError(
                f"{path}: unknown format for stats; use .csv, .jsonl, or - for stdout"
            )
        self._is_csv = suffix == ".csv"
        self._destination = Destination(path, overwrite=overwrite)
        self._begun = False

    def __enter__(self) -> Self:
        return self

    def __exit__(self, _type: object, error: BaseException | None, _traceback: object) -> None:
        self._destination.finish(error)

    def write(self, motion: "Motion") -> None:
        """Write this frame's row."""
        self._append(_row(motion), frame_of(motion).clip.path)

    def _encode(self, motion: "Motion") -> list[Record]:
        return [Record(_row(motion))]

    def _store(self, joined: Joined, records: Sequence[Record]) -> None:
        row = {**records[0].values, "frame": joined.number, "running_imc": joined.running_imc}
        self._append(row, joined.frame.clip.path)

    def _append(self, row: Row, source: str | None) -> None:
        text = _csv_line(row) if self._is_csv else _json_line(row)
        if not self._begun:
            self._destination.open(source)
            self._begun = True
            if self._is_csv:
                text = ",".join(row) + "\n" + text
        self._destination.append(text.encode())


def _row(motion: "Motion") -> Row:
    return {name: value for columns in _COLUMNS for name, value in columns(motion).items()}


def _csv_line(row: Row) -> str:
    values = (int(value) if isinstance(value, bool) else value for value in row.values())
    return ",".join(map(str, values)) + "\n"


def _json_line(row: Row) -> str:
    """JSON has no infinity, so it becomes null."""
    finite = {name: value if math.isfinite(value) else None for name, value in row.items()}
    return json.dumps(finite) + "\n"
