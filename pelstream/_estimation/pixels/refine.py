"""The paper's per-pixel loop, in the squares where the cells' field leaves a DFD over T."""

from typing import NamedTuple

from pelstream._compute.arguments import Float32
from pelstream._compute.bands import Band, band_kernel
from pelstream._compute.inlining import inlined
from pelstream._compute.lanes import Flags, Lanes, rint, total, where
from pelstream._compute.samples import Samples
from pelstream._compute.simd import count8, fill8, read8, sample8
from pelstream._estimation.cells.global_motion import NOISE, Globals
from pelstream._estimation.em import Phi, Sums, em_step, wiener_step
from pelstream._estimation.pixels.masks import MOST_MASKS, Masks, choose_masks
from pelstream._estimation.pixels.squares import (
    DX,
    DY,
    GX,
    GY,
    NOW,
    SPARE,
    STEP,
    Square,
    Z,
    get,
    put,
    replace,
    sum_across,
    sum_down,
)
from pelstream._field.cells import CellField
from pelstream._field.expand import Scores
from pelstream._field.scoring import Pictures
from pelstream._field.vectors import (
    SQUARE,
    STEPS,
    Patches,
    check_cells,
    fill_ring,
    interpolated,
    origin_at,
    put_patch_line,
    start_patch,
)


class PixelModel(NamedTuple):
    """Brightness is in levels, and vectors in pixels."""

    gate: Float32  # a pixel is updated if its mask's RMS DFD is over this many times T
    again: Float32  # and a square takes another step while its own is over this many times T
    prior: Float32  # Phi0 for both components of the update
    floor: Float32  # added to sn, as a multiple of the noise's variance
    around: Float32  # the weight of a pixel's neighbours in its mask
    longest: Float32  # the limit on each component of an update, as the model is only local
    retry: Float32  # an update is multiplied by this, each time that it has not lowered the |DFD|
    wiener_mu: Float32 = 0  # if positive, a Wiener step takes the place of EM's


class Refinement(NamedTuple):
    threshold: Float32  # T, in levels, for a square's RMS DFD
    relative: Float32  # or this many times the whole frame's, if that is more
    masks: int  # the cells whose vectors a pixel may take
    steps: int
    model: PixelModel
    choice: Masks


@inlined
def _sum_lines(square: Square, around: float) -> None:
    for line in range(square.lines):
        z, gx, gy = get(square, line, Z), get(square, line, GX), get(square, line, GY)
        for index, own in enumerate((gx * gx, gx * gy, gy * gy, gx * z, gy * z, z * z)):
            put(square, line, SPARE + index, sum_across(own, around))


@inlined
def _update(
    square: Square, line: int, model: PixelModel, squared_t: float, floor: float
) -> tuple[Lanes, Lanes]:
    """The update of each pixel in a line."""
    around, count = model.around, (1 + 2 * model.around) ** 2
    sums = Sums(
        sum_down(square, line, SPARE, around),
        sum_down(square, line, SPARE + 1, around),
        sum_down(square, line, SPARE + 2, around),
        sum_down(square, line, SPARE + 3, around),
        sum_down(square, line, SPARE + 4, around),
        sum_down(square, line, SPARE + 5, around),
    )
    noise = sums.zz * (1 / count)
    if model.wiener_mu > 0:
        ux, uy = wiener_step(sums, fill8(model.wiener_mu))
    else:
        prior = fill8(model.prior)
        ux, uy, _, _ = em_step(sums, fill8(count), Phi(prior, prior, noise + floor))
    share = where(noise > model.gate**2 * squared_t, get(square, line, STEP), 0)
    ux = min(max(ux * share, -model.longest), model.longest)
    uy = min(max(uy * share, -model.longest), model.longest)
    return rint(ux * STEPS) * (1 / STEPS), rint(uy * STEPS) * (1 / STEPS)


@inlined
def _was_in_frame(previous: Samples, x: Lanes, y: Lanes) -> Flags:
    """Whether each pixel came from inside the frame. If not, any update to it would be wrong."""
    return (min(x, y) > -0.5) & (x < previous.width - 0.5) & (y < len(previous.data) - 0.5)


@inlined
def _try_line(square: Square, pictures: Pictures, line: int, dx: Lanes, dy: Lanes) -> Flags:
    """Each pixel takes its new vector if that lowers its |DFD|. Returns those that did."""
    x, y = count8(square.left), square.top + line
    guess, across, down = sample8(pictures.previous, x - dx, y - dy)
    unit = where(x < pictures.current.width, square.unit, 0)
    z, slope = (get(square, line, NOW) - pictures.gain * guess) * unit, -pictures.gain * unit
    better = abs(z) < abs(get(square, line, Z))
    replace(square, line, better, (dx, dy, z, across * slope, down * slope))
    return better


@inlined
def _refine_square(
    square: Square,
    field: CellField,
    pictures: Pictures,
    rule: Refinement,
    squared_t: float,
    floor: float,
    patches: Patches,
    index: int,
) -> float:
    """Returns the sum of the squared DFDs that are left, in levels."""
    top, left, lines, summed = square.top, square.left, square.lines, 0.0
    origin = origin_at(field, top, left)
    for line in range(lines):
        y = top + line
        dx, _, dy, _ = interpolated(square.rows, field, y, left, origin)
        put(square, line, DX, dx)
        put(square, line, DY, dy)
        put(square, line, Z, fill8(3e38))
        put(square, line, NOW, read8(pictures.current, y, left) - pictures.offset)
    for step in range(rule.steps + 1):  # the first only finds z and G, and chooses the masks
        if step:
            _sum_lines(square, rule.model.around)
        for line in range(lines):
            dx, dy = get(square, line, DX), get(square, line, DY)
            if step:
                ux, uy = _update(square, line, rule.model, squared_t, floor)
                seen = _was_in_frame(pictures.previous, count8(left) - dx, (top + line) - dy)
                dx, dy = dx + where(seen, ux, 0), dy + where(seen, uy, 0)
            better = _try_line(square, pictures, line, dx, dy)
            put(square, line, STEP, where(better, 1, get(square, line, STEP) * rule.model.retry))
        if not step and lines == SQUARE and left + SQUARE <= pictures.current.width:
            choose_masks(square, field, pictures, rule.masks, rule.choice)
        squares = fill8(0)
        for line in range(lines):
            squares += get(square, line, Z) * get(square, line, Z)
        summed = total(squares)
        if summed <= rule.model.again**2 * squared_t * SQUARE**2:
            break
    start_patch(patches, index, left, origin)
    for line in range(lines):
        put_patch_line(patches, index, line, get(square, line, DX), get(square, line, DY))
    return summed


@band_kernel
def refine(
    band: Band,
    field: CellField,
    pictures: Pictures,
    unit: Float32,
    rule: Refinement,
    params: Globals,
    patches: Patches,
    scores: Scores,
) -> None:
    """`unit` is the levels in one step of a sample. The band is at least WORK_WIDTH wide."""
    height, width, whole = band.height, pictures.current.width, 0.0
    for row in range(scores.rows.shape[1]):
        whole += scores.rows[1, row]
    squared_t = max(rule.threshold**2, rule.relative**2 * whole * unit * unit / (width * height))
    per_level = 1 / (unit * unit)
    floor = rule.model.floor * params[NOISE, 0] ** 2 + 0.01
    allowed = squared_t * SQUARE**2 * per_level
    start, columns, index, ready = -(-band.top // SQUARE), -(-width // SQUARE), 0, -1
    for row in range(start):  # the patches of other bands come first
        for column in range(columns):
            index += scores.squares[row, column] > allowed
    for row in range(start, -(-band.bottom // SQUARE)):
        top, summed = row * SQUARE, 0.0
        for column in range(columns):
            own = scores.squares[row, column]
            if own > allowed:
                ready = fill_ring(band.scratch, field, width, top, top + SQUARE - 1, ready)
                square = Square(band.scratch, top, column * SQUARE, min(SQUARE, height - top), unit)
                own = _refine_square(
                    square, field, pictures, rule, squared_t, floor, patches, index
                )
                own, index = own * per_level, index + 1
            summed += own
        scores.rows[2, row], patches.starts[row + 1] = summed, index


@refine.check
def _(field: CellField, rule: Refinement) -> None:
    check_cells(field)
    if rule.masks > MOST_MASKS:
        raise ValueError(f"there are {MOST_MASKS} masks, not {rule.masks}")
