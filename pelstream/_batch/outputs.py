"""One video's outputs. Each is written as a draft in a staging folder, then moved into place."""

import os
import shutil
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import count, takewhile
from pathlib import Path

from pelstream._base.numbering import Numbering
from pelstream._batch.progress import as_steps
from pelstream._sinks.destination import already_exists
from pelstream._sinks.fields.formats import AXIS

Place = Path | Numbering


@dataclass(frozen=True)
class Output:
    """What one option writes for one video. Its paths are absolute, for use on a cluster."""

    option: str  # the field of the job
    name: str  # the path as messages show it
    places: dict[str, Place]  # keyed by "x" and "y" if each axis has its own files, else by ""
    record: Path

    @property
    def staging(self) -> Path:
        """The staging folder, with a subfolder for each attempt that is under way or was killed."""
        return self.record.with_suffix(".partial")

    @property
    def segments(self) -> Path:
        """The folder of a split video's pieces, with a subfolder for each set of options."""
        return self.record.with_suffix(".segments")

    def draft(self, folder: Path) -> str:
        """The path for the sink: of the same format, but free of anything in the video's name."""
        place = next(iter(self.places.values()))
        axis = "" if "" in self.places else AXIS
        stem = "%d" if isinstance(place, Numbering) else "whole"
        return str(folder / f"{axis}{stem}{Path(self.name).suffix}")

    def files(self) -> Iterator[Path]:
        """The files that are in place. They are asked for by name, as a folder can be huge."""
        for place in self.places.values():
            paths = map(place.path, count()) if isinstance(place, Numbering) else [place]
            yield from takewhile(Path.exists, paths)

    def refuse_existing(self, folder: Path | None = None) -> None:
        """Refuse to replace a file; with a draft's folder, any that the draft would replace."""
        targets = self.files() if folder is None else (to for _, to in self._moves(folder))
        if old := next(filter(Path.exists, as_steps(targets)), None):
            raise already_exists(str(old))

    def publish(self, folder: Path, *, replacing: bool) -> None:
        """Move a draft into place."""
        for axis, place in self.places.items():
            home = place.folder if isinstance(place, Numbering) else place.parent
            home.mkdir(parents=True, exist_ok=True)
            if replacing and isinstance(place, Numbering):
                place.remove_from(len(self._drafted(folder, axis)))
        for made, target in self._moves(folder):
            try:
                made.replace(target)
            except OSError:  # perhaps another file system is mounted there
                shutil.copyfile(made, target)

    def clear_staging(self) -> None:
        """Remove all drafts. An attempt that still runs somewhere then fails at its next step."""
        # Renamed first, or such an attempt could go on with a draft that has lost some files.
        doomed = self.record.with_suffix(f".{os.urandom(8).hex()}")
        if self.staging.exists():
            shutil.rmtree(self.staging.rename(doomed), ignore_errors=True)

    def _moves(self, folder: Path) -> Iterator[tuple[Path, Path]]:
        for axis, place in self.places.items():
            if isinstance(place, Path):
                yield Path(self.draft(folder)), place
                continue
            for number, path in self._drafted(folder, axis).items():
                yield path, place.path(number)

    def _drafted(self, folder: Path, axis: str) -> dict[int, Path]:
        return Numbering(folder, axis, 1, Path(self.name).suffix).existing()
