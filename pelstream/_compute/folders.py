"""Where the cache of machine code lies."""

import os
from collections.abc import Iterator
from pathlib import Path

OWN_FOLDER = Path(__file__).with_name("__pycache__")


def folders() -> Iterator[Path]:
    """In the order in which they are tried."""
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        yield Path(chosen, "pelstream")
        return
    yield OWN_FOLDER
    from platformdirs import user_cache_path  # imported late, as few runs need it

    yield user_cache_path("pelstream", appauthor=False)


def likely_folders() -> Iterator[Path]:
    """The same, but none after one that can be written, since nothing would have gone there."""
    for folder in folders():
        yield folder
        if os.access(folder, os.W_OK):
            return
