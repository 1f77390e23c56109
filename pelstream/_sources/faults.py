"""What went wrong on the network, in words that quote no URL."""

import ssl
from collections.abc import Iterator
from contextlib import contextmanager
from http import HTTPStatus
from http.client import HTTPException, IncompleteRead
from urllib.error import URLError
from zlib import error as ZlibError

from pelstream._base.urls import MalformedUrl, Url, redacted
from pelstream._sources.certificates import why_refused

BROKE_OFF = "the connection closed before the end"


class NetworkFault(OSError):
    """Says why in words that are safe to show."""

    def __init__(self, words: str) -> None:
        super().__init__(words)
        self.strerror = words


class Refused(NetworkFault):
    """The server answered, with an error."""


def refusal(status: int, url: Url) -> str:
    """The standard's words for a status. The server's own might quote the query."""
    phrase = next((each.phrase for each in HTTPStatus if each == status), "")
    words = f"server returned {status} {phrase}".rstrip()
    if status not in (HTTPStatus.UNAUTHORIZED, HTTPStatus.FORBIDDEN):
        return words
    if url.fragment and url.query:
        return f"{words}; if a # is part of a password, write it as %23"
    return f"{words}; check the user name and password"


@contextmanager
def worded() -> Iterator[None]:
    """Turn any fault of the network into a NetworkFault."""
    try:
        yield
    except NetworkFault:
        raise
    except (OSError, HTTPException, ValueError, EOFError, ZlibError) as error:
        raise NetworkFault(_cause(error)) from None


@contextmanager
def naming(url: str | None) -> Iterator[None]:
    """Have a fault say which URL it is about, when that is not the source's own."""
    try:
        yield
    except NetworkFault as fault:
        if url is not None:
            fault.strerror = f"{redacted(url)}: {fault}"
            fault.args = (fault.strerror,)
        raise


def _cause(error: object) -> str:
    if isinstance(error, URLError):
        return _cause(error.reason)
    if isinstance(error, ssl.SSLCertVerificationError):
        return why_refused(error)
    if isinstance(error, TimeoutError):
        return "timed out"
    if isinstance(error, IncompleteRead | EOFError):
        return BROKE_OFF
    if isinstance(error, ssl.SSLError):
        reason = str(getattr(error, "reason", None) or "no reason given")
        return f"the secure connection failed ({reason.lower().replace('_', ' ')})"
    if isinstance(error, MalformedUrl):
        return f"the server refers to a bad URL: {error}"
    if isinstance(error, OSError):
        words = error.strerror or str(error)
        return words[:1].lower() + words[1:]
    # Their own messages quote the URL, or whatever the server sent.
    return "the answer is not HTTP" if isinstance(error, HTTPException) else "not a valid URL"
