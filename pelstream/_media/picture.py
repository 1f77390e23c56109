"""A picture as planes, in the colour model and depth that it came in."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from pelstream._base.errors import InputError
from pelstream._compute.holes import Holes
from pelstream._compute.planes import Size
from pelstream._media.luma import Luma, luma_from_rgb

Array = NDArray[Any]

MAX_SIDE = 16384
MAX_PIXELS = 2**26
FLOAT_DEPTH = 32
UNSPECIFIED = 2  # FFmpeg's code for an unknown matrix, set of primaries or transfer curve
CHROMA_SHIFTS = {"444": (0, 0), "422": (1, 0), "420": (1, 1), "440": (0, 1), "411": (2, 0)}


def check_size(width: int, height: int, name: str) -> None:
    """Refuse a picture too large to work on, before anything is allocated for it."""
    if max(width, height) > MAX_SIDE or width * height > MAX_PIXELS:
        raise InputError(
            f"{name}: {width}x{height} is over the limit of {MAX_SIDE} pixels a side "
            f"and {MAX_PIXELS} in all"
        )


def read_only(planes: tuple[Array, ...]) -> tuple[Array, ...]:
    """Views that a caller cannot write through."""
    views = tuple(plane.view() for plane in planes)
    for view in views:
        view.flags.writeable = False
    return views


@dataclass(frozen=True)
class ArrayForm:
    """How the caller laid out an array, so that results go back the same way."""

    dtype: np.dtype[Any]
    ndim: int
    bgr: bool


@dataclass(frozen=True)
class Layout:
    """What a picture's samples mean."""

    family: Literal["grey", "yuv", "rgb"]
    depth: int = 8  # 8 is uint8, 9 to 16 the low bits of uint16, FLOAT_DEPTH float32
    chroma_shift: tuple[int, int] = (0, 0)  # log2 of the subsampling across and down
    full_range: bool = True
    matrix: int = UNSPECIFIED
    primaries: int = UNSPECIFIED
    transfer: int = UNSPECIFIED
    given: ArrayForm | None = None  # None for decoded video
    alpha: bool = False  # a last plane, at full size and full range, where the peak is opaque

    @property
    def peak(self) -> int:
        """The largest value that a sample can hold; for floats, white, which they may exceed."""
        return 1 if self.depth == FLOAT_DEPTH else (1 << self.depth) - 1

    @property
    def subsampling(self) -> str:
        """The usual name of the chroma shift, such as "420"."""
        return next(name for name, shift in CHROMA_SHIFTS.items() if shift == self.chroma_shift)


@dataclass(frozen=True, eq=False)
class Picture:
    """C-contiguous planes, never written to: Y; Y, U, V; or R, G, B. Alpha may follow."""

    planes: tuple[Array, ...]
    layout: Layout
    ignored: Holes | None = None  # pixels that are no evidence of motion, though they are shown

    def __reduce__(self) -> tuple[Any, ...]:
        return Picture, (self.planes, self.layout, self.ignored)

    @property
    def size(self) -> Size:
        return Size.of(self.planes[0])

    @property
    def height(self) -> int:
        return int(self.planes[0].shape[0])

    @property
    def width(self) -> int:
        return int(self.planes[0].shape[1])

    @property
    def colour(self) -> tuple[Array, ...]:
        """The planes, less alpha."""
        return self.planes[:-1] if self.layout.alpha else self.planes

    @property
    def is_opaque(self) -> bool:
        return not self.layout.alpha or bool(self.planes[-1].min() >= self.layout.peak)

    def with_alpha(self, wanted: bool) -> "Picture":
        """This picture with an alpha plane, which is opaque if it had none; or without one."""
        if wanted == self.layout.alpha:
            return self
        added = (np.full_like(self.planes[0], self.layout.peak),) if wanted else ()
        return Picture(self.colour + added, replace(self.layout, alpha=wanted), self.ignored)

    def shift(self, plane: int) -> tuple[int, int]:
        """log2 of one plane's subsampling, across and down."""
        return self.layout.chroma_shift if plane in (1, 2) else (0, 0)

    def limits(self, plane: int) -> tuple[float, float]:
        """What a filter clips a plane to. Floats that lie past 0..1 already keep their range."""
        if self.layout.depth != FLOAT_DEPTH:
            return 0, self.layout.peak
        return min(float(self.planes[plane].min()), 0), max(float(self.planes[plane].max()), 1)

    @cached_property
    def evidence(self) -> Luma:
        """The luma that motion is measured on, in which ignored pixels are filled in."""
        luma, holes = self.luma, self.ignored
        return luma._replace(samples=holes.filled(luma.samples), ignored=holes) if holes else luma

    @cached_property
    def luma(self) -> Luma:
        layout = self.layout
        if layout.family == "rgb":
            return luma_from_rgb(*self.planes[:3], peak=layout.peak)
        if layout.full_range:
            return Luma(self.planes[0], 255 / layout.peak)
        step = 256 / (layout.peak + 1)
        return Luma(self.planes[0], step * 255 / 219, black=16 / step)
