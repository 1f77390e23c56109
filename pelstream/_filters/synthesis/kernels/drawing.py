"""Drawing a frame between two others, by overlapped block motion compensation.

A pixel is a weighted mean of both ends of the paths of the nodes around it. A path counts by its
own weight, by how near its node is, and by how its two ends look at that pixel. The work goes by
tiles that have a node at each corner, and paths that are nearly the same are read only once.
"""

from pelstream._compute.bands import SCRATCH_ROWS, Band, band_kernel
from pelstream._compute.inlining import inlined, single
from pelstream._compute.lanes import Lanes, evens, total
from pelstream._compute.memory import as_one_row
from pelstream._compute.rows import Numbering, Rows, row_length
from pelstream._compute.samples import Samples, known
from pelstream._compute.simd import count8, fill8, load_row, read8, store_row, write8
from pelstream._field.composing import index_at
from pelstream._filters.synthesis.kernels.job import MOST_PLANES, Drawing, Overlays
from pelstream._filters.synthesis.kernels.merging import (
    MERGED_LENGTH,
    MOST_MERGED,
    SIDES,
    WINDOWS,
    merge,
    stands_still,
)
from pelstream._filters.synthesis.kernels.overlays import OPAQUE
from pelstream._filters.synthesis.kernels.weighing import (
    AT_MIDDLE,
    BEND_X,
    BEND_Y,
    BY_CHANGE,
    BY_LEVEL,
    DX,
    DY,
    STRICT,
    power_of_two,
)
from pelstream._filters.tiles import (
    AREA,
    FETCH_ROOM,
    PHASES,
    TILE,
    Taps,
    fetch,
    fetch_bytes,
    get_line,
    put_line,
)

_rows = Numbering()  # of the scratch, for a row of tiles
_WEIGHTS = _rows.take(TILE)  # the sum of the weights
_SUMS = _rows.take(MOST_PLANES * TILE)  # each plane's weighted sum
_ROWS = _rows.count
_work = Numbering()  # of the samples after those rows
_ENDS = _work.take(2 * AREA * MOST_PLANES)  # a tile for each end of a path, in each layer
_END_WEIGHTS = _work.take(2 * AREA)
_SPARE, _ROOM = _work.take(AREA), _work.take(FETCH_ROOM)
_MERGED = _work.take(MOST_MERGED * MERGED_LENGTH)
assert (SCRATCH_ROWS - _ROWS) * row_length(1) >= _work.count

Line = tuple[float, float, float, float, int]  # a place, the step to the next, and their count
Ends = tuple[float, float, float, float]  # the x and y of a tile's corner in each frame

_ZERO, _QUARTER, _HALF, _ONE = map(single, (0, 0.25, 0.5, 1))
# From the left or the top, the right and the bottom: where `fetch_bytes` may read every plane.
_INSET = 2, 40, 14
_SWEEP_STEP = single(1.5)  # px between the places that are read along a path,
_MOST_SWEPT = 16  # unless there would be more than this
_TIE = 1 / 32  # of a last bit; so that the mean of two samples is always rounded the same way
_SAME = 4  # a mean square, in levels
_FADE = 1e-30  # the weight of the cross-fade, which only counts where no path was drawn
_LEAST = 1e-6  # of an end that is not seen, so that a pixel with no other still has a weight


@inlined
def _is_overlaid(overlays: Overlays, x: float, y: float) -> bool:
    """Whether an overlay may cover any part of the tile at (x, y)."""
    if not len(overlays.alpha.data):
        return False
    blocks, (rows, columns) = overlays.blocks, overlays.blocks.shape
    top, left = index_at(y / TILE, rows), index_at(x / TILE, columns)
    low, right = min(top + 1, rows - 1), min(left + 1, columns - 1)
    return bool(blocks[top, left] + blocks[top, right] + blocks[low, left] + blocks[low, right])


@inlined
def _see(work: Rows, tiles: int, tile: int, job: Drawing, x: float, y: float) -> None:
    """Write how visible each pixel of a tile is: near 0 off the frame or under an overlay."""
    overlaid, alpha = _is_overlaid(job.overlays, x, y), known(job.overlays.alpha, 1)
    luma = job.layers.luma.later
    if overlaid:
        fetch(work, tiles + _ROOM, tile, alpha, job.overlays.taps, (x, y), TILE)
    for line in range(TILE):
        across, down = count8(x), fill8(y + single(line))
        room = min(min(across + 1, luma.width - across), min(down + 1, len(luma.data) - down))
        seen = min(max(room, 0), 1)  # falls to 0 a pixel outside the frame
        if overlaid:
            seen = min(seen, 1 - get_line(work, tile, line) * (2 / OPAQUE))
        put_line(work, tile, line, max(seen, _LEAST))


@inlined
def _windowed(work: Rows, rows: int, job: Drawing, line: int) -> Lanes:
    """From a value along each row of nodes to that on a line. A third row may be all zeros."""
    summed = get_line(work, rows, 0) * job.windows[0, line]
    summed += get_line(work, rows, 1) * job.windows[1, line]
    return summed + get_line(work, rows, 2) * job.windows[len(job.windows) - 1, line]


@inlined
def _weigh(band: Band, tiles: int, path: int, job: Drawing, ends: Ends, left: int) -> None:
    """Weight each pixel of a path's two ends by their luma. `ends` holds their corners."""
    work, rule, luma = as_one_row(band.scratch), job.rule, job.layers.luma.later
    from_x, from_y, to_x, to_y = ends
    leaves = min(min(from_x, to_x), min(from_y, to_y)) < 0
    leaves |= max(from_x, to_x) + TILE > luma.width or max(from_y, to_y) + TILE > len(luma.data)
    overlaid = _is_overlaid(job.overlays, from_x, from_y) | _is_overlaid(job.overlays, to_x, to_y)
    leaves |= overlaid
    weights = tiles + _END_WEIGHTS
    if leaves:
        for side in range(2):
            x, y = (to_x, to_y) if side else (from_x, from_y)
            _see(work, tiles, weights + side * AREA, job, x, y)
    by_change, by_level = work[0, path + BY_CHANGE] * job.gain, work[0, path + BY_LEVEL] * job.gain
    at_zero = work[0, path + AT_MIDDLE] - by_level * job.zero
    strict, odds = work[0, path + STRICT] * job.gain * job.gain, job.mix / (_ONE - job.mix)
    outside = _ONE + work[0, path + STRICT] * rule.outside
    for line in range(TILE):
        early = get_line(work, tiles + _ENDS, line)
        change = get_line(work, tiles + _ENDS + AREA, line) - early
        cost, weight = 1 + strict * change * change, _windowed(work, path + WINDOWS, job, line)
        later = _windowed(work, path + SIDES, job, line) / (weight + _FADE)
        of_early, of_late = fill8(1), odds * power_of_two(later + by_change * change)
        if leaves:
            of_early, kept = get_line(work, weights, line), get_line(work, weights + AREA, line)
            cost = outside + of_early * kept * (cost - outside)
            if overlaid:  # with both ends hidden, the path would draw the overlay a second time
                cost /= max(of_early, kept)
            of_late *= kept
        share = of_late / (of_early + of_late)
        weight *= power_of_two(at_zero + by_level * (early + share * change)) / cost
        put_line(work, weights, line, weight - weight * share)
        put_line(work, weights + AREA, line, weight * share)
        _add(band.scratch, _WEIGHTS + line, left, weight)


@inlined
def _add(rows: Rows, row: int, x: int, values: Lanes) -> None:
    store_row(rows, row, x, load_row(rows, row, x) + values)


@inlined
def _thinned(values: Lanes, across: int) -> Lanes:
    """The lanes that a subsampled plane has, and then zeros."""
    if across:
        values = evens(values, fill8(0))
    return evens(values, fill8(0)) if across > 1 else values


@inlined
def _read_end(
    work: Rows, tiles: int, tile: int, plane: Samples, taps: Taps, line: Line, lines: int
) -> None:
    """The mean of the tiles along a line."""
    x, y, dx, dy, count = line
    into = tile
    for step in range(count):
        fetch(work, tiles + _ROOM, into, plane, taps, (x, y), lines)
        for each in range(lines if step else 0):
            mean = get_line(work, tile, each)
            mean += (get_line(work, into, each) - mean) / single(step + 1)
            put_line(work, tile, each, mean)
        x, y, into = x + dx, y + dy, tiles + _SPARE


@inlined
def _read_ends(work: Rows, tiles: int, job: Drawing, index: int, ends: Ends) -> None:
    """Both ends of a path in one layer, wherever they lie and whatever its samples are."""
    layer, (x, y, to_x, to_y) = job.layers[index], ends
    dx, dy, count, apart = to_x - x, to_y - y, 1, _ZERO
    if job.sweep:
        count = min(int(max(abs(dx), abs(dy)) * job.sweep / _SWEEP_STEP) + 1, _MOST_SWEPT)
        apart = job.sweep / single(count)
        x, y = x - _HALF * (job.sweep - apart) * dx, y - _HALF * (job.sweep - apart) * dy
    shrink_x = _QUARTER if layer.across > 1 else _HALF if layer.across else _ONE
    shrink_y, plane = _HALF if layer.down else _ONE, layer.earlier
    for side in range(2):
        swept = x * shrink_x, y * shrink_y, dx * apart * shrink_x, dy * apart * shrink_y, count
        _read_end(
            work, tiles, _end_tile(tiles, index, side), plane, job.taps, swept, TILE >> layer.down
        )
        plane, x, y = layer.later, x + dx, y + dy


@inlined
def _end_tile(tiles: int, index: int, side: int) -> int:
    return tiles + _ENDS + (2 * index + side) * AREA


@inlined
def _read_bytes(work: Rows, tiles: int, job: Drawing, steps: tuple[int, ...]) -> None:
    """The usual case, for all the layers. `steps` are the ends in whole steps of the luma."""
    for index in range(job.used):
        layer = job.layers[index]
        across, down = layer.across, layer.down
        for side in range(2):
            plane = layer.later if side else layer.earlier
            x, y = (steps[2], steps[3]) if side else (steps[0], steps[1])
            x, y = (x + across) >> across, (y + down) >> down
            fetch_bytes(work, _end_tile(tiles, index, side), plane, job.taps, x, y, TILE >> down)


@inlined
def _add_path(band: Band, tiles: int, path: int, job: Drawing, left: int, top: int) -> None:
    work, luma = as_one_row(band.scratch), job.layers.luma.later
    dx, dy = work[0, path + DX], work[0, path + DY]
    from_x = single(left) + work[0, path + BEND_X] - job.phase * dx
    from_y = single(top) + work[0, path + BEND_Y] - job.phase * dy
    ends = from_x, from_y, to_x, to_y = from_x, from_y, from_x + dx, from_y + dy
    inside = min(min(from_x, to_x), min(from_y, to_y)) >= _INSET[0]
    inside &= max(from_x, to_x) <= luma.width - _INSET[1]
    inside &= max(from_y, to_y) <= len(luma.data) - _INSET[2]
    if inside and not job.sweep and luma.size == 1 and job.layers.second.across < 2:
        steps = _steps(from_x), _steps(from_y), _steps(to_x), _steps(to_y)
        _read_bytes(work, tiles, job, steps)
    else:
        for index in range(job.used):
            _read_ends(work, tiles, job, index, ends)
    _weigh(band, tiles, path, job, ends, left)
    for index in range(job.used):
        across, down = job.layers[index].across, job.layers[index].down
        for line in range(TILE >> down):
            early = _thinned(get_line(work, tiles + _END_WEIGHTS, line << down), across)
            late = _thinned(get_line(work, tiles + _END_WEIGHTS + AREA, line << down), across)
            mixed = early * get_line(work, _end_tile(tiles, index, 0), line)
            mixed += late * get_line(work, _end_tile(tiles, index, 1), line)
            _add(band.scratch, _SUMS + TILE * index + line, left >> across, mixed)


@inlined
def _is_same(job: Drawing, left: int, top: int) -> bool:
    """Whether a tile is so alike in the two frames that it does not matter which is shown."""
    luma, squares = job.layers.luma, fill8(0)
    for y in range(max(top, 0), min(top + TILE, len(luma.later.data))):
        change = read8(luma.later, y, max(left, 0)) - read8(luma.earlier, y, max(left, 0))
        squares += change * change
    return bool(total(squares) * job.gain * job.gain < _SAME * AREA)


@inlined
def _steps(place: float) -> int:
    return int(place * single(PHASES) + _HALF)


@inlined
def _load_thinned(rows: Rows, row: int, x: int, across: int) -> Lanes:
    if not across:
        return load_row(rows, row, x)
    halved = evens(load_row(rows, row, x << across), load_row(rows, row, (x << across) + 8))
    if across == 1:
        return halved
    return evens(halved, evens(load_row(rows, row, 4 * x + 16), load_row(rows, row, 4 * x + 24)))


@inlined
def _alpha_thinned(alpha: Samples, y: int, x: int, across: int) -> Lanes:
    x <<= across
    found = read8(alpha, y, x)
    if across:
        found = evens(found, read8(alpha, y, x + 8))
    if across > 1:
        found = evens(found, evens(read8(alpha, y, x + 16), read8(alpha, y, x + 24)))
    return found * (1 / OPAQUE)


@inlined
def _write_line(rows: Rows, job: Drawing, index: int, y: int, line: int) -> None:
    layer = job.layers[index]
    row, sums = y >> layer.down, _SUMS + TILE * index + (line >> layer.down)
    fade, tie = single(_FADE), single(_TIE if layer.out.size < 4 else 0)
    faint = job.rule.faint * job.rule.faint if layer.out.size < 4 else single(1e-30)
    alpha, blocks = known(job.overlays.alpha, 1), job.overlays.blocks
    for x in range(0, layer.out.width, 8):
        earlier = read8(layer.earlier, row, x)
        faded = earlier + job.mix * (read8(layer.later, row, x) - earlier)
        weight = _load_thinned(rows, _WEIGHTS + line, x, layer.across)
        change = (load_row(rows, sums, x) - weight * faded) / (fade + weight)
        change -= change * faint / (faint + change * change)
        if len(alpha.data) and (layer.across or blocks[y // TILE, x // TILE]):
            change -= change * _alpha_thinned(alpha, y, x, layer.across)
        write8(layer.out, row, x, min(max(faded + change + tie, layer.low), layer.high))


@band_kernel
def draw(band: Band, job: Drawing) -> None:
    """The band has the picture's size. A row of tiles belongs to the band that has its first row of
    pixels. Tiles begin half a pitch before the picture."""
    rows, margin = band.scratch, job.pitch >> 1
    tiles, first = _ROWS * rows.shape[1], -(-(band.top + margin) // TILE) if band.top else 0
    for row in range(first, -(-(band.bottom + margin) // TILE)):
        top = row * TILE - margin
        for each in range(_SUMS + TILE * job.used):
            for x in range(-8, band.width + 8, 8):
                store_row(rows, each, x, fill8(0))
        for left in range(-margin, band.width, TILE):
            end = merge(as_one_row(rows), tiles + _MERGED, job, row, (left + margin) // TILE)
            if stands_still(as_one_row(rows), tiles + _MERGED, end) and _is_same(job, left, top):
                continue  # which leaves a cross-fade
            for path in range(tiles + _MERGED, end, MERGED_LENGTH):
                _add_path(band, tiles, path, job, left, top)
        for y in range(max(top, 0), min(top + TILE, band.height)):
            for index in range(job.used):
                if not y & job.layers[index].down:
                    _write_line(rows, job, index, y, y - top)


@draw.check
def _(job: Drawing) -> None:
    widest = max(layer.across for layer in job.layers)
    if job.pitch not in (4, 8) or job.pitch >> 1 < 1 << widest:
        raise ValueError(f"nodes {job.pitch} px apart cannot serve these planes")
    if job.windows.shape != (TILE // job.pitch + 1, TILE):
        raise ValueError("draw needs a window for each node along a tile's side")
