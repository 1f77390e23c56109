"""What a filter asks of the source that it reads from. It has no slow imports.

A source that grants a request gives frames that its options alone do not select. So a request
reaches it only through generators that are known to show those frames to no one else.
"""

from collections.abc import Callable, Generator
from dataclasses import dataclass
from fractions import Fraction
from threading import Event
from typing import Any, TypeVar
from weakref import WeakKeyDictionary

_Motions = TypeVar("_Motions", bound=Generator[Any, None, None])
_MOST_SKIPPED = Fraction(1, 2)  # seconds, so that some frames are always made


@dataclass(eq=False)
class Request:
    """A filter fills it in before it takes its first frame."""

    # While this is true, frames follow the end of the selected part, marked `is_beyond`.
    reads_on: bool = False
    # Whether deinterlacing video of a frame rate should give a picture for each field.
    wants_fields: Callable[[Fraction], bool] = lambda _: False
    # Whether a filter may use threads of its own, and read further than it declares. A job says.
    works_ahead: bool = False
    # No new frames need be drawn before this time of the input. A split run or a window says.
    wanted_from: Fraction | None = None
    may_skip: bool = False  # whether the source too may leave out frames before that time
    stop: Event | None = None  # once it is set, the source's reader ends

    def passes_over(self, time: Fraction, latest: Fraction) -> bool:
        """Whether a frame need not be made. `latest` is the time of the last that was."""
        wanted = self.wanted_from
        return wanted is not None and time < min(wanted, latest + _MOST_SKIPPED)


_requests: WeakKeyDictionary[object, Request] = WeakKeyDictionary()


def taking(request: Request, motions: _Motions) -> _Motions:
    """Note that a generator's source reads this request."""
    _requests[motions] = request
    return motions


def request_to(motions: object) -> Request:
    """The request that the source of some Motions reads, or else one that nothing reads."""
    return (isinstance(motions, Generator) and _requests.get(motions)) or Request()
