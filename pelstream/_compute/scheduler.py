"""The band scheduler: threads working through a table of steps together, without the GIL.

Each step's rows are cut into bands. A thread does its own bands, which stay in its cache from
step to step, then any that others have not begun. So a late or busy thread holds no one up.
"""

import ctypes
import struct
import sys
import threading
from collections.abc import Callable, Sequence
from functools import partial
from typing import Annotated, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pelstream._compute.arguments import OutPlane, array
from pelstream._compute.bands import SCRATCH_ROWS, Step
from pelstream._compute.inlining import inlined, primitives_in
from pelstream._compute.jit import kernel
from pelstream._compute.loading import load_kernels
from pelstream._compute.planes import Size, aligned
from pelstream._compute.rows import row_length
from pelstream._compute.threads import in_background

# The columns of a table of steps.
ADDRESS, WIDTH, HEIGHT, ROW_LENGTH, OWNERS, BANDS_EACH, ARGUMENTS = range(7)
_HEAD, _WORD = struct.Struct("q" * ARGUMENTS), struct.Struct("q")
# The columns of the counters, which have a row for each step and start at zero.
DONE, FAILED, CLAIMED = range(3)  # CLAIMED is followed by one more for each thread
_BAND_WORDS = 8  # below those rows, each thread has one for its `Band`

_SPINS = 2000  # about a microsecond of watching, between offers of the core to other threads
# After this many spins, the thread that is waited for has most likely lost its core. Sleeping
# frees this one for it, or for the decoder.
_PATIENCE = 100 * _SPINS
_NAP = 50  # microseconds
_LEAST_PIXELS = 400  # for each thread; less work takes less time than synchronising does
_LEAST_ROWS = 7  # for each thread, since a band repeats work on the rows around it
_BAND_ROWS = 128  # a thread's share is cut up about this finely, for others to help with
_LEAST_PROGRAM = 200_000  # pixels over all steps; less work takes less time than waking a thread
_RUNS_TO_SHRINK = 200  # the programs of many frames, so that the largest has had its turn


class _System(NamedTuple):
    """The addresses of two functions of the system's, for a thread that is waiting for another."""

    give_way: int
    sleep: int


def _address(function: Any) -> int:
    return ctypes.cast(function, ctypes.c_void_p).value or 0


if sys.platform == "win32":  # whose shortest sleep is a millisecond or more
    _SYSTEM = _System(*[_address(ctypes.windll.kernel32.SwitchToThread)] * 2)
else:
    _SYSTEM = _System(_address(ctypes.CDLL(None).sched_yield), _address(ctypes.CDLL(None).usleep))

SizedStep = tuple[Size, Step]
Int64Table = Annotated[NDArray[np.int64], array(np.int64, 2, writable=True)]

_add, _watch, _call = map(primitives_in("atomics"), ("add", "watch", "call_at"))


@inlined
def _place(table: Int64Table, row: int, column: int) -> int:
    return int(np.int64(table.ctypes.data) + row * table.strides[0] + column * table.itemsize)


@kernel
def run_bands(
    steps: Int64Table, counters: Int64Table, scratch: OutPlane, system: _System, member: int
) -> None:
    """Take part as thread `member`."""
    band = counters[len(steps) + member]  # the words of a `Band`
    band[4] = np.int64(scratch.ctypes.data) + member * scratch.strides[0]
    band[5] = SCRATCH_ROWS
    for step in range(len(steps)):
        owners, each, height = steps[step, OWNERS], steps[step, BANDS_EACH], steps[step, HEIGHT]
        count = owners * each
        band[2], band[3], band[6] = steps[step, WIDTH], height, steps[step, ROW_LENGTH]
        for offset in range(owners if member < owners else 0):
            owner = (member + offset) % owners
            while True:
                claimed = _add(_place(counters, step, CLAIMED + owner), 1)
                if claimed >= each:
                    break
                index = owner * each + claimed
                band[0], band[1] = height * index // count, height * (index + 1) // count
                arguments = _place(steps, step, ARGUMENTS)
                if not _call(steps[step, ADDRESS], arguments, np.int64(band.ctypes.data)):
                    counters[step, FAILED] = 1
                _add(_place(counters, step, DONE), 1)
        spins = 0
        while _watch(_place(counters, step, DONE)) < count:
            spins += 1
            if spins % _SPINS == 0:
                _call(system.sleep if spins > _PATIENCE else system.give_way, _NAP, 0)


def _head(size: Size, step: Step, threads: int) -> bytes:
    """A row of the table, up to its arguments."""
    owners = max(min(threads, size.pixels // _LEAST_PIXELS, size.height // _LEAST_ROWS), 1)
    each = max(size.height // owners // _BAND_ROWS, 1) if owners > 1 else 1
    return _HEAD.pack(step.kernel.address, *size.xy, row_length(size.width), owners, each)


def _form(array: NDArray[Any]) -> tuple[object, ...]:
    return array.dtype, array.shape, array.flags.c_contiguous


class _Scratch(threading.local):
    """All the programs that one thread runs share it, so its pages stay mapped and in the cache.

    It is as large as the largest of them needs, and shrinks once that one is no longer run.
    """

    _memory: NDArray[np.float32] = np.empty(0, np.float32)
    _small_runs = 0  # in a row, that needed no more than half of it

    def for_rows(self, members: int, length: int) -> OutPlane:
        """A row of memory for each thread, which starts on a cache line."""
        needed = members * SCRATCH_ROWS * length
        self._small_runs = self._small_runs + 1 if 2 * needed <= len(self._memory) else 0
        if needed > len(self._memory) or self._small_runs > _RUNS_TO_SHRINK:
            self._memory, self._small_runs = aligned((needed,), np.float32), 0
        # Equal shares of the whole, so that a thread finds its own in its cache at any length.
        share = len(self._memory) // (members * SCRATCH_ROWS) * SCRATCH_ROWS
        return self._memory[: members * share].reshape(members, share)


_scratch = _Scratch()


def _help(entry: Callable[[bytes, None], int], words: bytes, held: object) -> None:
    """`held` is the arrays that the words point to."""
    entry(words, None)


class Program:
    """Steps in order, each over planes of some size. Run it from one thread at a time.

    `stand_ins` are arrays that the steps were given in place of those that each run will bring,
    since to write the steps again would take longer than a small frame's work. Each is found by
    its address, so the steps must have been given the whole of it.
    """

    def __init__(
        self, steps: Sequence[SizedStep], threads: int, stand_ins: Sequence[NDArray[Any]] = ()
    ) -> None:
        load_kernels([run_bands, *(step.kernel for _, step in steps)])
        if sum(size.pixels for size, _ in steps) < _LEAST_PROGRAM:
            threads = 1
        self._steps = steps  # which keep their arrays alive
        longest = max(len(step.words) for _, step in steps)
        rows = (_head(*sized, threads) + sized[1].words.ljust(longest, b"\0") for sized in steps)
        self._table = np.frombuffer(bytearray().join(rows), np.int64).reshape(len(steps), -1)
        self._members = int(self._table[:, OWNERS].max())
        self._longest = int(self._table[:, ROW_LENGTH].max())
        self._words = self._table.reshape(-1).data
        self._places = [
            (_form(each), np.flatnonzero(self._table == each.ctypes.data).tolist())
            for each in stand_ins
        ]

    def run(self, *arrays: NDArray[Any] | None) -> None:
        """With one array for each stand-in, of the same shape and type; or None, for address 0."""
        for each, (form, places) in zip(arrays, self._places, strict=True):
            if each is not None and _form(each) != form:
                raise TypeError(
                    f"the steps are for (dtype, shape, contiguous) {form}, not {_form(each)}"
                )
            address = 0 if each is None else each.ctypes.data
            for place in places:
                self._words[place] = address
        # A helper that wakes after the end finds every band of this run claimed, and leaves.
        steps, members = len(self._table), self._members
        counters = np.zeros((steps + members, max(CLAIMED + members, _BAND_WORDS)), np.int64)
        scratch = _scratch.for_rows(members, self._longest)
        entry, held = run_bands.entry(), (self._table, counters, scratch)
        words = run_bands.pack((*held, _SYSTEM, 0))
        for member in range(1, members):
            in_background(partial(_help, entry, words[:-8] + _WORD.pack(member), held))
        entry(words, None)
        if np.count_nonzero(failed := counters[:steps, FAILED]):
            raise IndexError(f"step {failed.argmax()} failed a bounds check")
