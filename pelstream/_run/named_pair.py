"""Two stills that were named together, whose fields are those that `estimate` gives.

Whoever names a pair wants its motion, however far apart the pictures are, so it is never a cut.
"""

import logging
from collections.abc import Generator
from contextlib import closing
from itertools import islice

from pelstream._core.builder import MotionBuilder
from pelstream._core.motion import Motion
from pelstream._core.pair import Pair
from pelstream._core.parts import frame_of, pair_of
from pelstream._estimation.pairs import estimate_pair
from pelstream._estimation.tracker import Estimate
from pelstream._field.vectors import from_dense

logger = logging.getLogger(__name__)


def as_named_pair(motions: Generator[Motion, None, None]) -> Generator[Motion, None, None]:
    """The Motions of two files. If the files hold further frames, they are a video like any."""
    with closing(motions):
        opening = list(islice(motions, 3))  # so a bad second file is refused before any output
        if len(opening) == 2:
            opening[1] = _second(opening[0], opening[1])
        while opening:
            yield opening.pop(0)
        yield from motions


def _second(first: Motion, second: Motion) -> Motion:
    frame, pair = frame_of(second), pair_of(second)
    estimate = pair.estimate
    if second.cut:
        logger.warning(
            "%s: the pictures look like two scenes, so their motion may mean little",
            frame.clip.name,
        )
        dvf = estimate_pair(*pair.lumas, pair.solver.options)
        estimate = Estimate(from_dense(dvf), None, cold=True)
    builder = MotionBuilder()
    builder.cut(frame_of(first), pair_of(first))
    return builder.add(frame, Pair(pair.previous, pair.current, estimate, pair.solver))
