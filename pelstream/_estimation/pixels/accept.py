"""A median filter on the refined squares, which are then kept if they predict the frame better."""

from pelstream._compute.bands import Band, band_kernel
from pelstream._compute.inlining import inlined
from pelstream._compute.lanes import Lanes, total, truncate, where
from pelstream._compute.rows import Rows
from pelstream._compute.simd import count8, fill8, get8, permute, put8, read8, sample8
from pelstream._estimation.pixels.squares import Drafts
from pelstream._field.expand import Scores
from pelstream._field.scoring import Pictures
from pelstream._field.vectors import SQUARE, Patches, patch_line, put_patch_line

# A scratch row holds a line of a square between those of its two neighbours, and then the result:
# first the x of each, and then the y. The first row is the line above the square.
_OWN, _RESULT, _Y = SQUARE, 3 * SQUARE, 4 * SQUARE


@inlined
def _put(rows: Rows, line: int, at: int, vectors: tuple[Lanes, Lanes]) -> None:
    put8(rows, 4, (line + 1, at, vectors[0]))
    put8(rows, 4, (line + 1, _Y + at, vectors[1]))


@inlined
def _gather(
    rows: Rows, patches: Patches, drafts: Drafts, row: int, column: int, height: int
) -> None:
    """Where a neighbour has no draft, the cells' vectors at this square's own edge stand for it."""
    own, across = drafts.indices[row, column], drafts.indices.shape[1]
    lines = min(SQUARE, height - row * SQUARE)
    for line in range(-1, lines + 1):
        y = row * SQUARE + line
        for right in range(-1, 2):
            inside = 0 <= y < height and 0 <= column + right < across
            index = drafts.indices[y // SQUARE, column + right] if inside else -1
            if index >= 0:
                _put(
                    rows, line, _OWN + right * SQUARE, patch_line(drafts.patches, index, y % SQUARE)
                )
                continue
            dx, dy = patch_line(patches, own, min(max(line, 0), lines - 1))
            order = truncate(count8(0) if right == 0 else 7 - count8(0))
            _put(rows, line, _OWN + right * SQUARE, (permute(dx, order), permute(dy, order)))


@inlined
def _sorted(a: Lanes, b: Lanes, c: Lanes) -> tuple[Lanes, Lanes, Lanes]:
    low, high = min(a, b), max(a, b)
    return min(low, c), max(low, min(high, c)), max(high, c)


@inlined
def _sorted_across(rows: Rows, row: int, at: int) -> tuple[Lanes, Lanes, Lanes]:
    return _sorted(
        get8(rows, 4, (row, at - 1)), get8(rows, 4, (row, at)), get8(rows, 4, (row, at + 1))
    )


@inlined
def _take_medians(rows: Rows, lines: int) -> None:
    for start in 0, _Y:
        above, here = _sorted_across(rows, 0, start + _OWN), _sorted_across(rows, 1, start + _OWN)
        for line in range(lines):
            below = _sorted_across(rows, line + 2, start + _OWN)
            low, high = max(max(above[0], here[0]), below[0]), min(min(above[2], here[2]), below[2])
            median = _sorted(low, _sorted(above[1], here[1], below[1])[1], high)[1]
            put8(rows, 4, (line + 1, start + _RESULT, median))
            above, here = here, below


@band_kernel
def accept(
    band: Band, pictures: Pictures, drafts: Drafts, smooth: bool, patches: Patches, scores: Scores
) -> None:
    """Put the drafts in the patches, and total the DFD. The band is at least WORK_WIDTH wide."""
    rows, width = band.scratch, pictures.current.width
    for row in range(-(-band.top // SQUARE), -(-band.bottom // SQUARE)):
        top, summed = row * SQUARE, 0.0
        lines = min(SQUARE, band.height - top)
        for column in range(drafts.indices.shape[1]):
            index, before = drafts.indices[row, column], scores.squares[row, column]
            if index < 0:
                summed += before
                continue
            if smooth:
                _gather(rows, patches, drafts, row, column, band.height)
                _take_medians(rows, lines)
            x, squares = count8(column * SQUARE), fill8(0)
            for line in range(lines):
                if not smooth:
                    _put(rows, line, _RESULT, patch_line(drafts.patches, index, line))
                dx, dy = get8(rows, 4, (line + 1, _RESULT)), get8(rows, 4, (line + 1, _Y + _RESULT))
                guess = sample8(pictures.previous, x - dx, (top + line) - dy)[0]
                now = read8(pictures.current, top + line, column * SQUARE) - pictures.offset
                z = where(x < width, now - pictures.gain * guess, 0)
                squares += z * z
            after = total(squares)
            summed += min(after, before)
            for line in range(lines if after < before else 0):
                dx, dy = get8(rows, 4, (line + 1, _RESULT)), get8(rows, 4, (line + 1, _Y + _RESULT))
                put_patch_line(patches, index, line, dx, dy)
        scores.rows[2, row] = summed
