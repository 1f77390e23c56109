"""The library's estimator, run on part of a clip."""

from collections import deque
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np
import vapoursynth as vs

import pelstream

from ._chains import Entry

_MOST_IDLE = 2  # playing in order has two chains open where they meet


class Estimators:
    """Lends an estimator to each chain. Reusing one spares allocating its planes again."""

    def __init__(self, clip: vs.VideoNode, options: Mapping[str, Any]) -> None:
        """Checks the options and the frame size now, so that errors come before any frame."""
        if "channels" in options:
            raise pelstream.OptionError("channels is for arrays; a clip's format gives their order")
        black = np.broadcast_to(np.uint8(0), (clip.height, clip.width))
        estimator = pelstream.Estimator(**options)
        with _about("the clip"):
            estimator.push(black)
        estimator.reset()
        self._options = options
        self._idle = deque([estimator], maxlen=_MOST_IDLE)

    def motions(self, frames: Iterable[object], entry: Entry) -> Iterator[pelstream.Motion]:
        """The Motions of a chain's frames, from its `begin` on."""
        try:
            estimator = self._idle.pop()
        except IndexError:
            estimator = pelstream.Estimator(**self._options)
        try:
            for n, frame in enumerate(frames, entry.first):
                with _about(f"frame {n}"):
                    motion = estimator.push(frame, run_up=n < entry.wanted)
                if n >= entry.begin:
                    yield motion
        finally:
            estimator.reset()
            self._idle.append(estimator)


@contextmanager
def _about(subject: str) -> Iterator[None]:
    """Name `subject` in an error, because the estimator counts frames from the chain's lead."""
    try:
        yield
    except pelstream.InputError as error:
        raise pelstream.InputError(f"{subject}: {str(error).split(': ', 1)[-1]}") from None
