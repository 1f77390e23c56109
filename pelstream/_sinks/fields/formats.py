"""What the formats share, and how a path picks one."""

import math
from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

from pelstream._base.checks import exact_number, is_number, must_be
from pelstream._base.errors import InputError, OptionError
from pelstream._base.records import Blob

AXIS = "{axis}"
DEFAULT_BOUND = 32  # pixels; denseflow's own default
JPEG_SUFFIXES = (".jpg", ".jpeg")
HDF5_SUFFIXES = (".h5", ".hdf5")
_FINEST_STEPS = 1024  # in a pixel; float32 holds every multiple of that up to the widest picture
_COARSEST = 64  # pixels
CHOICES = "x.npy, x.h5, %06d.npy, %06d.flo, %06d.png or flow_{axis}_%05d.jpg"


class Entry(NamedTuple):
    """An encoded field, and what a format may keep about it."""

    blobs: Sequence[Blob]
    number: int  # of the frame that it sits on
    time: float  # of that frame
    cut: bool


def check_bound(bound: object) -> None:
    if not is_number(bound) or not 0 < bound < math.inf:
        raise must_be("bound", "a number of pixels above 0", bound)


def check_precision(precision: object) -> float:
    """A number of pixels, which may be given as text such as "1/32"."""
    with suppress(ValueError, ZeroDivisionError):
        if 1 / _FINEST_STEPS <= (step := exact_number(precision)) <= _COARSEST:
            return float(step)
    allowed = f"from 1/{_FINEST_STEPS} to {_COARSEST} pixels, as in 1/32"
    raise must_be("precision", allowed, precision)


def axis_names(name: str) -> list[str]:
    """The names of the x and the y files."""
    if AXIS not in name:
        raise OptionError(
            f"{name}: x and y go in separate JPEG files; name them as in flow_{AXIS}_%05d.jpg"
        )
    return [name.replace(AXIS, axis) for axis in "xy"]


def check_shape(shape: tuple[int, ...], name: str) -> None:
    """Refuse a stored shape that no field has, before anything is allocated for it."""
    from pelstream._media.picture import check_size  # here, as it brings in NumPy

    if len(shape) != 3 or shape[2] != 2 or min(shape) < 1:
        raise InputError(f"{name}: not a field: its shape is {shape}, not (height, width, 2)")
    check_size(shape[1], shape[0], name)
