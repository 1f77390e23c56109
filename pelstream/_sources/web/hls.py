"""Following an HLS stream: choosing its variant, reloading its playlists, and fetching segments.

FFmpeg is given a master playlist of one variant, in which playlists and segments have labels in
place of their URLs: `http:0` is the first playlist, and `http:0/7` is its segment number 7.
"""

import io
import logging
import os
import re
from bisect import bisect_left, bisect_right
from codecs import BOM_UTF8
from collections import deque
from collections.abc import Iterator, Mapping
from contextlib import closing, contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from time import monotonic

import av

from pelstream._base.urls import joined, redacted
from pelstream._sources.faults import NetworkFault, Refused, naming, worded
from pelstream._sources.live import Progress
from pelstream._sources.web.client import Client
from pelstream._sources.web.download import MOST_HELD, Download
from pelstream._sources.web.playlists import END, MOST_BYTES, SIGNATURE, Playlist, Variant, variants

logger = logging.getLogger(__name__)

# A new segment is due within 1.5 target durations, and the next reload may be another half away.
_PATIENCE = 3  # target durations
_ENCRYPTED = re.compile("^crypto[+:]")
_LABEL = re.compile(r"http:(\d+)(?:/(\d+))?")
_MOST_VARIANTS = 8  # to try, if the better ones are refused
_LIVE_START = 3  # segments from the end, as the standard advises


class _Followed:
    """The latest copy of a media playlist, and how far it has been read."""

    def __init__(self, url: str, playlist: Playlist, kind: str, reached: int | None) -> None:
        """`reached` is the last segment that an earlier connection read."""
        self.url, self.playlist = url, playlist
        self.is_subtitles = kind == "SUBTITLES"  # which are fetched along with the video
        self.is_left_out = False
        self.given = False  # to FFmpeg
        if reached is None or reached >= playlist.end:  # a server that restarts counts afresh
            reached = 0 if playlist.ended else playlist.end - _LIVE_START
        self.reached = self.unread = max(reached, playlist.first)
        self._newest = -1
        self.update(playlist, monotonic())

    def update(self, playlist: Playlist, asked: float) -> None:
        """Take a new copy, and work out when the standard allows the next."""
        self.playlist, self.due = playlist, asked + playlist.segment_seconds / 2
        if playlist.end > self._newest:
            self._newest, self.grew_at = playlist.end, asked
            if playlist.segments:
                self.due = asked + min(playlist.segments[-1].seconds, playlist.segment_seconds)


class Hls:
    """`master` is the playlist for FFmpeg to open, and `open` gives all that it then asks for."""

    def __init__(self, main: Download, client: Client, name: str, progress: Progress) -> None:
        self._client, self._name, self._earlier = client, name, progress
        self._followed: list[_Followed] = []
        self._main_url = main.url
        self.subtitles: deque[tuple[int, bytes]] = deque()  # segments, each with its rendition
        data = main.read_all(MOST_BYTES)
        if offered := variants(data):
            self.master = self._choose(offered[:_MOST_VARIANTS])
        else:
            with worded():
                label = self._follow("VIDEO", main.url, Playlist(data, main.url))
            only = Variant("#EXT-X-STREAM-INF:BANDWIDTH=0", label, [])
            self.master = only.alone(label, self._listed)
        self.live = bool(progress) or self.video.live

    @property
    def video(self) -> Playlist:
        return self._followed[0].playlist

    @property
    def progress(self) -> Progress:
        return {index: each.reached for index, each in enumerate(self._followed)}

    def open(self, name: str, options: Mapping[str, str]) -> Download | io.BytesIO:
        """A playlist or a segment by its label, or a key or an initialization section by URL."""
        url = _ENCRYPTED.sub("", name)
        if not (label := _LABEL.fullmatch(url)) or int(label[1]) >= len(self._followed):
            with naming(url):
                return self._fetch(url, options, encrypted=url != name)
        followed = self._followed[int(label[1])]
        if label[2]:
            if followed is self._followed[0]:
                self._fetch_subtitles(int(label[2]))
            return self._segment(followed, int(label[2]), options, encrypted=url != name)
        if followed.given and followed.playlist.ended:  # a plain M3U list does not say so
            return io.BytesIO(followed.playlist.for_ffmpeg(url, followed.reached) + END)
        if followed.given:
            self._reload(followed)
        followed.given = True
        return io.BytesIO(followed.playlist.for_ffmpeg(url, followed.reached))

    @staticmethod
    def nothing(name: str) -> io.BytesIO:
        """What brings FFmpeg to an orderly end, with all the packets that it holds."""
        is_playlist = (label := _LABEL.fullmatch(name)) and not label[2]
        return io.BytesIO(SIGNATURE + b"\n" + END if is_playlist else b"")

    def _choose(self, offered: list[Variant]) -> bytes:
        """The first that the server does not refuse."""
        best, *others = offered
        label = self._listed("VIDEO", best.uri, needed=not others)
        return best.alone(label, self._listed) if label else self._choose(others)

    def _listed(self, kind: str, uri: str, *, needed: bool = False) -> str | None:
        """The label of a playlist that the master lists, unless it is left out."""
        with worded():
            url = joined(self._main_url, uri)
        with self._fetching(url, needed=needed):
            return self._follow(kind, url, self._load(url))
        return None

    def _follow(self, kind: str, url: str, playlist: Playlist) -> str:
        index = len(self._followed)
        self._followed.append(_Followed(url, playlist, kind, self._earlier.get(index)))
        return f"http:{index}"

    @contextmanager
    def _fetching(self, url: str, *, needed: bool) -> Iterator[None]:
        """If the server refuses what is not needed, that is only a warning."""
        with naming(url):
            try:
                yield
            except Refused as fault:
                if needed:
                    raise
                logger.warning("%s: %s is left out: %s", self._name, redacted(url), fault)

    def _load(self, url: str) -> Playlist:
        with closing(Download(self._client, url)) as download:
            if download.peek(len(SIGNATURE)) != SIGNATURE:
                raise Refused("not a playlist")
            data = download.read_all(MOST_BYTES)
        if variants(data):
            raise Refused("lists playlists where segments should be")
        with worded():
            return Playlist(data, download.url)

    def _reload(self, followed: _Followed) -> None:
        """If it is time to. With no segment left to read, wait for that time."""
        wait = followed.due - monotonic()
        if wait > 0 and (followed.unread < followed.playlist.end or self._wait(wait)):
            return
        asked = monotonic()
        with naming(None if followed.url == self._main_url else followed.url):
            followed.update(self._load(followed.url), asked)
        patience = max(self._client.timeout, _PATIENCE * followed.playlist.segment_seconds)
        if not followed.playlist.ended and asked - followed.grew_at > patience:
            raise NetworkFault("timed out")

    def _wait(self, seconds: float) -> bool:
        """True if the wait was cut short, because no more is wanted."""
        return self._client.stop.wait(seconds)

    def _segment(
        self, followed: _Followed, number: int, options: Mapping[str, str], *, encrypted: bool
    ) -> Download | io.BytesIO:
        playlist = followed.playlist
        data: Download | io.BytesIO = io.BytesIO()
        if self.live and (missed := number - followed.reached - 1) > 0:
            logger.warning("%s: the server no longer has %d of the segments", self._name, missed)
        listed = playlist.first <= number < playlist.end
        if listed and (uri := playlist.segments[number - playlist.first].uri):
            with worded():
                url = joined(playlist.url, uri)
            # Half a live segment would end in a damaged frame, which a new connection would repeat.
            whole = followed.is_subtitles or (self.live and bool(playlist.segment_seconds))
            with self._fetching(url, needed=not whole):
                data = self._fetch(url, options, encrypted=encrypted, whole=whole)
        followed.reached, followed.unread = number, number + 1
        return data

    def _fetch_subtitles(self, number: int) -> None:
        """Those that go with a segment of the video. Of a live stream, all that are new."""
        for rendition, followed in enumerate(self._followed[1:]):
            if not followed.is_subtitles or followed.is_left_out:
                continue
            if not followed.playlist.ended:
                with naming(followed.url):
                    followed.playlist = self._load(followed.url)
            playlist = followed.playlist
            first, end = playlist.first, playlist.end
            if not self.live:
                begins, ends = self.video.starts[number - self.video.first :][:2]
                end = min(first + bisect_left(playlist.starts, ends), end)
                first += bisect_right(playlist.starts, begins) - 1
                if followed.unread > end:  # after a seek back
                    followed.unread = first
            for each in range(max(first, followed.unread), end):
                if text := self._segment(followed, each, {}, encrypted=False).read(MOST_HELD):
                    if not text.removeprefix(BOM_UTF8).startswith(b"WEBVTT"):
                        words = "%s: subtitles that are not plain WebVTT are left out"
                        logger.warning(words, self._name)
                        followed.is_left_out = True
                        break
                    self.subtitles.append((rendition, text))

    def _fetch(
        self, url: str, options: Mapping[str, str], *, encrypted: bool, whole: bool = False
    ) -> Download | io.BytesIO:
        download = Download.of(self._client, url, options)
        if not (encrypted or whole):
            return download
        with closing(download):
            data = download.read_all(MOST_HELD)
        return io.BytesIO(_decrypted(data, options) if encrypted else data)


def _decrypted(data: bytes, options: Mapping[str, str]) -> bytes:
    """An AES-128 segment. Python has no AES, and FFmpeg's takes only what it can open by name."""
    keys = {name: options.get(name, "") for name in ("key", "iv")}
    with TemporaryDirectory() as folder:
        Path(folder, "segment").write_bytes(data)
        name = f"crypto:file:{folder}{os.sep}segment"
        try:
            with av.open(name, "r", "data", container_options=keys) as plain:
                return b"".join(bytes(each) for each in plain.demux() if each.size)
        except av.FFmpegError:
            raise NetworkFault("cannot be decrypted") from None
