"""What holds for every filter that reads two frames ahead."""

import gc
import weakref
from functools import partial
from itertools import islice

import numpy as np
import pytest
from support.clips import panning_frames

import pelstream
from pelstream._estimation.solver import Solver

each_stage = pytest.mark.parametrize(
    "apply",
    [pelstream.denoise, partial(pelstream.interpolate, slow=2), pelstream.blur],
    ids=["denoise", "slow", "blur"],
)


def grainy(count, size=(64, 48)):
    frames = np.array(panning_frames(count, size))
    return list(frames // 2 + np.random.default_rng(0).integers(0, 24, frames.shape, np.uint8))


@each_stage
def test_it_reads_a_few_frames_ahead_keeps_few_and_closes_its_input(apply):
    seen = []

    def watched():
        for motion in pelstream.stream(grainy(20)):
            seen.append(weakref.ref(motion))
            yield motion

    source = watched()
    motions = apply(source)
    assert not seen
    next(motions)
    ahead = 3 if apply is pelstream.denoise else 2
    assert len(seen) == 1 + ahead
    assert len(list(islice(motions, 14))) == 14
    gc.collect()
    assert sum(each() is not None for each in seen) <= 3 + ahead
    motions.close()
    assert next(source, None) is None


@each_stage
def test_frames_that_were_read_come_out_before_an_error(apply):
    def failing():
        yield from pelstream.stream(grainy(3))
        raise pelstream.InputError("torn")

    found = []
    with pytest.raises(pelstream.InputError, match="torn"):
        found.extend(apply(failing()))
    assert len(found) == len(list(apply(pelstream.stream(grainy(3)))))


@each_stage
def test_the_thread_count_changes_nothing(apply):
    frames = grainy(3, (320, 240))
    runs = ([each.frame for each in apply(pelstream.stream(frames, threads=n))] for n in (1, 3))
    np.testing.assert_array_equal(*runs)


@each_stage
@pytest.mark.parametrize(("count", "size"), [(1, (64, 48)), (3, (1, 1)), (3, (2, 9)), (3, (17, 9))])
def test_the_smallest_inputs_pass(apply, count, size):
    shapes = [each.frame.shape for each in apply(pelstream.stream(grainy(count, size)))]
    assert shapes in ([(*size[::-1], 3)] * count, [(*size[::-1], 3)] * 2 * count)
    assert list(apply([])) == []


@each_stage
@pytest.mark.parametrize("given", ["input.mp4", 3, [np.zeros((8, 8))]])
def test_what_is_not_motions_is_refused(apply, given):
    name = getattr(apply, "func", apply).__name__
    with pytest.raises(pelstream.OptionError, match=f"^{name} takes Motions"):
        list(apply(given))


@each_stage
def test_frames_that_the_caller_left_out_make_a_cut(apply):
    motions = list(pelstream.stream(grainy(5)))
    assert sum(each.cut for each in apply(motions[:2] + motions[3:])) == 2


def test_a_chain_estimates_each_field_once(monkeypatch):
    calls, advance = [], Solver._start
    monkeypatch.setattr(Solver, "_start", lambda *a, **k: calls.append(1) or advance(*a, **k))
    chain = pelstream.interpolate(pelstream.denoise(pelstream.stream(grainy(5))), slow=4)
    assert len(list(chain)) == 20
    assert len(calls) == 3 * 4  # for each pair a dvf, and two fields to draw with
