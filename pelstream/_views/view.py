"""The public class that draws a Motion as a picture."""

import numpy as np
from numpy.typing import NDArray

from pelstream._base.checks import check_choice, check_range
from pelstream._base.errors import OptionError
from pelstream._compute.loading import expect
from pelstream._core.motion import Motion
from pelstream._core.parts import frame_of, pair_of
from pelstream._media.picture import Array, Picture, read_only
from pelstream._media.rgb import rgb_from_picture
from pelstream._views import export, wheel
from pelstream._views.canvas import Canvas
from pelstream._views.compare import compare_picture
from pelstream._views.drawings import draw, kernels_of
from pelstream._views.footage import canvas_from_picture
from pelstream._views.names import VIEWS, ViewName
from pelstream._views.residual import residual_picture, subtract
from pelstream._views.scale import Scale
from pelstream._views.tonemap import is_hdr

_SPEEDS = (0.001, 1_000_000)  # pixels a frame: wider than any use, and safe to divide by in float32


class View:
    """Draws each `Motion` of a stream as a picture of the frame's size.

    `name` chooses the picture:

    - "color": each vector's direction as a hue and its speed as saturation; white is still.
    - "arrows": the vectors as arrows on the dimmed frame.
    - "prediction": the previous frame, moved along the vectors.
    - "residual": the frame minus the prediction, added to mid-grey.
    - "confidence": how far each vector can be trusted, from dark blue (0) to pale yellow (1).
    - "mask": whatever moves against the background, in amber.
    - "grid": the frame, "color", "prediction" and "residual" as four labelled tiles.
    - "video": the frame itself.
    - "occlusion": whatever the previous frame did not show, in amber.
    - "compare": the input left of a line down the middle, and the filtered video right of it.

    `max_speed` is the speed, in pixels per frame, that is drawn at full colour or as a full-length
    arrow. If it is given, a picture does not depend on those drawn before it. If it is None, the
    scale adapts slowly to the stream, so use a separate View for each stream.

    An unknown name, or a `max_speed` outside 0.001 to 1,000,000, raises `OptionError`.
    """

    def __init__(self, name: ViewName = "color", *, max_speed: float | None = None) -> None:
        check_choice("view", name, VIEWS)
        self._name = name
        if max_speed is not None:
            max_speed = check_range("max_speed", max_speed, *_SPEEDS, "pixels")
        self._scale = Scale(max_speed)

    def __repr__(self) -> str:
        return f"<View {self._name}>"

    @property
    def name(self) -> str:
        """The name that the view was made with."""
        return self._name

    def render(self, motion: Motion) -> NDArray[np.uint8]:
        """Draw `motion`, and return a new (height, width, 3) uint8 RGB array.

        HDR video is tone-mapped to SDR. Anything but a `Motion` raises `OptionError`.
        """
        picture = self._undrawn(motion)
        if picture is None:
            return export.packed_rgb(self._drawn(motion))
        if picture.layout.depth == 8 and not is_hdr(picture.layout):
            return rgb_from_picture(picture)  # just as `Motion.frame` is made
        return export.packed_rgb(canvas_from_picture(picture, picture.size))

    def planes(self, motion: Motion) -> tuple[Array, ...]:
        """Draw `motion`, and return the picture as read-only 2-D arrays, one for each plane.

        This suits programs that take planar video, since no colours are converted. "video",
        "compare", "prediction" and "residual" keep the input's bit depth and its planes: Y alone;
        Y, U and V; or R, G and B. The other views are 8-bit R, G and B.
        """
        return read_only(self._picture(motion).colour)

    def _expect_picture(self, *, subsampled: bool) -> None:
        """Say which kernels `_picture` will call."""
        if self._name == "residual":
            expect(subtract)
        elif self._name not in ("video", "prediction", "compare"):
            expect(*([wheel.colour] if self._name == "color" else kernels_of(self._name)))
            expect(*([export.to_yuv420] if subsampled else []))

    def _picture(self, motion: Motion, *, subsampled: bool = False) -> Picture:
        """In the source's own layout if the view is not drawn; else RGB, or 4:2:0 if asked."""
        picture = self._undrawn(motion)
        if picture is not None:
            return picture
        canvas = self._drawn(motion)
        if subsampled:
            return export.yuv420_picture(canvas, pair_of(motion).threads)
        return export.rgb_picture(canvas)

    def _undrawn(self, motion: Motion) -> Picture | None:
        if not isinstance(motion, Motion):
            raise OptionError(f"a view draws a Motion, not {type(motion).__name__}")
        match self._name:
            case "video":
                return frame_of(motion).picture
            case "compare":
                return compare_picture(
                    frame_of(motion).unfiltered_picture, frame_of(motion).picture
                )
            case "prediction":
                return pair_of(motion).predicted
            case "residual":
                return residual_picture(frame_of(motion).picture, pair_of(motion).predicted)
        return None

    def _drawn(self, motion: Motion) -> Canvas:
        speed = self._scale.follow(motion)
        if self._name == "color":  # with no legend, so that a program can read every pixel
            vectors = pair_of(motion).vectors
            return wheel.paint_vectors(vectors, vectors.size, speed, pair_of(motion).threads)
        return draw(self._name, motion, frame_of(motion).picture.size, speed)
