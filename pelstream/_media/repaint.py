"""A caller's new samples for a picture, checked and put into that picture's layout."""

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from pelstream._base.errors import InputError
from pelstream._compute.arguments import OutPlane, Plane
from pelstream._compute.inlining import inlined
from pelstream._compute.jit import kernel
from pelstream._media.arrays import picture_from_array
from pelstream._media.floats import in_16_bits
from pelstream._media.luma import GREY_SHARES
from pelstream._media.picture import FLOAT_DEPTH, Array, Layout, Picture
from pelstream._media.rgb import Bytes, OutBytes, OutWords, Words, mixing, rgb_from_picture, weigh


def checked_like(given: object, model: Array, name: str) -> Array:
    """A copy of an array, which must have the model's shape and type."""
    if not isinstance(given, np.ndarray):
        raise InputError(f"{name}: expected a NumPy array, not {type(given).__name__}")
    if (given.shape, given.dtype) != (model.shape, model.dtype):
        raise InputError(
            f"{name}: the array is {given.dtype} of shape {given.shape}, "
            f"but must be {model.dtype} of shape {model.shape}"
        )
    return np.array(given, order="C")


def with_planes(picture: Picture, given: object, name: str) -> Picture:
    count = len(picture.planes)
    if not isinstance(given, tuple | list | np.ndarray) or len(given) != count:
        raise InputError(
            f"{name}: expected a tuple or a list of {count} arrays, one for each plane"
        )
    planes = []
    for index, (plane, model) in enumerate(zip(given, picture.planes, strict=True)):
        planes.append(checked_like(plane, model, f"{name}: plane {index}"))
        if picture.layout.depth == FLOAT_DEPTH and not np.isfinite(plane).all():
            raise InputError(f"{name}: plane {index} has NaN or infinite values")
        if 8 < picture.layout.depth < 16 and plane.max() > picture.layout.peak:
            raise InputError(
                f"{name}: plane {index} has values up to {plane.max()}, but "
                f"{picture.layout.depth}-bit samples end at {picture.layout.peak}"
            )
    return Picture(tuple(planes), picture.layout)


def with_array(picture: Picture, new: Array, name: str) -> Picture:
    """`new` is laid out as `array_from_picture` gives it.

    RGB cannot hold all that decoded video can. So pixels whose RGB is unchanged keep their samples.
    """
    form = picture.layout.given
    if form is not None:
        planes = picture_from_array(new, "bgr" if form.bgr else "rgb", name).planes
        return Picture(planes, picture.layout)
    whole = in_16_bits(picture)
    planes = tuple(plane.copy() for plane in whole.colour)
    spare = tuple(np.empty_like(planes[0]) for _ in range(3 - len(planes)))  # grey's chroma
    old, new = (each.reshape(picture.height, -1) for each in (rgb_from_picture(whole), new))
    sums, layout = np.empty((3, picture.width), np.float32), whole.layout
    repaint = _repaint_bytes if layout.depth == 8 else _repaint_words
    repaint(old, new, _unmixing(layout), *layout.chroma_shift, layout.peak, sums, *planes, *spare)
    if whole is not picture:
        triples = zip(planes, whole.colour, picture.colour, strict=True)
        planes = tuple(np.where(a == b, own, a / np.float32(layout.peak)) for a, b, own in triples)
    return Picture(planes + picture.planes[len(planes) :], picture.layout)


@lru_cache(16)
def _unmixing(layout: Layout) -> NDArray[np.float32]:
    """The 3 x 4 matrix from (R, G, B, 1) to the planes, before rounding down."""
    mix = mixing(layout).astype(np.float64)
    weights = np.linalg.inv(mix[:, :3])
    if layout.family == "grey":
        weights[0] = GREY_SHARES @ weights
    return np.column_stack([weights, 0.5 - weights @ (mix[:, 3] - 0.5)]).astype(np.float32)


@inlined
def _repaint(
    old: Array,
    new: Array,
    mix: Array,
    shift: tuple[int, int],
    peak: np.float32,
    sums: Array,
    planes: tuple[Array, Array, Array],
) -> None:
    """`sums` is room for three rows: the second plane, the third, and the count of changes."""
    across, down = shift
    height, width = planes[0].shape
    one, zero = np.float32(1), np.float32(0)
    first = mix[0, 0], mix[0, 1], mix[0, 2], mix[0, 3]
    u, v = (mix[1, 0], mix[1, 1], mix[1, 2]), (mix[2, 0], mix[2, 1], mix[2, 2])
    second, third, changes = sums[0], sums[1], sums[2]
    for row in range(len(planes[1])):
        top, bottom = row << down, min((row + 1) << down, height)
        for x in range(width):
            second[x] = third[x] = changes[x] = zero
        for y in range(top, bottom):
            was, now, out = old[y], new[y], planes[0][y]
            for x in range(width):
                red, green, blue = now[3 * x], now[3 * x + 1], now[3 * x + 2]
                changed = (red != was[3 * x]) | (green != was[3 * x + 1]) | (blue != was[3 * x + 2])
                r, g, b = np.float32(red), np.float32(green), np.float32(blue)
                kept, painted = np.int32(out[x]), weigh(first, r, g, b, peak)
                out[x] = painted if changed else kept
                second[x] += u[0] * r + u[1] * g + u[2] * b
                third[x] += v[0] * r + v[1] * g + v[2] * b
                changes[x] += one if changed else zero
        for column in range(planes[1].shape[1]):
            left, right = column << across, min((column + 1) << across, width)
            a = b = count = zero
            for x in range(left, right):
                a, b, count = a + second[x], b + third[x], count + changes[x]
            if count:
                share = one / np.float32((right - left) * (bottom - top))
                planes[1][row, column] = np.int32(min(max(a * share + mix[1, 3], zero), peak))
                planes[2][row, column] = np.int32(min(max(b * share + mix[2, 3], zero), peak))


@kernel
def _repaint_bytes(
    old: Bytes,
    new: Bytes,
    mix: Plane,
    across: int,
    down: int,
    peak: int,
    sums: OutPlane,
    a: OutBytes,
    b: OutBytes,
    c: OutBytes,
) -> None:
    _repaint(old, new, mix, (across, down), np.float32(peak), sums, (a, b, c))


@kernel
def _repaint_words(
    old: Words,
    new: Words,
    mix: Plane,
    across: int,
    down: int,
    peak: int,
    sums: OutPlane,
    a: OutWords,
    b: OutWords,
    c: OutWords,
) -> None:
    _repaint(old, new, mix, (across, down), np.float32(peak), sums, (a, b, c))


KERNELS = _repaint_bytes, _repaint_words
