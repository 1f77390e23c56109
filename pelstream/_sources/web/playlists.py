"""What must be known of an HLS playlist (RFC 8216). FFmpeg reads the rest."""

import re
from urllib.parse import urljoin

SIGNATURE = b"#EXTM3U"
_REFERENCE = re.compile(r'^[^#\s].*|(?<=[:,]URI=")[^"\n]+', re.MULTILINE)
_GAP = re.compile(r"^#EXT-X-GAP\n(?:#.*\n|\n)*(.*)", re.MULTILINE)
_LONGEST_SEGMENT = re.compile(r"^#EXT-X-TARGETDURATION:\s*(\d+)", re.MULTILINE)


class Playlist:
    def __init__(self, data: bytes, url: str) -> None:
        """`url` is where it came from, after any redirect."""
        text = "".join(f"{line.strip().decode(errors='replace')}\n" for line in data.splitlines())
        text = _REFERENCE.sub(lambda found: urljoin(url, found[0]), text)
        self.resolved = text.encode()  # with every URL in full, as FFmpeg hears of no redirect
        self.gaps = set(_GAP.findall(text))  # segments that are listed only to fill time
        self.ended = "\n#EXT-X-ENDLIST" in text
        longest = _LONGEST_SEGMENT.search(text)  # a playlist of playlists has none
        self.segment_seconds = max(int(longest[1]), 1) if longest else 0
