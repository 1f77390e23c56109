"""Field files for tests: every format, filled with values that a test chooses."""

from pathlib import Path

import numpy as np

from pelstream._sinks.fields.formats import Entry
from pelstream._sinks.fields.writers import make_writer

FORMATS = ("x.npy", "x.h5", "%06d.npy", "%06d.flo", "%06d.png", "flow_{axis}_%05d.jpg")


def ramps(count=3, size=(11, 7)) -> np.ndarray:
    """Fields in which every pixel, axis and frame differs, in steps that KITTI holds exactly."""
    number, y, x = np.mgrid[:count, : size[1], : size[0]]
    return np.stack([x / 4 - number - 1, number * 2 - y / 8], axis=-1).astype(np.float32)


def save_fields(path: Path, fields, bound=32, precision=None, threads=1) -> Path:
    writer = make_writer(str(path), "dvf", bound, overwrite=False, precision=precision)
    writer.begin(fields[0].shape, None)
    for number, field in enumerate(fields):
        writer.write(Entry(writer.encode(field, threads), number, number / 25, cut=number == 0))
    writer.finish(None)
    return path


def contents(folder: Path) -> dict[str, bytes]:
    """Every file in and below a folder, but for a batch's records."""
    files = (path for path in folder.rglob("*") if path.is_file())
    return {
        path.relative_to(folder).as_posix(): path.read_bytes()
        for path in files
        if ".pelstream" not in path.parts
    }
