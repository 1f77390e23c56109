"""Splitting a URL, and showing it without its secrets: the login, the query and the fragment."""

import re
from dataclasses import dataclass, replace
from urllib.parse import unquote, urlsplit, urlunsplit

# A scheme of one letter would be a drive on Windows.
_SCHEME = r"[a-z][a-z0-9+.-]+"
_URL = re.compile(rf"({_SCHEME})://([^/?#]*)(.*)", re.IGNORECASE | re.DOTALL)
_URL_IN_TEXT = re.compile(
    rf"""(?<=(['"])){_SCHEME}://.*(?=\1)|{_SCHEME}://\S*[^\s:;,]""", re.IGNORECASE
)
# A login or a query in what is not quite a URL: it lacks a scheme, a colon or a slash, or has been
# joined to a folder.
_MISTYPED = re.compile(
    r"(?![a-z]:[/\\])(\w+//|.*\w\w:/+)?[^/\\]+:.*@|.*\?[\w.-]+=", re.IGNORECASE | re.DOTALL
)
_MISTYPED_SCHEME = re.compile(rf"\W*{_SCHEME}:/+", re.IGNORECASE)
_SECRET_IN_PATH = re.compile(r"(pass\w*|pwd|token|key|secret)=[^&/]*", re.IGNORECASE)
_CONTROL = re.compile(r"[\x00-\x1f\x7f]")
# The rest of a password, and then a host. An @ after / begins a name, and after ?x= is a value.
_LATE_HOST = re.compile(r"(?![^?]*\?[^@]*=).*[^/]@([\w.-]+[:/]|[\d.]+$|\[)", re.DOTALL)
_ESCAPES = "write / as %2F, ? as %3F, # as %23 and @ as %40"


class MalformedUrl(ValueError):
    """Says what is wrong, and quotes no part of the URL."""


@dataclass(frozen=True, repr=False)
class Url:
    """A URL's parts, still percent-encoded."""

    scheme: str  # in lower case
    login: str  # user:password
    place: str  # host:port
    host: str
    port: int | None
    path: str
    query: str
    fragment: str

    @property
    def shown(self) -> str:
        return f"{self.scheme}://{self.place}{_masked(self.path)}"

    @property
    def requested(self) -> str:
        """What a web server is asked for."""
        return urlunsplit((self.scheme, self.place, self.path, self.query, ""))


def is_url(text: str) -> bool:
    return _URL.match(text) is not None


def split_url(text: str) -> Url:
    """Split by RFC 3986, or raise MalformedUrl.

    A URL is refused if a raw /, ? or # seems to have cut its login short, since a piece of the
    login would then be taken for the host and sent to a name server.
    """
    if not (match := _URL.fullmatch(text)):
        raise MalformedUrl("not a URL")
    if _CONTROL.search(text):
        raise MalformedUrl("the URL has a control character in it")
    scheme, authority, rest = match.groups()
    if "@" in rest.partition("#")[2]:
        raise MalformedUrl(f"the login has a # in it; in a user name or password, {_ESCAPES}")
    # Set apart first, as urlsplit refuses brackets and some letters that passwords may have.
    login, _, place = authority.rpartition("@")
    try:
        parts = urlsplit(f"//{place}{rest}")
        host, port = parts.hostname or "", parts.port
    except ValueError:
        parts = None
    if parts is None or _is_cut_short(authority, host, rest):
        advice = f"; in a user name or password, {_ESCAPES}" if "@" in rest else ""
        raise MalformedUrl(f"the URL's host or port is not valid{advice}")
    return Url(scheme.lower(), login, place, host, port, parts.path, parts.query, parts.fragment)


def joined(base: str, reference: str) -> str:
    """Resolve a reference by RFC 3986. Unlike `urljoin`, it keeps the empty segment of `a//b`."""
    if re.match(rf"{_SCHEME}:", reference, re.IGNORECASE):
        return reference
    url = split_url(base)
    if reference.startswith("//"):
        return f"{url.scheme}:{reference}"
    path, _, query = reference.partition("#")[0].partition("?")
    if not path:
        path, query = url.path, query or url.query
    elif not path.startswith("/"):
        path = f"{url.path.rpartition('/')[0]}/{path}"
    kept: list[str] = []
    for segment in path.split("/")[1:]:
        if segment == "..":
            del kept[-1:]
        elif segment != ".":
            kept.append(segment)
    if path.endswith(("/.", "/..")):
        kept.append("")
    return replace(url, path="/" + "/".join(kept), query=query).requested


def has_secrets(text: str) -> bool:
    """Whether a name, which need not be a proper URL, seems to hold a login or a query."""
    return redacted(text) != text


def redacted(text: str) -> str:
    """A name without its secrets. Of a malformed URL, only what cannot be secret is left."""
    try:
        return split_url(text).shown
    except MalformedUrl:
        if not (is_url(text) or _MISTYPED.match(text)):
            return text
    scheme = match[0] if (match := _MISTYPED_SCHEME.match(text)) else ""
    before, _, after = text.removeprefix(scheme).rpartition("@")
    after = re.split("[?#]", after)[0]
    # That @ may lie in a query, or there may be a password with no host after it.
    if "?" in before or _SECRET_IN_PATH.search(before) or re.match(r"[^/[]*:\d*[^\d/]", after):
        after = "..."
    return scheme + _masked(after)


def redacted_text(text: str) -> str:
    """A message, with the secrets taken out of each URL in it. A quoted URL may hold spaces."""
    return _URL_IN_TEXT.sub(
        lambda url: redacted(url[0]) if re.search("[@?#=]", url[0]) else url[0], text
    )


def file_url_path(url: str, *, windows: bool) -> str:
    """The path that a file:// URL stands for."""
    path = unquote(url.partition("://")[2], errors="surrogateescape")
    path = re.sub(r"^localhost(?=/)", "", path, flags=re.IGNORECASE)
    if not windows:
        return path
    if drive := re.match(r"/?([a-z])[:|](?=[/\\]|$)", path, re.IGNORECASE):
        return f"{drive[1]}:{path[drive.end() :]}"
    return path if path.startswith("/") else f"//{path}"  # a share on another machine


def _is_cut_short(authority: str, host: str, rest: str) -> bool:
    """As in `me:123/4@camera/a`. By the standard that is port 123 of a host called `me`."""
    if not authority:
        return bool(re.match(r"/+(?![A-Za-z]:/)[^/]*:.*@", rest))
    is_word = not re.search("[.:]", host) and host != "localhost"
    return ":" in authority and is_word and bool(_LATE_HOST.match(rest))


def _masked(path: str) -> str:
    """Some cameras take their login in the path."""
    return _SECRET_IN_PATH.sub(r"\1=***", path)
