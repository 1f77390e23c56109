"""What one process of a split run leaves for another."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

Blob = bytes | memoryview


class Record(NamedTuple):
    """It is stored as it is, so its keys are part of the format of a segment's files."""

    values: Mapping[str, Any]  # all that JSON can hold
    blobs: Sequence[Blob] = ()
