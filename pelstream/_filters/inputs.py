"""How a filter reads its input."""

from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from itertools import pairwise
from typing import TypeVar

from pelstream._base.checks import not_motions
from pelstream._core.motion import Motion

_Item = TypeVar("_Item")


@contextmanager
def consuming(motions: Iterable[Motion], taker: str) -> Iterator[Iterator[Motion]]:
    """An iterator over a filter's input, which is closed with the filter to free its source.

    `taker` is the name of the public function, for the error if an item is not a Motion.
    """
    iterator = iter(motions)
    try:
        yield map(partial(_checked, taker), iterator)
    finally:
        if isinstance(iterator, Generator):
            iterator.close()


def looking_ahead(items: Iterator[_Item], count: int) -> Iterator[tuple[_Item, ...]]:
    """Each item, followed by the next `count`, or by as many as are left."""
    return looking_until(items, lambda window: len(window) > count)


def looking_until(
    items: Iterator[_Item], is_enough: Callable[[Sequence[_Item]], bool]
) -> Iterator[tuple[_Item, ...]]:
    """Each item, followed by enough of the next, or by as many as are left.

    If the input fails, the items that were read are still given out before its error.
    """
    window: deque[_Item] = deque()
    fault = None
    try:
        for item in items:
            window.append(item)
            while window and is_enough(window):
                yield tuple(window)
                window.popleft()
    except Exception as error:
        fault = error
    while window:
        yield tuple(window)
        window.popleft()
    if fault:
        raise fault


def follows(motion: Motion, before: Motion | None) -> bool:
    """Whether `motion` was estimated against `before`'s frame, with no cut or gap between."""
    return before is not None and not motion.cut and motion._previous is before._frame.picture


def same_scene(window: tuple[Motion, ...]) -> tuple[Motion, ...]:
    """The start of a window, up to the first cut or gap."""
    for count, (before, motion) in enumerate(pairwise(window), 1):
        if not follows(motion, before):
            return window[:count]
    return window


def _checked(taker: str, motion: object) -> Motion:
    if not isinstance(motion, Motion):
        raise not_motions(taker, f"items of type {type(motion).__name__}")
    return motion
