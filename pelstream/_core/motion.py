"""One frame's result."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass, field, fields, replace
from functools import cached_property, partial
from typing import Any
from weakref import WeakSet

import numpy as np
from numpy.typing import NDArray

from pelstream._analysis import occlusion
from pelstream._analysis.camera.camera import Camera
from pelstream._analysis.camera.display import Display
from pelstream._analysis.camera.similarity import Similarity
from pelstream._analysis.confidence import rate_vectors
from pelstream._base.checks import check_switch
from pelstream._base.errors import InputError
from pelstream._compute import holes
from pelstream._compute.loading import expect
from pelstream._core.pair import Pair, RepaintedPair
from pelstream._field.sampling import vectors_at
from pelstream._field.scoring import Energy
from pelstream._field.warp import warp_array
from pelstream._media.arrays import array_from_picture
from pelstream._media.contrast import normalised
from pelstream._media.frame import Clip, Frame
from pelstream._media.picture import Array, Picture, read_only

logger = logging.getLogger(__name__)

_warned_of_grey: WeakSet[Clip] = WeakSet()


@dataclass(frozen=True, eq=False, repr=False)
class Motion:
    """One frame of a video, and how its content moved since the previous frame.

    Motions come from `stream`, `Estimator.push` and the filters; the constructor is not public.
    A Motion stays valid after the stream moves on. Attributes that take work are computed when
    they are first read. It can be pickled, without its sound, subtitles and tags. Vectors are
    (dx, dy) in pixels, with x to the right and y down, and point the way that the content moved.

    Attributes:
        index: The frame's number, counted from 0.
        cut: True on the first frame, and on the first frame of each new scene. Such a frame has
            nothing to be matched with, so all its vectors are zero.
    """

    index: int
    cut: bool
    _frame: Frame = field(kw_only=True)
    _pair: Pair = field(kw_only=True)
    _total: Energy | None = field(kw_only=True)  # summed over all pairs up to this one
    _replaced: Picture | None = field(default=None, kw_only=True)  # what the next pair starts from

    def __repr__(self) -> str:
        return f"<Motion {self.index} at {self.time:.3f} s, IMC {self.imc:.2f} dB, cut={self.cut}>"

    def __getstate__(self) -> dict[str, Any]:
        """The pictures and the compact field. Sound, subtitles and tags stay in this process."""
        state = {each.name: getattr(self, each.name) for each in fields(self)}
        if self._replaced and "frame" in vars(self):  # the very array that `with_frame` was given
            state["frame"] = self.frame
        return state | {"_frame": self._frame.bare()}

    @property
    def time(self) -> float:
        """The frame's timestamp, in seconds."""
        return float(self._frame.time)

    @cached_property
    def frame(self) -> Array:
        """The picture, as an array.

        Decoded video gives (height, width, 3) RGB: uint8 for 8-bit video, and otherwise uint16. An
        array that you supplied comes back with the same shape, type and order of colours.

        You may draw on it, but no sink or filter sees that until you pass it to `with_frame`.
        """
        return array_from_picture(self._frame.picture)

    @property
    def planes(self) -> tuple[Array, ...]:
        """The picture as it is stored, in read-only 2-D arrays, with no conversion of colours.

        They are Y alone; Y, U and V; or R, G and B. Alpha follows, if there is any.
        """
        return read_only(self._frame.picture.planes)

    def with_frame(self, array: Array) -> "Motion":
        """Return the same moment with another picture, which has the shape and type of `frame`.

        The time, sound, subtitles, tags and motion are kept. The array is copied. It is converted
        to the video's own format, in which the pixels that you did not change keep their samples.

        Raises:
            InputError: If the array has another shape or type.
        """
        from pelstream._media import repaint

        picture, clip = self._frame.picture, self._frame.clip
        array = repaint.checked_like(array, self.frame, "with_frame")
        decoded_grey = picture.layout.family == "grey" and picture.layout.given is None
        if decoded_grey and clip not in _warned_of_grey and (array != array[..., :1]).any():
            _warned_of_grey.add(clip)
            logger.warning("%s: is grey, so the colours that a filter draws become grey", clip.name)
        motion = self._with_picture(repaint.with_array(picture, array, "with_frame"))
        vars(motion)["frame"] = array
        return motion

    def with_planes(self, planes: Sequence[Array]) -> "Motion":
        """Like `with_frame`, for arrays with the shapes and the type of `planes`. It is quicker.

        Raises:
            InputError: If there are too few or too many planes, one has another shape or type, or
                a sample is too large for the video's bit depth.
        """
        from pelstream._media import repaint

        return self._with_picture(repaint.with_planes(self._frame.picture, planes, "with_planes"))

    def warp(self, image: Array, *, nearest: bool = False) -> Array:
        """Move an array from the previous frame's pixels to this frame's, along the dvf.

        A position outside the picture takes the value of the nearest edge. At a cut nothing moves.

        Args:
            image: An array of shape (height, width) or (height, width, n), of numbers or booleans.
            nearest: Whether to take the nearest sample, as labels need, and not to interpolate.

        Returns:
            A new array of the same shape and type.

        Raises:
            InputError: If the array has another height or width, or does not hold numbers.
        """
        check_switch("nearest", nearest)
        height, width = size = self._frame.picture.size
        if not isinstance(image, np.ndarray) or image.dtype.kind not in "biufc":
            found = image.dtype if isinstance(image, np.ndarray) else type(image).__name__
            raise InputError(f"warp: expected a NumPy array of numbers or booleans, not {found}")
        if image.ndim > 3 or image.shape[:2] != size:
            raise InputError(
                f"warp: the array has shape {image.shape}, but must have ({height}, {width}) or "
                f"({height}, {width}, n)"
            )
        pair = self._pair.measured
        return warp_array(image, pair.vectors, pair.threads, nearest=nearest)

    @property
    def dvf(self) -> NDArray[np.float32]:
        """The displacement vector field: for each pixel of this frame, how far it has moved.

        It is float32 (height, width, 2), and `current(r)` is close to `previous(r - dvf(r))`.
        """
        return self._pair.dvf

    @property
    def flow(self) -> NDArray[np.float32]:
        """The optical flow: for each pixel of the previous frame, how far it moves into this one.

        It is float32 (height, width, 2), and `previous(r)` is close to `current(r + flow(r))`.
        This is OpenCV's convention. Reading it costs a second estimate.
        """
        return self._pair.flow

    @cached_property
    def prediction(self) -> Array:
        """The previous frame moved along the dvf, with the shape and type of `frame`."""
        return array_from_picture(self._pair.predicted)

    @cached_property
    def residual(self) -> Array:
        """`frame` minus `prediction`, in a signed type that is wide enough for the difference."""
        return np.subtract(self.frame, self.prediction, dtype=np.result_type(self.frame, np.int8))

    @property
    def confidence(self) -> NDArray[np.float32]:
        """How far each vector can be trusted, from 0 to 1, as float32 (height, width).

        It is low where the picture has no texture, was hidden, or has just entered the frame.
        It is 0 at pixels that are ignored.
        """
        return self._pair.variances.confidence

    @cached_property
    def camera(self) -> Camera:
        """The shift, rotation and zoom of the background since the previous frame."""
        from pelstream._analysis.camera.fit import fit_camera  # imported late: few runs need it

        display, step = Display.of(self._frame), Similarity()
        if not self.cut:
            pair = self._pair.measured
            dvf = partial(vectors_at, pair.unrefined)
            step = fit_camera(normalised(pair.previous, pair.current), dvf, display)
        return Camera(step, _display=display)

    @cached_property
    def mask(self) -> NDArray[np.bool_]:
        """A boolean (height, width) array, true on objects that move against the background.

        At a cut, it is false everywhere.
        """
        from pelstream._analysis.mask.finding import find_mask

        if self.cut:
            return np.zeros(self._frame.picture.size, np.bool_)
        pair = self._pair.measured
        frames, dvf = normalised(pair.previous, pair.current), partial(vectors_at, pair.vectors)
        return find_mask(frames, dvf, lambda: self.camera._step, Display.of(self._frame))

    @property
    def occluded(self) -> NDArray[np.bool_]:
        """A boolean (height, width) array, true on pixels that the previous frame did not show.

        They were hidden or outside the frame, so their vectors are guesses. At a cut, it is true
        everywhere. It needs `flow`, so reading it costs a second estimate.
        """
        return self._pair.measured.occluded

    @property
    def imc(self) -> float:
        """The improvement in motion compensation, in dB.

        It says how much closer `prediction` is to this frame, in brightness, than the previous
        frame is. It also rewards vectors that fit noise, so it does not show that they are right.
        """
        return self._pair.energy.imc

    @property
    def running_imc(self) -> float:
        """The IMC of all frames so far, in dB, from the sums of their squared errors."""
        assert self._total is not None, "only filters see Motions that have none"
        return self._total.imc

    @property
    def iterations(self) -> NDArray[np.int32] | None:
        """With the `paper` preset, the number of updates made at each pixel. Otherwise None."""
        convergence = self._pair.estimate.convergence
        return None if convergence is None else convergence.iterations

    @property
    def failed(self) -> NDArray[np.bool_] | None:
        """With the `paper` preset, true where no estimate converged. Otherwise None.

        The dvf is zero at those pixels.
        """
        convergence = self._pair.estimate.convergence
        return None if convergence is None else convergence.failed

    def _with_picture(self, picture: Picture) -> "Motion":
        frame, own = self._frame.filtered(picture), self._pair
        previous = picture if own.previous is own.current else own.previous
        pair = RepaintedPair(previous, picture, own.measured)
        return replace(self, _frame=frame, _pair=pair, _replaced=self._replaced or own.current)


def expect_any_use() -> None:
    """Register every kernel that an attribute of a Motion can need, for compiling in advance."""
    from pelstream._analysis.camera import fit
    from pelstream._analysis.mask import finding
    from pelstream._field import warp
    from pelstream._media import luma, rgb

    expect(*fit.KERNELS, *finding.KERNELS, *rgb.KERNELS, luma.grey, warp.warp, rate_vectors)
    expect(*occlusion.KERNELS, *holes.KERNELS)
