"""Plain arrays into the memory that kernels work on, and back.

Where a kernel has to repeat a row's ends into its margins, a row that does not is read as NaN.
A plane of cells that needs no margins has NaN in them, which no result may depend on.
"""

import numpy as np
from support.twins import network
from support.twins.cases import footage

from pelstream._compute.planes import Size, aligned_zeros, new_rows
from pelstream._compute.rows import MARGIN, row_length
from pelstream._estimation.cells import global_motion
from pelstream._estimation.cells.fill import sums_in
from pelstream._estimation.learned.network import new_memory
from pelstream._estimation.pyramid import grid as cells
from pelstream._estimation.pyramid.blocks import PADDING, UNIT, new_padded
from pelstream._estimation.pyramid.brightness import BRIGHTNESS_UNIT

_STALE = 777  # what a cell holds until it is written


def _extended(planes):
    return np.pad(planes, [(0, 0)] * (planes.ndim - 1) + [(MARGIN, MARGIN)], "edge")


def _without_margins(rows, width):
    inner = rows[..., MARGIN : MARGIN + width]
    repeats = (rows[..., : width + 2 * MARGIN] == _extended(inner)).all(axis=-1, keepdims=True)
    return np.where(repeats, inner, np.nan)


def brightness_rows(picture):
    rows = new_rows(Size.of(picture), np.int16)
    rows[:, : picture.shape[1] + 2 * MARGIN] = _extended(picture * BRIGHTNESS_UNIT)
    return rows


def read_brightness(rows, width):
    return _without_margins(rows, width) / BRIGHTNESS_UNIT


def detail_rows(detail):
    rows, padded = new_padded(Size.of(detail)), np.pad(detail, [(PADDING,) * 2, (0, 0)], "edge")
    rows[:, : detail.shape[1] + 2 * MARGIN] = _extended(padded * UNIT)
    return rows


def read_detail(rows, width):
    padded = _without_margins(rows, width) / UNIT
    inner = padded[PADDING:-PADDING]
    repeats = padded == np.pad(inner, [(PADDING,) * 2, (0, 0)], "edge")
    return np.where(repeats.all(axis=0), inner, np.nan)


def packed(field):
    """As a dvf is held: (height, width, 2)."""
    return np.ascontiguousarray(field.transpose(1, 2, 0), np.float32)


def global_params(hd=False):
    table = global_motion.new_params(hd=hd)
    for row, motion, share in (
        (global_motion.CAMERA_MOTION, footage.CAMERA_MOTION, footage.CAMERA_SHARE),
        (global_motion.CORRECTION, footage.CORRECTION, footage.WARM_SHARE),
    ):
        table[row : row + 2, : global_motion.TERMS], table[row, global_motion.SHARE] = motion, share
    table[global_motion.NOISE, 0] = footage.NOISE
    return table


class CellPlanes:
    """The planes of one grid. Those of the EM update hold a row's even cells, then its odd ones."""

    def __init__(self, size):
        self.size, self.cells = size, cells.new_cells(size)
        self._planes = self.cells.transpose(1, 0, 2)
        self._planes[: cells.U] = np.nan
        self._planes[: cells.U, :, MARGIN : MARGIN + size.width] = _STALE
        self._planes[cells.IGNORED] = 0

    def _columns(self, plane):
        x = np.arange(self.size.width)
        if plane < cells.U:
            return MARGIN + x
        return MARGIN // 2 + x // 2 + x % 2 * (self.cells.shape[2] // 2)

    def put(self, plane, values):
        """One plane, or several in a row."""
        values = np.reshape(values, (-1, *self.size))
        self._planes[plane : plane + len(values), :, self._columns(plane)] = values

    def get(self, plane, count=None):
        values = self._planes[plane : plane + (count or 1), :, self._columns(plane)]
        return values if count else values[0]

    def put_field(self, plane, field):
        self._planes[plane : plane + 2, :, : self.size.width + 2 * MARGIN] = _extended(field)

    def get_field(self, plane):
        return _without_margins(self._planes[plane : plane + 2], self.size.width)

    def put_claims(self, claims):
        """The place after the end of a row has none."""
        self.put(cells.CLAIMS, claims)
        self._planes[cells.CLAIMS, :, MARGIN + self.size.width] = 0

    def put_matrix(self, plane, matrices):
        self.put(plane, matrices[[0, 0, 1], [0, 1, 1]])

    def get_matrix(self, plane):
        """A symmetric one, from xx, xy and yy."""
        return self.get(plane, 3)[np.array([[0, 1], [1, 2]])]


def empty_grid(frames, size):
    planes, details = CellPlanes(size), map(detail_rows, (frames.previous, frames.current))
    shape = *Size.of(frames.current).xy, frames.stride, frames.scale
    shift = int(frames.stride * frames.scale).bit_length() - 1
    return planes, cells.Grid(planes.cells, *details, *shape, shift)


def started_grid(given):
    """The planes and the `Grid` for a `GridInput`, as `start_grid` leaves them."""
    planes, grid = empty_grid(given.frames, given.size)
    planes.put_field(cells.FIELD, given.field)
    planes.put(cells.CAMERA, given.camera)
    planes.put(cells.WARM, given.warm)
    return planes, grid


def chosen_grid(given):
    """The same, with the field as the network's choice."""
    planes, grid = empty_grid(given.frames, given.size)
    planes.put(cells.CHOSEN, given.field)
    planes.put(cells.CAMERA, given.camera)
    return planes, grid


def new_activations(size, planes):
    return aligned_zeros((size.height + 2, planes, row_length(size.width)), np.int16)


def used_memory(size):
    """For a network, as another has left it. As floats, it is all NaN."""
    memory = new_memory(size)
    memory.fill(0x7FFF)
    return memory


def new_sums(size, *, planar):
    return sums_in(used_memory(size), size, planar=planar)


def shorts_of(activations, width):
    """Their own memory, as (planes, rows, columns)."""
    return activations[1:-1, :, MARGIN : MARGIN + width].transpose(1, 0, 2)


def put_channels(activations, channels):
    shorts_of(activations, channels.shape[2])[:] = channels[::2] + 256 * channels[1::2]


def get_channels(activations, width):
    shorts = shorts_of(activations, width)
    return np.stack([shorts & 255, shorts >> 8], axis=1).reshape(-1, *shorts.shape[1:])


def output_planes(outputs):
    """A network's last layer leaves any numbers past the end of a row."""
    size = Size.of(outputs)
    planes = new_activations(size, len(outputs))
    planes[1:-1, :, MARGIN:] = 12345
    shorts_of(planes, size.width)[:] = outputs * network.ONE
    return planes
