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
from pelstream._estimation.pixels.masks import MOST_MASKS, Masks, choose_masks, has_choice
from pelstream._estimation.pixels.squares import (
    DX,
    DY,
    GX,
    GY,
    NOW,
    SPARE,
    STEP,
    Drafts,
    Square,
    Window,
    Z,
    get,
    put,
    replace,
    sum_across,
    sum_down,
    weight_of,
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

    gate: Float32 = 0.25  # a pixel is updated if its mask's RMS DFD is over this many times T
    prior: Float32 = 0.25  # Phi0 for both components of the update
    floor: Float32 = 0.3  # added to sn, as a multiple of the noise's variance
    longest: Float32 = 8  # the limit on each component of an update, as the model is only local
    window: Window = Window()
    # If this is 0, every update is taken, and a median filter follows. Otherwise a pixel
    # takes only an update that lowers its own |DFD|, and after one that did not, it multiplies the
    # next by this. That fits the brightness far more closely, but scatters the vectors.
    retry: Float32 = 0
    wiener_mu: Float32 = 0  # if positive, a Wiener step takes the place of EM's


class Refinement(NamedTuple):
    threshold: Float32  # T, in levels, for a square's RMS DFD
    relative: Float32  # or this many times the whole frame's, if that is more
    masks: int  # the cells whose vectors a pixel may take
    steps: int  # the most that a square takes, while its RMS DFD is over T
    model: PixelModel = PixelModel()
    choice: Masks = Masks()


@inlined
def _sum_lines(square: Square, window: Window) -> None:
    for line in range(square.lines):
        z, gx, gy = get(square, line, Z), get(square, line, GX), get(square, line, GY)
        for index, own in enumerate((gx * gx, gx * gy, gy * gy, gx * z, gy * z, z * z)):
            put(square, line, SPARE + index, sum_across(own, window))


@inlined
def _update(
    square: Square, line: int, model: PixelModel, squared_t: float, floor: float
) -> tuple[Lanes, Lanes]:
    """The update of each pixel in a line."""
    window, count = model.window, weight_of(model.window)
    sums = Sums(
        sum_down(square, line, SPARE, window),
        sum_down(square, line, SPARE + 1, window),
        sum_down(square, line, SPARE + 2, window),
        sum_down(square, line, SPARE + 3, window),
        sum_down(square, line, SPARE + 4, window),
        sum_down(square, line, SPARE + 5, window),
    )
    noise = sums.zz * (1 / count)
    if model.wiener_mu > 0:
        ux, uy = wiener_step(sums, fill8(model.wiener_mu * count / 9))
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
def _try_line(
    square: Square, pictures: Pictures, line: int, dx: Lanes, dy: Lanes, retry: float
) -> None:
    """Each pixel takes its new vector; or with `retry`, only if that lowers its |DFD|."""
    x, y = count8(square.left), square.top + line
    guess, across, down = sample8(pictures.previous, x - dx, y - dy)
    unit = where(x < pictures.current.width, square.unit, 0)
    z, slope = (get(square, line, NOW) - pictures.gain * guess) * unit, -pictures.gain * unit
    if retry:
        better = abs(z) < abs(get(square, line, Z))
        replace(square, line, better, (dx, dy, z, across * slope, down * slope))
        put(square, line, STEP, where(better, 1, get(square, line, STEP) * retry))
    else:
        for what, values in enumerate((dx, dy, z, across * slope, down * slope)):
            put(square, line, what, values)


@inlined
def _error(square: Square) -> float:
    squares = fill8(0)
    for line in range(square.lines):
        squares += get(square, line, Z) * get(square, line, Z)
    return total(squares)  # type: ignore[no-any-return]


@inlined
def _keep(square: Square, patches: Patches, index: int, origin: tuple[int, int]) -> None:
    start_patch(patches, index, square.left, origin)
    for line in range(square.lines):
        put_patch_line(patches, index, line, get(square, line, DX), get(square, line, DY))


@inlined
def _take_steps(
    square: Square, pictures: Pictures, rule: Refinement, squared_t: float, floor: float
) -> None:
    model = rule.model
    for step in range(rule.steps):
        if _error(square) <= squared_t * SQUARE**2:
            break
        _sum_lines(square, model.window)
        for line in range(square.lines):
            dx, dy = get(square, line, DX), get(square, line, DY)
            ux, uy = _update(square, line, model, squared_t, floor)
            seen = _was_in_frame(
                pictures.previous, count8(square.left) - dx, (square.top + line) - dy
            )
            dx, dy = dx + where(seen, ux, 0), dy + where(seen, uy, 0)
            if model.retry or step + 1 < rule.steps:
                _try_line(square, pictures, line, dx, dy, model.retry)
            else:
                put(square, line, DX, dx)
                put(square, line, DY, dy)


@inlined
def _is_refined(
    field: CellField, current: Samples, rule: Refinement, row: int, column: int, excess: float
) -> bool:
    """`excess` is the square's mean squared DFD over T squared."""
    if not excess > rule.choice.gate**2:
        return False
    top, left = row * SQUARE, column * SQUARE
    return excess > 1 or has_choice(field, current, top, left, rule.masks, rule.choice)


@band_kernel
def refine(
    band: Band,
    field: CellField,
    pictures: Pictures,
    unit: Float32,
    rule: Refinement,
    params: Globals,
    scores: Scores,
    patches: Patches,
    drafts: Drafts,
) -> None:
    """Give each square that fits badly a patch of the cells' own vectors, and a draft of new ones.

    `unit` is the levels in one step of a sample. The band is at least WORK_WIDTH wide.
    """
    rows, height, width, whole = band.scratch, band.height, pictures.current.width, 0.0
    for row in range(scores.rows.shape[1]):
        whole += scores.rows[1, row]
    squared_t = max(rule.threshold**2, rule.relative**2 * whole * unit * unit / (width * height))
    floor = rule.model.floor * params[NOISE, 0] ** 2 + 0.01
    per_error = unit * unit / (squared_t * SQUARE**2)
    start, columns, index, ready = -(-band.top // SQUARE), -(-width // SQUARE), 0, -1
    for row in range(start):  # the patches of other bands come first
        for column in range(columns):
            excess = scores.squares[row, column] * per_error
            index += _is_refined(field, pictures.current, rule, row, column, excess)
    for row in range(start, -(-band.bottom // SQUARE)):
        top, lines = row * SQUARE, min(SQUARE, height - row * SQUARE)
        for column in range(columns):
            drafts.indices[row, column], left = -1, column * SQUARE
            excess = scores.squares[row, column] * per_error
            if not _is_refined(field, pictures.current, rule, row, column, excess):
                continue
            ready = fill_ring(rows, field, width, top, top + SQUARE - 1, ready)
            square, origin = Square(rows, top, left, lines, unit), origin_at(field, top, left)
            for line in range(lines):
                dx, _, dy, _ = interpolated(rows, field, top + line, left, origin)
                put(square, line, STEP, fill8(1))
                put(square, line, NOW, read8(pictures.current, top + line, left) - pictures.offset)
                _try_line(square, pictures, line, dx, dy, 0.0)
            _keep(square, patches, index, origin)
            if has_choice(field, pictures.current, top, left, rule.masks, rule.choice):
                choose_masks(square, field, pictures, rule.masks, rule.choice)
            _take_steps(square, pictures, rule, squared_t, floor)
            _keep(square, drafts.patches, index, origin)
            drafts.indices[row, column], index = index, index + 1
        patches.starts[row + 1] = index


@refine.check
def _(field: CellField, rule: Refinement) -> None:
    check_cells(field)
    if rule.masks > MOST_MASKS:
        raise ValueError(f"there are {MOST_MASKS} masks, not {rule.masks}")
