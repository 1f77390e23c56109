"""Requests, with their redirects, logins, cookies, proxies and certificates."""

import string
from collections.abc import Mapping
from http import HTTPStatus
from http.client import HTTPResponse, HTTPSConnection
from threading import Event
from urllib import request
from urllib.error import URLError
from urllib.parse import quote

from pelstream._base.urls import Url, joined, split_url
from pelstream._sources.certificates import Trust
from pelstream._sources.faults import NetworkFault, Refused, refusal, worded
from pelstream._sources.web.login import authorization

SCHEMES = {"http": 80, "https": 443}
_MOST_REQUESTS = 20  # for one resource, counting redirects and logins
_REDIRECTS = (301, 302, 303, 307, 308)


class Client:
    """For one source. A login is sent only to the server that it was given for."""

    def __init__(self, timeout: float, stop: Event) -> None:
        self.timeout, self.stop = timeout, stop
        self._logins: dict[tuple[str, str, int], str] = {}
        proxies = request.getproxies_environment()
        if "http" in proxies:  # FFmpeg's convention: one proxy serves both
            proxies.setdefault("https", proxies["http"])
        self._opener = request.OpenerDirector()
        for handler in (
            request.ProxyHandler(proxies),
            request.HTTPCookieProcessor(),
            request.HTTPHandler(),
            _SecureHandler(),
            request.UnknownHandler(),
        ):
            self._opener.add_handler(handler)

    def get(self, address: str, headers: Mapping[str, str]) -> tuple[HTTPResponse, str]:
        """A successful response, and the URL that it came from in the end."""
        answer: dict[str, str] = {}
        for _ in range(_MOST_REQUESTS):
            with worded():
                url = split_url(address)
                asked = self._request(url, {**headers, **answer})
                target = asked.selector or "/"
                response: HTTPResponse = self._opener.open(asked, timeout=self.timeout)
                if response.status < HTTPStatus.MULTIPLE_CHOICES:
                    return response, asked.full_url
                response.close()
                if response.status in _REDIRECTS and (to := response.getheader("Location")):
                    address, answer = joined(asked.full_url, _escaped(to, "latin-1")), {}
                elif not answer and (header := self._answer(url, response, target)):
                    answer = {"Authorization": header}
                else:
                    raise Refused(refusal(response.status, url))
        raise NetworkFault("the server redirects without end")

    def _request(self, url: Url, headers: Mapping[str, str]) -> request.Request:
        if url.scheme not in SCHEMES:
            raise NetworkFault(f"the server refers to a {url.scheme}:// URL, which is not followed")
        if url.login:
            self._logins[_server(url)] = url.login
        origin = f"{url.scheme}://{url.place}"
        address = origin + _escaped(url.requested.removeprefix(origin), "utf-8")
        return request.Request(
            address, None, {"User-Agent": "pelstream", "Accept": "*/*", **headers}
        )

    def _answer(self, url: Url, response: HTTPResponse, target: str) -> str | None:
        if response.status != HTTPStatus.UNAUTHORIZED or _server(url) not in self._logins:
            return None
        challenges = response.headers.get_all("WWW-Authenticate", [])
        return authorization(challenges, self._logins[_server(url)], target)


def _server(url: Url) -> tuple[str, str, int]:
    return url.scheme, url.host, url.port or SCHEMES[url.scheme]


def _escaped(text: str, encoding: str) -> str:
    """With spaces and letters beyond ASCII percent-encoded, and all else as it is."""
    return quote(text, string.punctuation, encoding, "surrogateescape")


class _SecureHandler(request.AbstractHTTPHandler):
    """Unlike urllib's own, it loads no certificates until they are needed."""

    https_request = request.AbstractHTTPHandler.do_request_

    def __init__(self) -> None:
        super().__init__()
        self._trust = Trust()

    def https_open(self, asked: request.Request) -> HTTPResponse:
        try:
            return self.do_open(HTTPSConnection, asked, context=self._trust.context)
        except URLError as error:
            if not self._trust.may_be_pinned(error.reason):
                raise
        return self.do_open(HTTPSConnection, asked, context=self._trust.pinning)
