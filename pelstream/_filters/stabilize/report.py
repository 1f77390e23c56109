"""What the user is told at the end."""

import logging

from pelstream._base.messages import named

logger = logging.getLogger(__name__)

_FEW = 0.05  # of the frames, as in a fade to black


class Report:
    """Counts the frames of the whole video."""

    def __init__(self) -> None:
        self._zoom = 1.0
        self._frames = self._doubtful = self._straightened = 0

    def add(self, zoom: float, trust: float, *, straightened: bool) -> None:
        self._zoom = max(self._zoom, zoom)
        self._frames += 1
        self._doubtful += trust < 1
        self._straightened += straightened

    def log(self) -> None:
        if not self._frames:
            return
        name, more = named("stabilize"), ""
        if self._straightened:
            more = f", and undid a rolling shutter in {self._straightened} of {self._frames} frames"
        logger.info("%s used a zoom of up to %.3f%s", name, self._zoom, more)
        if self._doubtful:
            logger.log(
                logging.WARNING if self._doubtful > _FEW * self._frames else logging.INFO,
                "%s could not trust its fit in %d of %d frames, and steadied those less",
                *(name, self._doubtful, self._frames),
            )
