"""All that FFmpeg reads of one source on the web: a video, or playlists and their segments."""

import io
import logging
import os
from collections.abc import Mapping
from pathlib import Path
from tempfile import TemporaryDirectory
from threading import Event

import av

from pelstream._base.urls import redacted
from pelstream._sources.faults import NetworkFault, Refused, worded
from pelstream._sources.web.client import Client
from pelstream._sources.web.download import Download
from pelstream._sources.web.playlists import SIGNATURE, Playlist

logger = logging.getLogger(__name__)

_MOST_HELD = 256 << 20  # bytes, of anything that is read whole


class File:
    """What PyAV is given. An error would be lost inside FFmpeg, so the session keeps it."""

    def __init__(self, session: "Session", data: Download | io.BytesIO, name: str) -> None:
        self._session, self._data, self.name = session, data, name
        self.seekable, self.seek, self.tell = data.seekable, data.seek, data.tell

    def read(self, count: int) -> bytes:
        try:
            return b"" if self._session.is_over else self._data.read(count)
        except NetworkFault as fault:
            self._session.failure = str(fault)
            return b""

    def close(self) -> None:
        self._data.close()
        self._session.files.discard(self)


class Session:
    """After a failure every file is empty, so that FFmpeg comes to an end."""

    def __init__(self, url: str, name: str, timeout: float, stop: Event) -> None:
        self.client = Client(timeout, stop)
        self.files: set[File] = set()
        self.failure: str | None = None
        self.segment_seconds = 0  # for HLS
        self._name, self._stop = name, stop
        self._playlists: dict[str, Playlist] = {}  # the latest, by the URL that FFmpeg has
        self._playlist_ended = False
        self.main = Download(self.client, url)

    @property
    def is_over(self) -> bool:
        return self.failure is not None or self._stop.is_set()

    @property
    def marks_end(self) -> bool:
        return bool(self.segment_seconds) or self.main.marks_end

    @property
    def ended(self) -> bool:
        """Whether the server has said that there is no more."""
        return self._playlist_ended if self.segment_seconds else self.main.ended

    def is_playlist(self) -> bool:
        return _is_playlist(self.main)

    def open_main(self, *, whole: bool) -> File:
        """`whole` has it read into memory, where FFmpeg can find its size and seek."""
        data: Download | io.BytesIO = self.main
        if self.is_playlist():
            data = self._playlist(self.main, self._name)
        elif whole:
            data = io.BytesIO(self.main.read_all(_MOST_HELD))
        # FFmpeg reloads a playlist by this name, and goes by its extension.
        return self._file(data, self._name)

    def open_more(self, url: str, _flags: int, options: Mapping[str, str]) -> File:
        """PyAV's `io_open`, for whatever the main file refers to."""
        data: Download | io.BytesIO = io.BytesIO()
        try:
            if not (self.is_over or any(url in each.gaps for each in self._playlists.values())):
                data = self._fetch(url, options)
        except NetworkFault as fault:
            shown = redacted(url.removeprefix("crypto+"))
            if isinstance(fault, Refused) and self._can_do_without(url):
                logger.warning("%s: %s is left out: %s", self._name, shown, fault)
            else:
                self.failure = str(fault) if url == self._name else f"{shown}: {fault}"
        return self._file(data, url)

    def close(self) -> None:
        self.main.close()
        for file in list(self.files):
            file.close()

    def _file(self, data: Download | io.BytesIO, name: str) -> File:
        self.files.add(file := File(self, data, name))
        return file

    def _fetch(self, url: str, options: Mapping[str, str]) -> Download | io.BytesIO:
        start, stop = int(options.get("offset", 0)), int(options.get("end_offset", 0)) or None
        address = self.main.url if url == self._name else url.removeprefix("crypto+")
        download = Download(self.client, address, start, stop)
        try:
            if url.startswith("crypto+"):
                return _decrypted(download.read_all(_MOST_HELD), options)
            if not start and _is_playlist(download):
                return self._playlist(download, url)
        except NetworkFault:
            download.close()
            raise
        return download

    def _playlist(self, download: Download, url: str) -> io.BytesIO:
        data = download.read_all(_MOST_HELD)
        with worded():
            playlist = Playlist(data, download.url)
        self._playlists[url] = playlist
        if playlist.segment_seconds:
            self.segment_seconds = max(self.segment_seconds, playlist.segment_seconds)
            self._playlist_ended = playlist.ended
        return io.BytesIO(playlist.resolved)

    def _can_do_without(self, url: str) -> bool:
        """One of several playlists to choose from, or a segment of a live stream."""
        if not self._playlists or url in self._playlists:
            return False
        if redacted(url).endswith(".m3u8"):
            return True
        return bool(self.segment_seconds) and not self._playlist_ended


def _is_playlist(download: Download) -> bool:
    return download.peek(len(SIGNATURE)) == SIGNATURE


def _decrypted(data: bytes, options: Mapping[str, str]) -> io.BytesIO:
    """An AES-128 segment. Python has no AES, and FFmpeg's takes only what it can open by name."""
    keys = {name: options.get(name, "") for name in ("key", "iv")}
    with TemporaryDirectory() as folder:
        Path(folder, "segment").write_bytes(data)
        name = f"crypto:file:{folder}{os.sep}segment"
        try:
            with av.open(name, "r", "data", container_options=keys) as plain:
                return io.BytesIO(b"".join(bytes(each) for each in plain.demux() if each.size))
        except av.FFmpegError:
            raise NetworkFault("cannot be decrypted") from None
