"""Every band kernel of the estimator against its plain twin, however its rows are shared out."""

from functools import cache
from itertools import pairwise

import numpy as np
import pytest
from support.twins.cases import VARIANTS, layout
from support.twins.cases.em import fit_global_case
from support.twins.cases.footage import ODD_SIZE, Footage
from support.twins.cases.pixels import expand_case
from support.twins.cases.refinement import refine_case

from pelstream._compute import scheduler
from pelstream._compute.bands import SCRATCH_ROWS
from pelstream._compute.jit import Entry
from pelstream._compute.loading import load_kernels
from pelstream._compute.planes import Size, aligned
from pelstream._compute.rows import row_length
from pelstream._estimation.cells import claims
from pelstream._estimation.pyramid import grid as cells

SIZES = ODD_SIZE, (32, 64), (9, 31), (3, 5), (1, 1)

footage = cache(Footage)
every_variant = pytest.mark.parametrize("variant", VARIANTS, ids=str)


def run_in_bands(size, step, rows):
    """In bands of so many rows, last first. Each finds its scratch full of NaN."""
    load_kernels([step.kernel])
    scratch = aligned((SCRATCH_ROWS, row_length(size.width)), np.float32)
    for top, bottom in reversed(list(pairwise([*range(0, size.height, rows), size.height]))):
        scratch.fill(np.nan)
        band = np.int64([top, bottom, *size.xy, scratch.ctypes.data, *scratch.shape])
        assert Entry(step.kernel.address)(step.words, band.tobytes())


def assert_like_twin(case):
    differences = case.differences(case.run(), case.expected())
    assert [each for each in differences if not each.ok] == []


@pytest.mark.all_cases
@every_variant
@pytest.mark.parametrize(
    "harsh", [pytest.param(False, marks=pytest.mark.slow), True], ids=["natural", "harsh"]
)
@pytest.mark.parametrize(
    "size",
    [pytest.param(size, marks=() if size == ODD_SIZE else pytest.mark.slow) for size in SIZES],
    ids=str,
)
def test_a_kernel_matches_its_twin(variant, size, harsh):
    assert_like_twin(variant.make(footage(size, harsh)))


def test_the_global_fit_matches_its_twin_when_it_skips_more_cells():
    assert_like_twin(fit_global_case(Footage((181, 323)), 2, 2))


@pytest.mark.parametrize("lines", range(1, 8))
def test_refine_matches_its_twin_in_the_short_squares_at_the_foot(lines):
    assert_like_twin(refine_case(Footage((8 + lines, 40), harsh=True), "bytes", 4, "em"))


@pytest.mark.parametrize("size", [(9, 1100), (1100, 9)], ids=str)
@pytest.mark.parametrize("name", ["bid_by_speed", "match", "claim", "project", "describe"])
def test_bids_hold_on_a_grid_with_more_cells_than_a_byte_can_number(name, size):
    variant = next(each for each in VARIANTS if each.kernel.__name__ == name)
    assert_like_twin(variant.make(footage(size, True)))


def test_expand_matches_its_twin_when_it_writes_past_the_cache():
    assert_like_twin(expand_case(Footage((264, 2000)), "bytes", 8))


@every_variant
def test_no_result_depends_on_the_bands_or_on_what_scratch_held(variant):
    whole = variant.make(footage(ODD_SIZE)).run()
    for rows in 1, 3, 8, 13:
        case = variant.make(footage(ODD_SIZE))
        run_in_bands(case.size, case.step, rows)
        np.testing.assert_equal(case.read(), whole)


@pytest.mark.all_cases
@every_variant
def test_no_result_depends_on_the_threads(variant, monkeypatch):
    for least in "_LEAST_PROGRAM", "_LEAST_PIXELS":
        monkeypatch.setattr(scheduler, least, 1)
    one, *others = (variant.make(footage(ODD_SIZE)).run(threads) for threads in (1, 2, 5))
    np.testing.assert_equal(others, [one, one])


def test_a_bid_for_a_place_on_the_edge_of_a_band():
    """A twelfth of 6 px is a little over half a cell, by less than float32 can tell."""
    size, field, bids = Size(16, 1), np.zeros((2, 16, 1)), np.ones((16, 1))
    field[1, 8], bids[8] = -6, 2

    def claimed(rows):
        planes = layout.CellPlanes(size)
        planes.put_field(cells.FIELD, field)
        planes.put(cells.BID, bids)
        run_in_bands(size, claims.claim(planes.cells, 1 / 12), rows)
        return planes.get(cells.CLAIMS)

    assert (claimed(16) == 2).sum() == 1
    np.testing.assert_equal(claimed(8), claimed(16))
