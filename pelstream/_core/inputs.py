"""How a filter reads its input."""

from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import takewhile
from typing import TypeVar

from pelstream._core.motion import Motion
from pelstream._core.pair import Pair
from pelstream._core.relinking import Relinker
from pelstream._media.frame import Frame
from pelstream._media.picture import Picture

_Item = TypeVar("_Item")
_Input = TypeVar("_Input", bound="Input")


@dataclass(frozen=True, eq=False)
class Input:
    """A Motion as a built-in filter sees it."""

    motion: Motion
    follows: bool  # whether its pair leads on from the input before, with no cut or gap between

    @property
    def frame(self) -> Frame:
        return self.motion._frame

    @property
    def pair(self) -> Pair:
        return self.motion._pair

    @property
    def picture(self) -> Picture:
        return self.motion._frame.picture


@contextmanager
def consuming(motions: Iterable[Motion], taker: str) -> Iterator[Iterator[Input]]:
    """An iterator over a filter's input, which is closed with the filter to free its source.

    `taker` is the name of the public function, for the error if an item is not a Motion.
    """
    iterator = iter(motions)
    try:
        yield _inputs(iterator, taker)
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


def same_scene(window: tuple[_Input, ...]) -> tuple[_Input, ...]:
    """The start of a window, up to the first cut or gap."""
    return window[0], *takewhile(lambda each: each.follows, window[1:])


def _inputs(motions: Iterator[object], taker: str) -> Iterator[Input]:
    before = None
    for motion in map(Relinker(taker), motions):
        yield Input(motion, not motion.cut and motion._pair.previous is before)
        before = motion._pair.current
