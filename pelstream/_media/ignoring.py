"""The `ignore` option: a mask of the pixels that are no evidence of motion."""

import os
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pelstream._base.checks import must_be
from pelstream._base.errors import InputError, OptionError
from pelstream._base.messages import compose, named
from pelstream._compute.holes import KERNELS, Holes
from pelstream._compute.loading import expect
from pelstream._media.picture import Picture

Mask = ArrayLike | os.PathLike[str]

_ALLOWED = "a (height, width) array of booleans, or the path of an image"


def mask_from(given: object) -> Holes:
    """From an array, or an image file. It may have no holes, as its size is yet to be checked."""
    if isinstance(given, Holes):
        return given
    expect(*KERNELS)
    marks = _read(os.fspath(given)) if isinstance(given, str | os.PathLike) else np.asarray(given)
    if marks.ndim != 2 or marks.dtype.kind not in "biuf" or not marks.size:
        is_array = isinstance(given, np.ndarray)
        raise must_be("ignore", _ALLOWED, f"{marks.dtype} {marks.shape}" if is_array else given)
    if (mask := Holes(marks != 0)).are_everywhere:
        fault = "%s hides every pixel; it must be true, or white, only on those to leave out"
        raise OptionError(compose(fault, named("ignore")))
    return mask


def ignoring(picture: Picture, mask: Holes | None, name: str) -> Picture:
    """The picture with these pixels ignored too."""
    if mask is None:
        return picture
    if mask.size != picture.size:
        fault = "is {}x{}, but the picture is {}x{}".format(*mask.size.xy, *picture.size.xy)
        raise InputError(compose("%s: %s %s", name, named("ignore"), fault))
    if not mask.marks.any():
        return picture
    if (mask := mask.joined(picture.ignored)).are_everywhere:
        raise InputError(compose("%s: %s hides every pixel that is left", name, named("ignore")))
    return replace(picture, ignored=mask)


def _read(path: str) -> NDArray[Any]:
    """True where it is over half as bright as its brightest pixel. Transparent counts as black."""
    from PIL import Image

    try:
        with Image.open(path) as image:
            if image.has_transparency_data:
                grey, alpha = np.moveaxis(np.asarray(image.convert("RGBA").convert("LA")), 2, 0)
                levels = grey * alpha.astype(np.float32)
            else:
                levels = np.asarray(image.convert("F"))
    except (OSError, ValueError, Image.DecompressionBombError) as error:
        cause = getattr(error, "strerror", None) or "it is not an image"
        raise InputError(compose("%s: cannot read the mask: %s", path, cause)) from None
    return np.asarray(levels > levels.max() / 2)
