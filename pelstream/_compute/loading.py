"""Getting kernels ready to run: from the cache, or else by compiling them.

Each part of a run says with `expect` which kernels it will call. When the first is found missing,
all of them are compiled together, on several cores.
"""

import logging
import os
import threading
from collections.abc import Iterator, Sequence
from functools import cache as once
from typing import Any, NamedTuple

import llvmlite.binding as llvm

from pelstream._base.errors import PelstreamError
from pelstream._compute import cache, processor
from pelstream._compute.compiled import Compiled

logger = logging.getLogger(__name__)


class Progress(NamedTuple):
    done: int
    total: int


_expected: dict[Compiled, None] = {}  # as an ordered set
_progress: Progress | None = None
_announced = False
_most_cores: int | None = None
_loading = threading.RLock()
if hasattr(os, "register_at_fork"):  # a child must not inherit half a compile, and its locks
    os.register_at_fork(
        before=_loading.acquire, after_in_parent=_loading.release, after_in_child=_loading.release
    )


def expect(*kernels: Compiled) -> None:
    """Note that these kernels will soon be called, so that they can be compiled together."""
    _expected.update((each, None) for each in kernels if not each.address)


def limit_compiling(cores: int | None) -> None:
    """From now on, compile on at most so many cores; with None, on all.

    The limit is the user's, for a whole run. Any kernel may be the first to be called, so the
    threads that it runs on say nothing about it.
    """
    global _most_cores
    _most_cores = cores


def load_kernels(kernels: Sequence[Compiled] = ()) -> None:
    """Make these ready, and all that are expected."""
    global _progress
    wanted = [each for each in kernels if not each.address]
    if kernels and not wanted:
        return
    if processor.is_set("NUMBA_DISABLE_JIT"):
        raise PelstreamError("NUMBA_DISABLE_JIT is set, but pelstream runs only compiled; unset it")
    with _loading:
        expect(*wanted)
        try:
            if missing := _not_in_cache(list(_expected)):
                _progress = Progress(0, len(missing))
                with cache.locked():
                    _compile(_not_in_cache(missing))
        finally:
            _expected.clear()
            _progress = None


def progress() -> Progress | None:
    """How many kernels have been compiled, while that is going on."""
    return _progress


def _not_in_cache(kernels: list[Compiled]) -> list[Compiled]:
    """Load the kernels that are in the cache, and return the rest."""
    for each in kernels:
        if not each.address and (code := cache.read(each.file_name)):
            _link(each, code)
    return [each for each in kernels if not each.address]


def _compile(kernels: list[Compiled]) -> None:
    global _announced, _progress
    if kernels and not _announced:
        _announced = True
        logger.info("compiling kernels for this processor; later runs start at once")
    for done, (each, code) in enumerate(_machine_code(kernels), 1):
        logger.debug("compiled %s", each.symbol)
        cache.write(each.file_name, code)
        _link(each, code)
        _progress = Progress(done, len(kernels))


def _machine_code(kernels: list[Compiled]) -> Iterator[tuple[Compiled, bytes]]:
    from pelstream._compute.compile_pool import compile_apart

    yield from compile_apart(kernels, _most_cores)
    yield from ((each, each.compile()) for each in kernels if not each.address)


def _link(kernel: Compiled, code: bytes) -> None:
    engine = _engine()
    engine.add_object_file(llvm.ObjectFileRef.from_data(code))
    engine.finalize_object()
    kernel.address = engine.get_function_address(kernel.symbol)


@once
def _engine() -> Any:
    return llvm.create_mcjit_compiler(llvm.parse_assembly(""), processor.target_machine())
