"""The band scheduler: threads working through a table of steps together, without the GIL.

Each step's rows are cut into bands. A thread does its own bands, which stay in its cache from
step to step, then any that others have not begun. So a late or busy thread holds no one up.
"""

import ctypes
import struct
import sys
import threading
from collections.abc import Sequence
from typing import Annotated, Any

import numpy as np
from llvmlite import ir
from numba import types
from numpy.typing import NDArray

from pelstream._compute.bands import SCRATCH_ROWS, Step
from pelstream._compute.jit import OutPlane, array, inlined, kernel, primitive
from pelstream._compute.planes import Size, aligned
from pelstream._compute.rows import row_length
from pelstream._compute.threads import in_background

# The columns of a table of steps.
ADDRESS, WIDTH, HEIGHT, ROW_LENGTH, OWNERS, BANDS_EACH, ARGUMENTS = range(7)
_HEAD = struct.Struct("q" * ARGUMENTS)
# The columns of the counters, which have a row for each step and start at zero.
DONE, FAILED, CLAIMED = range(3)  # CLAIMED is followed by one more for each thread

_SPINS = 2000  # about a microsecond of watching, between offers of the core to other threads
_LEAST_PIXELS = 400  # for a thread; less is done before the threads could have met
_LEAST_ROWS = 7  # likewise, since a band repeats work on the rows around it
_BAND_ROWS = 128  # a thread's share is cut up about this finely, for others to help with
_LEAST_PROGRAM = 200_000  # pixels over all steps; less is done before a thread has woken

if sys.platform == "win32":
    _yield = ctypes.windll.kernel32.SwitchToThread
else:
    _yield = ctypes.CDLL(None).sched_yield
_GIVE_WAY = ctypes.cast(_yield, ctypes.c_void_p).value or 0

SizedStep = tuple[Size, Step]
Int64Table = Annotated[NDArray[np.int64], array(np.int64, 2, writable=True)]

_WORD = ir.IntType(64)


@primitive
def _add(_: Any, address: Any, amount: Any) -> Any:
    """Add atomically to the word at an address, and return what it held."""

    def lower(_: Any, builder: Any, __: Any, args: Any) -> Any:
        place = builder.inttoptr(args[0], _WORD.as_pointer())
        return builder.atomic_rmw("add", place, args[1], "acq_rel")

    return types.int64(types.int64, types.int64), lower


@primitive
def _watch(_: Any, address: Any) -> Any:
    """Read a word that other threads write."""

    def lower(_: Any, builder: Any, __: Any, args: Any) -> Any:
        return builder.load_atomic(builder.inttoptr(args[0], _WORD.as_pointer()), "acquire", 8)

    return types.int64(types.int64), lower


@primitive
def _call(_: Any, address: Any, first: Any, second: Any) -> Any:
    """Call the C function at an address with two words, which it is free to ignore."""

    def lower(_: Any, builder: Any, __: Any, args: Any) -> Any:
        kind = ir.FunctionType(_WORD, [_WORD, _WORD])
        return builder.call(builder.inttoptr(args[0], kind.as_pointer()), args[1:])

    return types.int64(types.int64, types.int64, types.int64), lower


@inlined
def _place(table: Int64Table, row: int, column: int) -> int:
    return int(np.int64(table.ctypes.data) + row * table.strides[0] + column * table.itemsize)


@kernel
def run_bands(
    steps: Int64Table, counters: Int64Table, scratch: OutPlane, member: int, give_way: int
) -> None:
    """Take part as thread `member`. `give_way` is the address of the system's yield function."""
    band = np.empty((1, 7), np.int64)  # the words of a `Band`
    band[0, 4] = np.int64(scratch.ctypes.data) + member * scratch.strides[0]
    band[0, 5] = SCRATCH_ROWS
    for step in range(len(steps)):
        owners, each, height = steps[step, OWNERS], steps[step, BANDS_EACH], steps[step, HEIGHT]
        count = owners * each
        band[0, 2], band[0, 3], band[0, 6] = steps[step, WIDTH], height, steps[step, ROW_LENGTH]
        for offset in range(owners if member < owners else 0):
            owner = (member + offset) % owners
            while True:
                claimed = _add(_place(counters, step, CLAIMED + owner), 1)
                if claimed >= each:
                    break
                index = owner * each + claimed
                band[0, 0], band[0, 1] = height * index // count, height * (index + 1) // count
                arguments = _place(steps, step, ARGUMENTS)
                if not _call(steps[step, ADDRESS], arguments, _place(band, 0, 0)):
                    counters[step, FAILED] = 1
                _add(_place(counters, step, DONE), 1)
        spins = 0
        while _watch(_place(counters, step, DONE)) < count:
            spins += 1
            if spins % _SPINS == 0:
                _call(give_way, 0, 0)


def _head(size: Size, step: Step, threads: int) -> bytes:
    """A row of the table, up to its arguments."""
    owners = max(min(threads, size.pixels // _LEAST_PIXELS, size.height // _LEAST_ROWS), 1)
    each = max(size.height // owners // _BAND_ROWS, 1) if owners > 1 else 1
    return _HEAD.pack(step.address, size.width, size.height, row_length(size.width), owners, each)


def _form(array: NDArray[Any]) -> tuple[object, ...]:
    return array.dtype, array.shape, array.flags.c_contiguous


class _Scratch(threading.local):
    """All the programs that one thread runs share it, so its pages stay mapped and in the cache."""

    _rows: OutPlane = np.empty((0, 0), np.float32)

    def for_rows(self, members: int, length: int) -> OutPlane:
        have, room = self._rows.shape
        if members > have or SCRATCH_ROWS * length > room:
            self._rows = aligned((max(members, have), max(SCRATCH_ROWS * length, room)), np.float32)
        return self._rows


_scratch = _Scratch()


class Program:
    """Steps in order, each over planes of some size. Run it from one thread at a time.

    `stand_ins` are arrays that the steps were given in place of those that each run will bring,
    since to write the steps again would take longer than a small frame's work. Each is found by
    its address, so the steps must have been given the whole of it.
    """

    def __init__(
        self, steps: Sequence[SizedStep], threads: int, stand_ins: Sequence[NDArray[Any]] = ()
    ) -> None:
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

    def run(self, *arrays: NDArray[Any]) -> None:
        """With one array for each stand-in, of the same shape and type."""
        for each, (form, places) in zip(arrays, self._places, strict=True):
            if _form(each) != form:
                raise TypeError(
                    f"the steps are for (dtype, shape, contiguous) {form}, not {_form(each)}"
                )
            address = each.ctypes.data
            for place in places:
                self._words[place] = address
        # A helper that wakes after the end finds every band of this run claimed, and leaves.
        counters = np.zeros((len(self._table), CLAIMED + self._members), np.int64)
        scratch = _scratch.for_rows(self._members, self._longest)
        run, shared = run_bands.load(), (self._table, counters, scratch)
        for member in range(1, self._members):
            in_background(run, *shared, member, _GIVE_WAY)
        run(*shared, 0, _GIVE_WAY)
        if np.count_nonzero(counters[:, FAILED]):
            raise IndexError(f"step {counters[:, FAILED].argmax()} failed a bounds check")
