"""A web server on loopback, for a folder, over HTTP or HTTPS."""

import re
import ssl
import threading
import zlib
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from urllib.parse import unquote, urlsplit


class Site:
    """Serves files, by ranges if `ranges` is set, and at most `most` bytes of each range.

    `hook(request)` sees each request first. It may return a status, headers and a body, which are
    then the answer. `breaks` lists, for one answer after another, the bytes after which it breaks
    off. `validator` is the header by which a file's version is known, if any.
    """

    def __init__(
        self,
        folder,
        certificate=None,
        *,
        hook=None,
        ranges=True,
        most=1 << 30,
        breaks=(),
        validator="ETag",
    ):
        self.breaks, self.validator = iter(breaks), validator
        self.folder, self.hook, self.ranges, self.most = Path(folder), hook, ranges, most
        self.requests = []
        self._server = ThreadingHTTPServer(("127.0.0.1", 0), _Handler)
        self._server.site = self
        self._server.handle_error = lambda *_: None  # clients hang up, or refuse the certificate
        if certificate:
            context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
            context.load_cert_chain(*certificate)
            self._server.socket = context.wrap_socket(
                self._server.socket, server_side=True, do_handshake_on_connect=False
            )
        self.place = f"127.0.0.1:{self._server.server_port}"
        self.url = f"{'https' if certificate else 'http'}://{self.place}"

    def __enter__(self):
        threading.Thread(target=self._server.serve_forever, args=(0.01,)).start()
        return self

    def __exit__(self, *_):
        self._server.shutdown()
        self._server.server_close()

    @property
    def paths(self):
        return [request.path for request in self.requests]


class _Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        site = self.server.site
        site.requests.append(self)
        status, headers, body = (site.hook and site.hook(self)) or self._file(site)
        self.send_response(status)
        for name, value in [*headers, ("Content-Length", len(body))]:
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(body[: next(site.breaks, None)])

    def _file(self, site):
        path = site.folder / unquote(urlsplit(self.path).path).lstrip("/")
        if not path.is_file():
            return 404, [], b""
        data = path.read_bytes()
        asked = re.fullmatch(r"bytes=(\d+)-(\d*)", self.headers.get("Range", ""))
        headers = [(site.validator, f'"{zlib.crc32(data)}"')] if site.validator else []
        if not (asked and site.ranges):
            return 200, headers, data
        first = int(asked[1])
        part = data[first : int(asked[2] or len(data)) + 1][: site.most]
        headers.append(("Content-Range", f"bytes {first}-{first + len(part) - 1}/{len(data)}"))
        return 206, headers, part

    def log_message(self, *_):
        pass
