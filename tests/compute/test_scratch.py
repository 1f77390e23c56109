"""The scratch memory that a thread holds is what its programs need now."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np

from pelstream._compute import scheduler
from pelstream._compute.bands import SCRATCH_ROWS
from pelstream._compute.planes import Size
from pelstream._compute.rows import row_length
from pelstream._compute.samples import source, target
from pelstream._media.luma import grey

TALL, WIDE = Size(2048, 128), Size(8, 2048)


def program(size, threads):
    plane = np.zeros(size, np.float32)
    step = grey(*[source(plane)] * 3, target(plane.copy()))
    return scheduler.Program([(size, step)], threads)


def needed(size, threads):
    return threads * SCRATCH_ROWS * row_length(size.width)


def memory_after_each(programs):
    """On a new thread, which has none yet."""

    def run(each):
        each.run()
        return scheduler._scratch._memory

    with ThreadPoolExecutor(1) as thread:
        return list(thread.map(run, programs))


def test_long_rows_on_one_thread_are_not_given_to_all():
    *_, memory = memory_after_each([program(TALL, 8), program(WIDE, 1)])
    assert memory.size == max(needed(TALL, 8), needed(WIDE, 1))


def test_the_memory_of_threads_that_are_no_longer_used_is_freed():
    first, *_, last = memory_after_each([program(TALL, 8), *[program(TALL, 1)] * 300])
    assert (first.size, last.size) == (needed(TALL, 8), needed(TALL, 1))


def test_programs_that_take_turns_keep_one_block():
    first, *later = memory_after_each([program(TALL, 4), *[program(TALL, 1)] * 20] * 15)
    assert all(memory is first for memory in later)
