"""Where a video's pieces lie, and the record of how the video is divided. It loads no NumPy."""

import json
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import asdict, dataclass
from pathlib import Path

from pelstream._base.errors import OutputError
from pelstream._estimation.version import ESTIMATOR_VERSION
from pelstream._split import pieces

_FORMAT_VERSION = 1


@dataclass(frozen=True)
class Division:
    """Its fields are keys of the record. Fractions are stored as text."""

    bounds: list[int]  # the number of each segment's first frame, and then the number of frames
    passes: list[int]  # the stages that need measuring first, by their places among all stages
    rate: str
    time_base: str
    origin: str  # the time of the input's first frame

    @property
    def segments(self) -> range:
        return range(len(self.bounds) - 1)

    def frames_in(self, segment: int) -> int:
        return self.bounds[segment + 1] - self.bounds[segment]


@dataclass(frozen=True)
class Folders:
    """Each output has its own, on the disk that it is for. All else goes in the first one's."""

    of_outputs: Mapping[str, Path]  # by the job's field

    @property
    def main(self) -> Path:
        return next(iter(self.of_outputs.values()))

    @property
    def times(self) -> Path:
        return self.main / "times"

    def notes(self, stage: int, segment: int) -> Path:
        return self.main / f"{segment:06}.notes{stage}"

    def decisions(self, stage: int, segment: int) -> Path:
        return self.main / f"{segment:06}.decisions{stage}"

    def outputs(self, segment: int) -> dict[str, Path]:
        return {name: path / f"{segment:06}.{name}" for name, path in self.of_outputs.items()}

    def progress(self, segment: int) -> Path:
        """It holds the share of the segment that its running step has done."""
        return self.main / f"{segment:06}.progress{pieces.UNFINISHED}"

    def save(self, division: Division) -> None:
        record = {"version": _FORMAT_VERSION, "estimator": ESTIMATOR_VERSION} | asdict(division)
        with pieces.whole_or_nothing(self._record) as file:
            file.write(json.dumps(record).encode())

    def load(self) -> Division | None:
        """None if there is no record, or if it is damaged or of another estimator."""
        with suppress(OSError, ValueError, LookupError, TypeError, AttributeError):
            record = json.loads(self._record.read_bytes())
            if (version := record.pop("version")) > _FORMAT_VERSION:
                raise OutputError(
                    f"{self._record}: format version {version} is unknown; upgrade pelstream, or "
                    "delete its folder to start again"
                )
            if record.pop("estimator") == ESTIMATOR_VERSION:
                return Division(**record)
        return None

    @property
    def _record(self) -> Path:
        return self.main / "segments.json"
