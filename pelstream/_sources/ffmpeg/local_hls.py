"""An HLS master playlist on disk, of which FFmpeg would read every variant."""

import io
import logging
from pathlib import Path

from pelstream._sources.address import shown_name
from pelstream._sources.web.playlists import MOST_BYTES, SIGNATURE, variants

logger = logging.getLogger(__name__)


def best_variant(target: str) -> io.BytesIO | None:
    """If the file is a master playlist, one that lists only the best variant that is there."""
    if not target.lower().endswith((".m3u8", ".m3u")):
        return None
    with Path(target).open("rb") as file:
        data = file.read(MOST_BYTES)
    offered = variants(data) if data.startswith(SIGNATURE) else []
    if not offered:
        return None
    best = next(
        (each for each in offered if Path(target).parent.joinpath(each.uri).exists()), offered[0]
    )
    if best is not offered[0]:
        names = shown_name(target), shown_name(offered[0].uri)
        logger.warning("%s: %s is left out: no such file", *names)
    if any(kind == "SUBTITLES" for kind, _ in best.renditions):
        logger.warning("%s: HLS subtitles are read only from a server", shown_name(target))
    master = io.BytesIO(best.alone(best.uri, lambda kind, uri: uri if kind == "AUDIO" else None))
    master.name = f"file:{target}"
    return master
