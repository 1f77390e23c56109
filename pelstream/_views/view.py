"""A Motion in, a picture out."""

import numpy as np
from numpy.typing import NDArray

from pelstream._base.checks import check_choice, check_range
from pelstream._base.errors import OptionError
from pelstream._compute.loading import expect
from pelstream._core.motion import Motion
from pelstream._media.picture import Array, Picture
from pelstream._media.rgb import rgb_from_picture
from pelstream._views import export, wheel
from pelstream._views.canvas import Canvas
from pelstream._views.drawings import draw, kernels_of
from pelstream._views.footage import canvas_from_picture
from pelstream._views.names import VIEWS
from pelstream._views.residual import residual_picture, subtract
from pelstream._views.scale import Scale
from pelstream._views.tonemap import is_hdr

_SPEEDS = (0.001, 1_000_000)  # pixels a frame: wider than any use, and safe to divide by in float32


class View:
    """Turns each Motion of a stream into a picture of the frame's size.

    `name` is "color", "arrows", "prediction", "residual", "confidence", "mask", "grid", "video" or
    "occlusion". `max_speed` is the speed, in pixels a frame, that colours and arrows show at full
    strength. Without it the scale follows the stream slowly, so use one View for each stream. With
    it, a Motion's picture does not depend on the ones drawn before.
    """

    def __init__(self, name: str = "color", *, max_speed: float | None = None) -> None:
        check_choice("view", name, VIEWS)
        self._name = name
        if max_speed is not None:
            max_speed = check_range("max_speed", max_speed, *_SPEEDS, "pixels")
        self._scale = Scale(max_speed)

    def __repr__(self) -> str:
        return f"<View {self._name}>"

    @property
    def name(self) -> str:
        return self._name

    def render(self, motion: Motion) -> NDArray[np.uint8]:
        """A new (height, width, 3) array of 8-bit SDR RGB."""
        picture = self._undrawn(motion)
        if picture is None:
            return export.packed_rgb(self._drawn(motion))
        if picture.layout.depth == 8 and not is_hdr(picture.layout):
            return rgb_from_picture(picture)  # just as `Motion.frame` is made
        return export.packed_rgb(canvas_from_picture(picture, picture.size))

    def planes(self, motion: Motion) -> tuple[Array, ...]:
        """The picture as read-only planes, with no conversion, for hosts that take planar video.

        "video", "prediction" and "residual" have the source's own planes and depth: Y; Y, U, V;
        or R, G, B. The other views are 8-bit R, G, B.
        """
        planes = tuple(plane.view() for plane in self._picture(motion).colour)
        for plane in planes:
            plane.flags.writeable = False
        return planes

    def _expect_picture(self, *, subsampled: bool) -> None:
        """Say which kernels `_picture` will call."""
        if self._name == "residual":
            expect(subtract)
        elif self._name not in ("video", "prediction"):
            expect(*([wheel.colour] if self._name == "color" else kernels_of(self._name)))
            expect(*([export.to_yuv420] if subsampled else []))

    def _picture(self, motion: Motion, *, subsampled: bool = False) -> Picture:
        """In the source's own layout if the view is not drawn; else RGB, or 4:2:0 if asked."""
        picture = self._undrawn(motion)
        if picture is not None:
            return picture
        canvas = self._drawn(motion)
        if subsampled:
            return export.yuv420_picture(canvas, motion._fields.threads)
        return export.rgb_picture(canvas)

    def _undrawn(self, motion: Motion) -> Picture | None:
        if not isinstance(motion, Motion):
            raise OptionError(f"a view draws a Motion, not {type(motion).__name__}")
        match self._name:
            case "video":
                return motion._frame.picture
            case "prediction":
                return motion._predicted
            case "residual":
                return residual_picture(motion._frame.picture, motion._predicted)
        return None

    def _drawn(self, motion: Motion) -> Canvas:
        speed = self._scale.follow(motion)
        if self._name == "color":  # with no legend, so that a program can read every pixel
            vectors = motion._fields.vectors
            return wheel.paint_vectors(vectors, vectors.size, speed, motion._fields.threads)
        return draw(self._name, motion, motion._frame.picture.size, speed)
