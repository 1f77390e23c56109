"""Two stills that were named together, whose fields are those that `estimate` gives.

Whoever names a pair wants its motion, however far apart the pictures are, so it is never a cut.
Its flow is found from a cold start. In a video flow starts from the dvf, which is quicker, but less
accurate for large motion.
"""

import logging
from collections.abc import Generator
from contextlib import closing
from dataclasses import replace
from itertools import islice

from pelstream._core.builder import MotionBuilder
from pelstream._core.motion import Motion
from pelstream._estimation.confidence import variances_of
from pelstream._estimation.options import Options
from pelstream._estimation.tracker import estimate_pair
from pelstream._estimation.vectors import from_dense
from pelstream._media.field import Field

logger = logging.getLogger(__name__)


def as_named_pair(
    motions: Generator[Motion, None, None], options: Options
) -> Generator[Motion, None, None]:
    """The Motions of two files. If the files hold further frames, they are a video like any."""
    with closing(motions):
        opening = list(islice(motions, 3))  # so a bad second file is refused before any output
        if len(opening) == 2:
            opening[1] = _second(opening[0], opening[1], options)
        while opening:
            yield opening.pop(0)
        yield from motions


def _second(first: Motion, second: Motion, options: Options) -> Motion:
    previous, current = first._frame.picture.luma, second._frame.picture.luma

    def find_flow() -> Field:
        return -estimate_pair(current, previous, options)

    if not second.cut:
        return replace(second, _fields=replace(second._fields, find_flow=find_flow))
    logger.warning(
        "%s: the pictures look like two scenes, so their motion may mean little",
        second._frame.clip.name,
    )
    dvf = estimate_pair(previous, current, options)
    builder = MotionBuilder()
    builder.cut(first._frame, first)
    return builder.moved(
        second._frame,
        second,
        from_dense(dvf),
        lambda: variances_of(previous, current, dvf, options.thread_count),
        find_flow,
    )
