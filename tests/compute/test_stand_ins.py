"""A program is written once for stand-ins, and each run brings the arrays to use in their place."""

import numpy as np
import pytest

from pelstream._compute.planes import Size
from pelstream._compute.samples import source, target
from pelstream._compute.scheduler import Program
from pelstream._field.warp import warp

SIZE = Size(400, 300)  # enough for threads to share


def picture(seed):
    return np.random.default_rng(seed).integers(1, 256, SIZE, np.uint8)


def blank():
    return np.zeros(SIZE, np.uint8)


def moving_down(rows):
    return np.full((*SIZE, 2), (0, rows), np.float32)


def moved_down(plane, rows):
    return plane[np.maximum(np.arange(len(plane)) - rows, 0)]


def moving_twice(threads=1):
    """A program of (plane, field, out), with the field in both its steps; and its stand-ins."""
    plane, field, out = stand_ins = blank(), moving_down(0), blank()
    between = blank()
    steps = [
        (SIZE, warp(source(plane), field, 1, 1, target(between))),
        (SIZE, warp(source(between), field, 1, 1, target(out))),
    ]
    return Program(steps, threads, stand_ins), stand_ins


@pytest.mark.parametrize("threads", [1, 3])
def test_each_run_uses_its_own_arrays_in_every_step(threads):
    program, stand_ins = moving_twice(threads)
    outs = {rows: blank() for rows in (1, 2, 3)}
    for rows, out in outs.items():
        program.run(picture(rows), moving_down(rows), out)
    for rows, out in outs.items():
        np.testing.assert_array_equal(out, moved_down(picture(rows), 2 * rows))
    assert not any(each.any() for each in stand_ins)


def test_a_run_may_bring_the_stand_ins_themselves_in_another_order():
    program, (plane, _, out) = moving_twice()
    plane[:] = picture(0)
    program.run(plane, moving_down(1), out)
    program.run(out, moving_down(2), plane)
    np.testing.assert_array_equal(plane, moved_down(picture(0), 6))


@pytest.mark.parametrize(
    "wrong",
    [blank()[1:], blank().reshape(SIZE.xy), blank().view(np.int8), np.asfortranarray(blank())],
    ids=["smaller", "another shape", "another type", "not contiguous"],
)
def test_an_array_unlike_its_stand_in_is_refused_and_the_program_still_runs(wrong):
    (program, _), out = moving_twice(), blank()
    with pytest.raises(TypeError, match="the steps are for"):
        program.run(picture(0), moving_down(1), wrong)
    assert not wrong.any()
    program.run(picture(1), moving_down(1), out)
    np.testing.assert_array_equal(out, moved_down(picture(1), 2))


@pytest.mark.parametrize("count", [0, 2, 4])
def test_a_run_needs_one_array_for_each_stand_in(count):
    (program, _), out = moving_twice(), blank()
    with pytest.raises(ValueError, match=r"shorter|longer"):
        program.run(*[picture(0), moving_down(1), out, blank()][:count])
    assert not out.any()
