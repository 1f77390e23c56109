"""Drawing a frame between two others, by overlapped block motion compensation.

A pixel is a weighted mean of both ends of the paths of the nodes around it, and of a cross-fade. A
path counts more the nearer its node is, and the more its two ends look alike. The work goes by
tiles that have a node at each corner, and paths that are nearly the same are read only once.
"""

from pelstream._compute.bands import SCRATCH_ROWS, Band, band_kernel
from pelstream._compute.inlining import inlined, single
from pelstream._compute.lanes import Lanes, evens
from pelstream._compute.memory import as_one_row
from pelstream._compute.rows import Numbering, Rows, row_length
from pelstream._compute.samples import Samples, known
from pelstream._compute.simd import count8, fill8, load_row, read8, store_row, write8
from pelstream._field.composing import index_at
from pelstream._filters.synthesis.kernels.job import MOST_PLANES, Drawing, Overlays
from pelstream._filters.synthesis.kernels.merging import (
    MERGED_LENGTH,
    MOST_MERGED,
    merge,
    stands_still,
)
from pelstream._filters.synthesis.kernels.overlays import OPAQUE
from pelstream._filters.synthesis.kernels.paths import BEND_X, BEND_Y, DX, DY, EARLY, LATE, SOFT
from pelstream._filters.tiles import (
    AREA,
    FETCH_ROOM,
    TILE,
    Taps,
    fetch,
    get_line,
    put_line,
    softened,
)

_rows = Numbering()  # of the scratch, for a row of tiles
_WEIGHTS = _rows.take(TILE)  # the sum of the weights
_SUMS = _rows.take(MOST_PLANES * TILE)  # each plane's weighted sum
_ROWS = _rows.count
_work = Numbering()  # of the samples after those rows
_ENDS, _END_WEIGHTS = _work.take(2 * AREA), _work.take(2 * AREA)  # a tile for each end of a path
_SPARE, _ROOM = _work.take(AREA), _work.take(FETCH_ROOM)
_MERGED = _work.take(MOST_MERGED * MERGED_LENGTH)
assert (SCRATCH_ROWS - _ROWS) * row_length(1) >= _work.count

Line = tuple[float, float, float, float, int]  # a place, the step to the next, and their count

_ZERO, _QUARTER, _HALF, _ONE = map(single, (0, 0.25, 0.5, 1))
_SWEEP_STEP = single(1.5)  # px between the places that are read along a path,
_MOST_SWEPT = 16  # unless there would be more than this
_TIE = 1 / 32  # of a last bit; so that the mean of two samples is always rounded the same way
_LEAST = 1e-3  # of an end that is not seen, so that a pixel with no other still has a weight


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
    if overlaid:  # softly, since an overlay's edge rings
        fetch(work, tiles + _ROOM, tile, alpha, softened(job.taps, _ONE), (x, y), TILE)
    for line in range(TILE):
        across, down = count8(x), fill8(y + single(line))
        room = min(min(across + 1, luma.width - across), min(down + 1, len(luma.data) - down))
        seen = min(max(room, 0), 1)  # falls to 0 a pixel outside the frame
        if overlaid:
            seen = min(seen, 1 - get_line(work, tile, line) * (2 / OPAQUE))
        put_line(work, tile, line, max(seen, _LEAST))


@inlined
def _weigh(
    band: Band, tiles: int, path: int, job: Drawing, ends: tuple[float, ...], left: int
) -> None:
    """Weight a path's two ends by how alike their luma is. `ends` holds their corners."""
    work, rule, luma = as_one_row(band.scratch), job.rule, job.layers.luma.later
    from_x, from_y, to_x, to_y = ends
    early, late = work[0, path + EARLY], work[0, path + LATE]
    early, late = early / (early + late), late / (early + late)
    lean_early, lean_late = early * job.mix, late * (_ONE - job.mix)
    forgiven = _ONE + rule.one_sided * abs(lean_early - lean_late) / (lean_early + lean_late)
    leaves = min(min(from_x, to_x), min(from_y, to_y)) < 0
    leaves |= max(from_x, to_x) + TILE > luma.width or max(from_y, to_y) + TILE > len(luma.data)
    overlaid = _is_overlaid(job.overlays, from_x, from_y) | _is_overlaid(job.overlays, to_x, to_y)
    leaves |= overlaid
    weights, unit = tiles + _END_WEIGHTS, job.gain * job.gain / forgiven
    if leaves:
        for side in range(2):
            x, y = (to_x, to_y) if side else (from_x, from_y)
            _see(work, tiles, weights + side * AREA, job, x, y)
    upper, middle = get_line(work, path + TILE, 0), get_line(work, path + TILE, 1)
    lower = get_line(work, path + TILE, 2)  # zeros, if a tile has only two rows of nodes
    for line in range(TILE):
        change = get_line(work, tiles + _ENDS, line) - get_line(work, tiles + _ENDS + AREA, line)
        cost, share = change * change * unit, fill8(late)
        if leaves:
            seen, kept = get_line(work, weights, line), get_line(work, weights + AREA, line)
            cost = rule.outside + seen * kept * (cost - rule.outside)
            if overlaid:  # with both ends hidden, the path would draw the overlay a second time
                cost /= max(seen, kept)
            share = late * kept / (early * seen + late * kept)
        weight = upper * job.windows[0, line] + middle * job.windows[1, line]
        weight = (weight + lower * job.windows[len(job.windows) - 1, line]) / (rule.floor + cost)
        of_late = weight * share
        put_line(work, weights, line, weight - of_late)
        put_line(work, weights + AREA, line, of_late)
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
def _add_path(band: Band, tiles: int, path: int, job: Drawing, left: int, top: int) -> None:
    work, phase = as_one_row(band.scratch), job.phase
    dx, dy = work[0, path + DX], work[0, path + DY]
    from_x = single(left) + work[0, path + BEND_X] - phase * dx
    from_y = single(top) + work[0, path + BEND_Y] - phase * dy
    count, apart, back = 1, _ZERO, _ZERO
    if job.sweep:
        count = min(int(max(abs(dx), abs(dy)) * job.sweep / _SWEEP_STEP) + 1, _MOST_SWEPT)
        apart = job.sweep / single(count)
        back = _HALF * (job.sweep - apart)
    for index in range(job.used):
        layer = job.layers[index]
        across, down = layer.across, layer.down
        shrink_x = _QUARTER if across > 1 else _HALF if across else _ONE
        shrink_y = _HALF if down else _ONE
        taps = softened(job.taps, work[0, path + SOFT] * shrink_x)
        plane, x, y = layer.earlier, from_x - back * dx, from_y - back * dy
        for tile in range(tiles + _ENDS, tiles + _ENDS + 2 * AREA, AREA):
            swept = x * shrink_x, y * shrink_y, dx * apart * shrink_x, dy * apart * shrink_y, count
            _read_end(work, tiles, tile, plane, taps, swept, TILE >> down)
            plane, x, y = layer.later, x + dx, y + dy
        if not index:
            _weigh(band, tiles, path, job, (from_x, from_y, from_x + dx, from_y + dy), left)
        for line in range(TILE >> down):
            early = _thinned(get_line(work, tiles + _END_WEIGHTS, line << down), across)
            late = _thinned(get_line(work, tiles + _END_WEIGHTS + AREA, line << down), across)
            mixed = early * get_line(work, tiles + _ENDS, line)
            mixed += late * get_line(work, tiles + _ENDS + AREA, line)
            _add(band.scratch, _SUMS + TILE * index + line, left >> across, mixed)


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
    fade, tie = _ONE / job.rule.fade_cost, single(_TIE if layer.out.size < 4 else 0)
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
            if stands_still(as_one_row(rows), tiles + _MERGED, end):
                continue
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
