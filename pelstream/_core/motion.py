"""One frame's result."""

from dataclasses import dataclass, field
from functools import cached_property, partial

import numpy as np
from numpy.typing import NDArray

from pelstream._camera.camera import Camera
from pelstream._camera.display import Display
from pelstream._camera.similarity import Similarity
from pelstream._compute.loading import expect
from pelstream._estimation import occlusion
from pelstream._estimation.confidence import rate_vectors
from pelstream._estimation.fields import Energy, Fields
from pelstream._estimation.finishing import warp_planes
from pelstream._estimation.lattice import vectors_at
from pelstream._media.arrays import array_from_picture
from pelstream._media.contrast import normalised
from pelstream._media.frame import Frame
from pelstream._media.picture import Array, Picture


@dataclass(frozen=True, eq=False, repr=False)
class Motion:
    """A frame, and how its content moved since the one before.

    It stays valid after the stream moves on. Costly attributes are computed when first read.
    Streams and estimators make these; the constructor is not public.
    """

    index: int
    """The frame's number, from 0."""
    cut: bool
    """True on the first frame and the first of each new scene, whose fields are zero."""
    _frame: Frame = field(kw_only=True)
    _previous: Picture = field(kw_only=True)  # the frame's own picture, for the first frame
    _fields: Fields = field(kw_only=True)
    _total: Energy | None = field(kw_only=True)  # summed over all pairs up to this one

    def __repr__(self) -> str:
        return f"<Motion {self.index} at {self.time:.3f} s, IMC {self.imc:.2f} dB, cut={self.cut}>"

    @property
    def time(self) -> float:
        """The frame's own timestamp, in seconds."""
        return float(self._frame.time)

    @cached_property
    def frame(self) -> Array:
        """The picture: RGB for decoded video, else as it was given."""
        return array_from_picture(self._frame.picture)

    @property
    def dvf(self) -> NDArray[np.float32]:
        """(height, width, 2) on this frame: `current(r) ~ previous(r - dvf(r))`."""
        return self._fields.dvf

    @property
    def flow(self) -> NDArray[np.float32]:
        """(height, width, 2) on the previous frame: `previous(r) ~ current(r + flow(r))`."""
        return self._fields.flow

    @cached_property
    def prediction(self) -> Array:
        """The previous frame moved by the dvf, laid out like `frame`."""
        return array_from_picture(self._predicted)

    @cached_property
    def residual(self) -> Array:
        """`frame` minus `prediction`, in a signed type that holds the difference."""
        return np.subtract(self.frame, self.prediction, dtype=np.result_type(self.frame, np.int8))

    @property
    def confidence(self) -> NDArray[np.float32]:
        """0..1 for each pixel; low where the picture is flat, occluded or new to the frame."""
        return self._fields.confidence

    @cached_property
    def camera(self) -> Camera:
        """The shift, rotation and zoom of the background since the previous frame."""
        from pelstream._camera.fit import fit_camera  # which few runs need

        display, step = Display.of(self._frame), Similarity()
        if not self.cut:
            dvf = partial(vectors_at, self._fields.rough)
            step = fit_camera(normalised(self._previous, self._frame.picture), dvf, display)
        return Camera(step, _display=display)

    @cached_property
    def mask(self) -> NDArray[np.bool_]:
        """(height, width), true on whatever moves against the background."""
        from pelstream._camera.mask import find_mask

        if self.cut:
            return np.zeros(self._frame.picture.size, np.bool_)
        previous, current, _ = normalised(self._previous, self._frame.picture)
        dvf = partial(vectors_at, self._fields.vectors)
        return find_mask(previous, current, dvf, self.camera._step, self.camera._display)

    @cached_property
    def occluded(self) -> NDArray[np.bool_]:
        """(height, width), true where a pixel was hidden or off the frame in the previous one.

        At a cut, that is every pixel.
        """
        if self.cut:
            return np.ones(self._frame.picture.size, np.bool_)
        expect(*occlusion.KERNELS)
        previous, current, _ = normalised(self._previous, self._frame.picture)
        fields = self._fields
        return occlusion.find_occluded(
            previous, current, fields.vectors, fields.flow, fields.threads
        )

    @property
    def imc(self) -> float:
        """The gain of this pair's prediction over plain differencing, in dB on luma."""
        return self._fields.energy.imc

    @property
    def running_imc(self) -> float:
        """The same gain over all pairs so far."""
        assert self._total is not None, "only filters see Motions that have none"
        return self._total.imc

    @property
    def iterations(self) -> NDArray[np.int32] | None:
        """The updates spent on each pixel by the `paper` preset; else None."""
        return self._fields.iterations

    @property
    def failed(self) -> NDArray[np.bool_] | None:
        """Where no mask of the `paper` preset converged, so the dvf is zero; else None."""
        return self._fields.failed

    @cached_property
    def _predicted(self) -> Picture:
        previous, fields = self._previous, self._fields
        if self.cut:
            return previous
        made = []
        if previous.layout.family != "rgb":  # so its first plane is the luma
            fields.prediction_demand.note()
            made = [plane for plane in [fields.finished.prediction] if plane is not None]
        planes = [(plane, previous.shift(index)) for index, plane in enumerate(previous.planes)]
        made += warp_planes(fields.vectors, planes[len(made) :], fields.threads)
        return Picture(tuple(made), previous.layout)


def expect_any_use() -> None:
    """Expect the kernels behind every attribute of a Motion, for any kind of picture."""
    from pelstream._camera import fit, mask
    from pelstream._media import luma, rgb, warp

    expect(*fit.KERNELS, *mask.KERNELS, *rgb.KERNELS, luma.grey, warp.warp, rate_vectors)
    expect(*occlusion.KERNELS)
