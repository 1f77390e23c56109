"""The loads and stores that the networks and the claims are built on."""

import numpy as np
import pytest

from pelstream._compute.arguments import OutPlane
from pelstream._compute.bands import Band, band_kernel
from pelstream._compute.lanes import to_float, truncate
from pelstream._compute.planes import Size
from pelstream._compute.processor import CHECKED
from pelstream._compute.rows import ShortRows
from pelstream._compute.scheduler import Program
from pelstream._compute.simd import gather8, get8, put8, put8_shorts, put16, repeat_pair

pytestmark = pytest.mark.all_cases
SHORTS = np.random.default_rng(0).integers(-(2**15), 2**15, (3, 21), np.int16)


@band_kernel
def store_low_halves(band: Band, wholes: OutPlane, x: int, out: ShortRows) -> None:
    put8_shorts(out, 2, (1, x, truncate(get8(wholes, 4, (0, 0)))))


@band_kernel
def repeat(band: Band, shorts: ShortRows, x: int, out: ShortRows) -> None:
    put16(out, 2, (0, 0, repeat_pair(shorts, 2, (2, x))))


@band_kernel
def gather(band: Band, shorts: ShortRows, places: OutPlane, out: OutPlane) -> None:
    rows, columns = truncate(get8(places, 4, (0, 0))), truncate(get8(places, 4, (1, 0)))
    both = gather8(shorts, 2, (rows, columns))
    put8(out, 4, (0, 0, to_float((both << 16) >> 16)))
    put8(out, 4, (1, 0, to_float(both >> 16)))


def run(step):
    Program([(Size(1, 1), step)], 1).run()


@pytest.mark.parametrize("x", [0, 5, 13])
def test_put8_shorts_writes_eight_low_halves_and_nothing_else(x):
    wholes = np.float32([[0, 1, -1, 0x7FFF, 0x8000, 0x12345, -0x8001, 0xFF0000]])
    out, expected = SHORTS.copy(), SHORTS.copy()
    expected[1, x : x + 8] = 0, 1, -1, 0x7FFF, -0x8000, 0x2345, 0x7FFF, 0
    run(store_low_halves(wholes, x, out))
    np.testing.assert_equal(out, expected)


@pytest.mark.parametrize("x", [0, 7, 19])
def test_repeat_pair_fills_the_lanes_with_two_shorts(x):
    out = np.zeros((1, 16), np.int16)
    run(repeat(SHORTS, x, out))
    np.testing.assert_equal(out[0], np.tile(SHORTS[2, x : x + 2], 8))


def test_gather8_reads_four_bytes_at_each_lanes_own_place():
    rows, columns = places = np.array([[0, 2, 1, 1, 0, 2, 2, 1], [0, 19, 7, 7, 19, 0, 4, 12]])
    out = np.zeros((2, 8), np.float32)
    run(gather(SHORTS, np.float32(places), out))
    np.testing.assert_equal(out, [SHORTS[rows, columns], SHORTS[rows, columns + 1]])


if CHECKED:  # as when `test_builds.py` runs this file

    def test_bounds_checks_catch_each_one_short_past_the_end_of_a_row():
        floats, shorts = np.zeros((2, 8), np.float32), SHORTS.copy()
        places = np.float32([[0] * 8, [0] * 7 + [20]])
        for step in (
            store_low_halves(floats, 14, shorts),
            repeat(SHORTS, 20, shorts),
            gather(SHORTS, places, floats),
        ):
            with pytest.raises(IndexError, match="failed a bounds check"):
                run(step)
