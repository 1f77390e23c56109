"""Checks of the paper's parameters. Each returns a plain, hashable value, or refuses."""

from collections.abc import Iterable, Mapping, Set
from typing import Any

from pelstream._base.checks import is_number, must_be
from pelstream._estimation.paper.masks import WINDOWS, is_mask
from pelstream._estimation.paper.parameters import StartVariances

# Wide enough to switch any test on or off, and narrow enough that no product of these overflows.
SMALLEST, LARGEST = 1e-6, 1e6
_MASKS_ALLOWED = (
    f"window names ({', '.join(WINDOWS)}) or drawings such as xxx/xo., "
    "with rows of one length and one o for the pixel"
)


def number(name: str, value: Any, *, least: float = SMALLEST) -> float:
    if not _is_number(value, least):
        raise must_be(name, f"a number from {least:g} to {LARGEST:g}", value)
    return float(value)


def variances(name: str, value: object) -> StartVariances:
    """One triple, or several."""
    items = _items(value)
    triples = [_items(item) for item in items] if items and _items(items[0]) else [items]
    if not all(len(phi) == 3 and all(map(_is_number, phi)) for phi in triples):
        allowed = f"one or more triples (x, y, noise) of numbers from {SMALLEST:g} to {LARGEST:g}"
        raise must_be(name, allowed, value)
    return tuple((float(x), float(y), float(noise)) for x, y, noise in triples)


def masks(name: str, value: object) -> tuple[str, ...]:
    """One mask, or several."""
    items = _items(value) or [value]
    for mask in items:
        if not is_mask(mask):
            raise must_be(name, _MASKS_ALLOWED, mask)
    return tuple(map(str, items))


def _is_number(value: object, least: float = SMALLEST) -> bool:
    return is_number(value) and least <= value <= LARGEST


def _items(value: object) -> list[Any]:
    """The members of an ordered collection; none for anything else."""
    if not isinstance(value, Iterable) or isinstance(value, str | bytes | Set | Mapping):
        return []
    return list(value) if getattr(value, "ndim", 1) else []  # a 0-d array only claims to iterate
