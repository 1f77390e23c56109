"""Every view as people see it: at any size, and with its legend."""

from collections.abc import Callable
from typing import Annotated

import numpy as np
from numpy.typing import NDArray

from pelstream._analysis import occlusion
from pelstream._analysis.confidence import rate_vectors
from pelstream._compute.arguments import array
from pelstream._compute.compiled import Compiled
from pelstream._compute.jit import kernel
from pelstream._compute.planes import Size
from pelstream._core.motion import Motion
from pelstream._core.parts import frame_of, pair_of
from pelstream._field.sampling import Places
from pelstream._views import footage, legends, ramp, wheel
from pelstream._views.arrows import draw_arrows, stroke
from pelstream._views.canvas import INK, Canvas, OutCanvas, new_canvas, spread, within
from pelstream._views.compare import compared
from pelstream._views.footage import canvas_from_picture, resized
from pelstream._views.residual import about_grey, subtract
from pelstream._views.resizing import resize
from pelstream._views.tonemap import is_hdr

_RESIDUAL_GAIN = 4  # a good prediction is wrong by a few levels, which the eye would miss
_RESIDUAL_LABEL = f"residual x{_RESIDUAL_GAIN}"
_MASK_TINT = 127, 100, 20  # amber, added to half the frame
_RIM = 200  # light grey
_LEAST_RULED = 32  # pixels a side; in a smaller grid the rules would hide the tiles

_Marks = Annotated[NDArray[np.bool_], array(np.bool_, 2)]


def draw(name: str, motion: Motion, size: Size, speed: float) -> Canvas:
    """A new canvas with the named view, whose colours or arrows are full at `speed`."""
    return _DRAWINGS[name](motion, size, speed)


def kernels_of(name: str) -> tuple[Compiled, ...]:
    """The kernels that `draw` calls for this view of SDR video."""
    if name == "mask":
        from pelstream._analysis.camera import fit
        from pelstream._analysis.mask import finding

        return *footage.KERNELS, *fit.KERNELS, *finding.KERNELS, _tint
    if name == "occlusion":
        return *footage.KERNELS, *occlusion.KERNELS, _tint
    if name == "color":
        return resize, wheel.colour
    if name == "confidence":
        return resize, rate_vectors, ramp.look_up
    own = {
        "arrows": (wheel.colour, stroke),
        "residual": (subtract,),
        "grid": (wheel.colour, subtract),
    }
    return *footage.KERNELS, *own.get(name, ())


def place_in_frame(name: str, across: float, down: float) -> tuple[float, float]:
    """The point of the frame that a point of a view shows; both as shares, from 0 to under 1."""
    return (2 * across % 1, 2 * down % 1) if name == "grid" else (across, down)


def _video(motion: Motion, size: Size, speed: float) -> Canvas:
    return canvas_from_picture(frame_of(motion).picture, size)


def _prediction(motion: Motion, size: Size, speed: float) -> Canvas:
    return canvas_from_picture(pair_of(motion).predicted, size)


def _residual(motion: Motion, size: Size, speed: float) -> Canvas:
    canvas = _amplified(_video(motion, size, speed), _prediction(motion, size, speed))
    legends.label(canvas, legends.font_for(size), _RESIDUAL_LABEL)
    return canvas


def _color(motion: Motion, size: Size, speed: float) -> Canvas:
    canvas = _field_colors(motion, size, speed)
    legends.wheel_key(canvas, legends.font_for(size), speed)
    return canvas


def _arrows(motion: Motion, size: Size, speed: float) -> Canvas:
    canvas = _video(motion, size, speed)
    draw_arrows(canvas, pair_of(motion).vectors, speed)
    return canvas


def _confidence(motion: Motion, size: Size, speed: float) -> Canvas:
    values = pair_of(motion).confidence_preview()
    canvas = resized(ramp.paint(values, within(Size.of(values), size)), size)
    font = legends.font_for(size)
    bar = np.tile(np.linspace(0, 1, 8 * font, dtype=np.float32), (2 * font // 3, 1))
    # Without a rim, the bar's dark end would be lost on its plate.
    rimmed = np.pad(ramp.paint(bar), ((0, 0), (1, 1), (1, 1)), constant_values=_RIM)
    legends.key(canvas, font, rimmed, np.ones(rimmed.shape[1:], np.float32), "0   confidence   1")
    return canvas


def _mask(motion: Motion, size: Size, speed: float) -> Canvas:
    return _tinted(motion.mask, _video(motion, size, speed))


def _occlusion(motion: Motion, size: Size, speed: float) -> Canvas:
    return _tinted(motion.occluded, _video(motion, size, speed))


def preview_of_occlusion(motion: Motion, size: Size) -> Canvas:
    """For the window. Tone mapping is slow, so HDR is shown no finer than the marks are."""
    marks, picture = pair_of(motion).measured.occlusion_preview(), frame_of(motion).picture
    own = within(Size.of(marks), size) if is_hdr(picture.layout) else size
    return resized(_tinted(marks, canvas_from_picture(picture, own)), size)


def _tinted(marks: _Marks, canvas: Canvas) -> Canvas:
    """Darken the canvas, and tint the marks amber. Only marked pixels have a red of over 126."""
    _tint(marks, *spread(Size.of(marks), Size.of(canvas)), canvas)
    return canvas


@kernel
def _tint(mask: _Marks, rows: Places, columns: Places, canvas: OutCanvas) -> None:
    for y in range(len(rows)):
        marks, red, green, blue = mask[rows[y]], canvas[0, y], canvas[1, y], canvas[2, y]
        for x in range(len(columns)):
            red[x], green[x], blue[x] = red[x] >> 2, green[x] >> 2, blue[x] >> 2
        for x in range(len(columns)):
            if marks[np.uint64(columns[x])]:
                red[x] += red[x] + _MASK_TINT[0]
                green[x] += green[x] + _MASK_TINT[1]
                blue[x] += blue[x] + _MASK_TINT[2]


def _grid(motion: Motion, size: Size, speed: float) -> Canvas:
    tile, font = size.in_blocks(2), legends.font_for(size)
    video, prediction = _video(motion, tile, speed), _prediction(motion, tile, speed)
    colors, residual = _field_colors(motion, tile, speed), _amplified(video, prediction)

    legends.label(video, font, f"frame {motion.index}", "frame")
    if motion.cut and motion.index:
        legends.label(video, font, "scene cut", line=1)
    legends.label(colors, font, "motion")
    legends.wheel_key(colors, font, speed)
    legends.label(prediction, font, "prediction")
    running = f"IMC {motion.running_imc:.1f} dB"
    legends.label(prediction, font, f"running {running}", running, line=1)
    legends.label(residual, font, _RESIDUAL_LABEL)

    canvas = new_canvas(size)
    for index, part in enumerate((video, colors, prediction, residual)):
        top, left = index // 2 * tile.height, index % 2 * tile.width
        room = canvas[:, top : top + tile.height, left : left + tile.width]
        room[:] = part[:, : room.shape[1], : room.shape[2]]
    if min(size) >= _LEAST_RULED:
        ink = np.reshape(INK, (3, 1, 1))
        canvas[:, tile.height - 1 : tile.height + 1] = ink
        canvas[:, :, tile.width - 1 : tile.width + 1] = ink
    return canvas


def _compare(motion: Motion, size: Size, speed: float) -> Canvas:
    before = canvas_from_picture(frame_of(motion).unfiltered_picture, size)
    return compared(before, _video(motion, size, speed), 0.5)


def _field_colors(motion: Motion, size: Size, speed: float) -> Canvas:
    vectors, threads = pair_of(motion).vectors, pair_of(motion).threads
    return resized(wheel.paint_vectors(vectors, within(vectors.size, size), speed, threads), size)


def _amplified(video: Canvas, prediction: Canvas) -> Canvas:
    return about_grey(video, prediction, peak=255, gain=_RESIDUAL_GAIN)


_DRAWINGS: dict[str, Callable[[Motion, Size, float], Canvas]] = {
    "color": _color,
    "arrows": _arrows,
    "prediction": _prediction,
    "residual": _residual,
    "confidence": _confidence,
    "mask": _mask,
    "grid": _grid,
    "video": _video,
    "occlusion": _occlusion,
    "compare": _compare,
}
