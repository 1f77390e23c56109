"""Arguments that would take a kernel outside its memory are refused before it runs."""

import numpy as np
import pytest

from pelstream._compute.bands import SCRATCH_ROWS, check_reach, check_scratch
from pelstream._compute.planes import Size
from pelstream._compute.rows import MARGIN
from pelstream._compute.samples import source, target
from pelstream._field.warp import warp

SIZE = Size(32, 48)
PLANE = np.zeros(SIZE, np.float32)
FIELD = np.zeros((*SIZE, 2), np.float32)


@pytest.mark.parametrize(
    ("check", "last", "beyond"),
    [
        (check_reach, MARGIN, MARGIN + 1),
        (check_reach, -MARGIN, -MARGIN - 1),
        (check_reach, 0, np.nan),
        (check_scratch, SCRATCH_ROWS, SCRATCH_ROWS + 1),
    ],
)
def test_a_limit_is_exact_and_names_the_kernel(check, last, beyond):
    check("blur", last)
    with pytest.raises(ValueError, match=r"^blur "):
        check("blur", beyond)


@pytest.mark.parametrize(
    ("field", "across", "message"), [(FIELD, 4, "not 4"), (FIELD[1:], 1, "covers the plane")]
)
def test_a_warp_that_does_not_fit(field, across, message):
    with pytest.raises(ValueError, match=message):
        warp(source(PLANE), field, across, 1, target(PLANE))
