"""All that FFmpeg reads of one source on the web: a video, or playlists and their segments."""

import io
from collections.abc import Mapping
from threading import Event

from pelstream._sources.faults import NetworkFault, naming
from pelstream._sources.live import Progress
from pelstream._sources.web.client import Client
from pelstream._sources.web.download import MOST_HELD, Download
from pelstream._sources.web.hls import Hls
from pelstream._sources.web.playlists import SIGNATURE


class File:
    """What PyAV is given. An error would be lost inside FFmpeg, so the session keeps it."""

    def __init__(self, session: "Session", data: Download | io.BytesIO, name: str) -> None:
        self._session, self._data, self.name = session, data, name
        self.seekable, self.seek, self.tell = data.seekable, data.seek, data.tell

    def read(self, count: int) -> bytes:
        if self._session.is_over and isinstance(self._data, Download):
            return b""
        try:
            return self._data.read(count)
        except NetworkFault as fault:
            self._session.failure = str(fault)
            return b""

    def close(self) -> None:
        self._data.close()
        self._session.files.discard(self)


class Session:
    """After a failure nothing more is fetched, so that FFmpeg comes to an end."""

    def __init__(self, url: str, name: str, timeout: float, stop: Event) -> None:
        self.client = Client(timeout, stop)
        self.files: set[File] = set()
        self.failure: str | None = None
        self.hls: Hls | None = None
        self._name = name
        self.main = Download(self.client, url)

    @property
    def is_over(self) -> bool:
        return self.failure is not None or self.client.stop.is_set()

    @property
    def marks_end(self) -> bool:
        return self.hls is not None or self.main.marks_end

    @property
    def ended(self) -> bool:
        """Whether the server has said that there is no more."""
        return self.hls.video.ended if self.hls else self.main.ended

    def is_playlist(self) -> bool:
        return self.main.peek(len(SIGNATURE)) == SIGNATURE

    def open_video(self, *, whole: bool) -> File:
        """`whole` has it read into memory, where FFmpeg can find its size and seek."""
        data = io.BytesIO(self.main.read_all(MOST_HELD)) if whole else self.main
        return self._file(data, self._name)  # FFmpeg goes by the name's extension

    def open_playlist(self, progress: Progress) -> tuple[File, Hls]:
        self.hls = Hls(self.main, self.client, self._name, progress)
        return self._file(io.BytesIO(self.hls.master), self._name), self.hls

    def open_more(self, url: str, _flags: int, options: Mapping[str, str]) -> File:
        """PyAV's `io_open`, for whatever the main file refers to."""
        try:
            if not self.is_over:
                return self._file(self._fetch(url, options), url)
        except NetworkFault as fault:
            self.failure = str(fault)
        return self._file(Hls.nothing(url), url)

    def close(self) -> None:
        self.main.close()
        for file in list(self.files):
            file.close()

    def _file(self, data: Download | io.BytesIO, name: str) -> File:
        self.files.add(file := File(self, data, name))
        return file

    def _fetch(self, url: str, options: Mapping[str, str]) -> Download | io.BytesIO:
        if self.hls:
            return self.hls.open(url, options)
        with naming(url):
            return Download.of(self.client, self.main.url if url == self._name else url, options)
