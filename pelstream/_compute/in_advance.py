"""Compiling every kernel of the package, so that no later run has to."""

import re
from importlib import import_module
from pathlib import Path

from pelstream._base.errors import OutputError
from pelstream._compute import cache, processor
from pelstream._compute.compiled import Compiled
from pelstream._compute.folders import folders
from pelstream._compute.loading import load_kernels

_PACKAGE = Path(__file__).parents[1]
_DECLARES_ONE = re.compile(rb"^@(band_)?kernel\b", re.MULTILINE)


def all_kernels() -> list[Compiled]:
    """Only the modules that have one are imported, since others need optional packages."""
    paths = (each for each in _PACKAGE.rglob("*.py") if _DECLARES_ONE.search(each.read_bytes()))
    names = (each.relative_to(_PACKAGE).with_suffix("").parts for each in sorted(paths))
    modules = (import_module(".".join(("pelstream", *parts))) for parts in names)
    found = (each for module in modules for each in vars(module).values())
    return list(dict.fromkeys(each for each in found if isinstance(each, Compiled)))


def compile_all() -> tuple[int, Path]:
    """Returns the number of kernels, and the folder that is marked as complete."""
    load_kernels(kernels := all_kernels())
    is_kept = all(cache.read(each.file_name) for each in kernels)
    if not (is_kept and (folder := cache.mark(processor.MARKER))):
        raise OutputError(
            f"{next(folders())}: cannot keep the compiled code there; "
            "set NUMBA_CACHE_DIR to a folder that can be written"
        )
    return len(kernels), folder
