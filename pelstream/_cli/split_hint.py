"""Telling the user of `--split`, once, in a run that is long enough to gain from it."""

import time
from typing import TYPE_CHECKING, Self

from pelstream._base.errors import OptionError
from pelstream._base.messages import named
from pelstream._batch.splittable import refuse_unsplittable_input, refuse_unsplittable_job
from pelstream._cli.report import logger
from pelstream._core.parts import frame_of
from pelstream._run.job import Job

if TYPE_CHECKING:
    from pelstream._core.motion import Motion

_LONG_VIDEO = 600  # seconds of it
_LONG_RUN = 120  # seconds of work
_TRIAL = 10  # seconds from the first frame, after which the pace is known


class SplitHint:
    """A sink."""

    def __init__(self, job: Job) -> None:
        self._job = job
        self._began: float | None = None
        self._frames = 0
        self._is_over = not isinstance(job.source, str)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        pass

    def write(self, motion: "Motion") -> None:
        if self._is_over:
            return
        clip, now = frame_of(motion).clip, time.monotonic()
        self._began, self._frames = self._began or now, self._frames + 1
        count, elapsed = max(clip.count or 0, self._frames), now - self._began
        is_slow = elapsed > _TRIAL and elapsed * count / self._frames > _LONG_RUN
        if is_slow or count > _LONG_VIDEO * clip.rate:
            self._is_over = True
            if not clip.live and self._can_split():
                said = "this is a long run; with %s it would use every core, and could be resumed"
                logger.info(said, named("split"))

    def _can_split(self) -> bool:
        try:
            refuse_unsplittable_job(self._job)
            refuse_unsplittable_input(str(self._job.source))
        except OptionError:
            return False
        return True
