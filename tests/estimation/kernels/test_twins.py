"""Every band kernel of the estimator against its plain twin, however its rows are shared out."""

from functools import cache
from itertools import pairwise

import numpy as np
import pytest
from support.twins.cases import VARIANTS, layout
from support.twins.cases.em import fit_global_case
from support.twins.cases.footage import ODD_SIZE, Footage
from support.twins.cases.pixels import expand_case

from pelstream._compute import scheduler
from pelstream._compute.bands import SCRATCH_ROWS
from pelstream._compute.jit import Entry
from pelstream._compute.loading import load_kernels
from pelstream._compute.planes import Size, aligned
from pelstream._compute.rows import row_length
from pelstream._estimation.cells import predictors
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


def test_a_vector_that_is_projected_onto_the_edge_of_a_band():
    """A third of 6 px is a little over half a cell, by less than float32 can tell."""
    size, field = Size(16, 1), np.zeros((2, 16, 1))
    field[1, 8] = -6

    def projected(rows):
        planes, grid = layout.empty_grid(footage((64, 4)).grid(4).frames, size)
        planes.put_field(cells.FIELD, field)
        planes.put_field(cells.CAMERA, 0 * field)
        run_in_bands(size, predictors.project(grid, cells.FIELD, 1 / 3), rows)
        return planes.get(cells.PROJECTED, 2)

    assert projected(16).any()
    np.testing.assert_equal(projected(8), projected(16))
