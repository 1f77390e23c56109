"""The URL parser alone. None of these URLs is ever opened: FFmpeg would look up their hosts."""

import random
import re
import traceback
from pathlib import Path, PureWindowsPath

import pytest

import pelstream
from pelstream._base.urls import MalformedUrl, file_url_path, joined, redacted, split_url
from pelstream._batch.plan import Plan
from pelstream._batch.templates import slot_values
from pelstream._run.job import Job
from pelstream._sources.address import Kind, locate

# Secrets are made of these letters, which nothing else here or in any message has.
SECRET = "ΑΒΓΔΘΛΞΠΣΦΨΩ"
LEGAL_IN_LOGIN = "@:!$&'\"()*+,;=[] \\%~.-℀"
DELIMITERS = "/?#"
SCHEMES = "rtsp://", "http://", "HTTPS://", "rtmp://"
MISTYPED = "rtsp:/", "rtsp:///", "", " rtsp://", "rtsp//", "/videos/rtsp:/"
PLACES = "camera", "camera:554", "10.0.0.2", "cam.example:8080", "[::1]:80", "localhost:81"
PATHS = "/live", "/a@2x.mp4", "/x.cgi", "/a/../../b.c/d e.ts", "/con/a:b|c*./nul.mp4", "/@me/a.mp4"


def secret(chance, marks):
    """It begins with a letter: after digits and a slash, a URL may be well formed by accident."""
    rest = chance.choices([*SECRET, *marks, *"123", "%23"], k=chance.randrange(9))
    return "".join([chance.choice(SECRET), *rest])


def urls(seed, *, well_formed):
    """Each URL, with the place and the path that went into it."""
    chance = random.Random(seed)
    for _ in range(400):
        marks = LEGAL_IN_LOGIN if well_formed else LEGAL_IN_LOGIN + DELIMITERS * 3
        # An @ and then a / in a password cannot be told from a host and its path.
        password = re.sub(r"@(?=.*[/?])", "", secret(chance, marks))
        login = chance.choice([f"me:{password}@", f"{secret(chance, '@.')}:{password}@", ""])
        values = [secret(chance, LEGAL_IN_LOGIN + "/?") for _ in range(3)]
        query = chance.choice(["", "?user={}&pwd={}", "?sig={}#t=1"]).format(*values)
        scheme = chance.choice(SCHEMES if well_formed else SCHEMES + MISTYPED)
        place, path = chance.choice(PLACES), chance.choice(PATHS)
        yield f"{scheme}{login}{place}{path}{query}", place, path


def all_that_is_told(url):
    """Clips, and so titles and warnings, have the address's name. Records have the task's."""
    try:
        address = locate(url)
        yield from (address.name, repr(address))
    except pelstream.InputError as error:
        yield from traceback.format_exception(error, limit=0)
    job = Job(source=None, stats="out/{dir}/{parent}/{stem}/{name}.csv")
    (task,) = Plan(job, [url], None)
    yield from (repr(task), task.failed("no").error, *slot_values(url).values())


@pytest.mark.slow
@pytest.mark.parametrize("well_formed", [True, False])
def test_no_secret_is_told(tmp_path, monkeypatch, well_formed):
    monkeypatch.chdir(tmp_path)
    for url, _, _ in urls(1, well_formed=well_formed):
        told = " ".join(all_that_is_told(url))
        assert not set(told) & set(SECRET), url


def test_no_piece_of_a_password_is_taken_for_the_host():
    refused = 0
    for url, place, _ in urls(2, well_formed=False):
        try:
            assert split_url(url).place in (place, ""), url
        except MalformedUrl:
            refused += 1
    assert 100 < refused < 300


def test_a_well_formed_url_keeps_its_place_and_path():
    for url, place, path in urls(3, well_formed=True):
        address = locate(url)
        assert (address.kind, address.target) == (Kind.URL, url)
        assert address.name == f"{url.partition(':')[0].lower()}://{place}{path}"


def test_slots_are_legal_on_windows_and_stay_in_their_folder():
    for url, _, _ in urls(4, well_formed=False):
        if not url.startswith(SCHEMES):
            continue
        for value in slot_values(url).values():
            for part in PureWindowsPath(value).parts:
                assert not re.search(r'[<>:"|?*\\]|[. ]$|^(con|nul)(\.|$)', part), (url, value)


def test_a_value_that_is_refused_is_quoted_without_its_secrets():
    for url, _, _ in urls(5, well_formed=True):
        for refuse in (
            lambda: pelstream.stream("a.mp4", preset=url),  # noqa: B023
            lambda: pelstream.StatsSink(url),  # noqa: B023
            lambda: next(pelstream.read_fields(url)),  # noqa: B023
        ):
            with pytest.raises(pelstream.OptionError) as caught:
                refuse()
            assert not set(str(caught.value)) & set(SECRET), url


@pytest.mark.parametrize(
    ("url", "shown"),
    [
        ("http://camera/x.cgi?user=a&pwd=b@c", "http://camera/x.cgi"),
        ("http://me:pw@camera:81/x.cgi?user=a@b.c/d&pwd=b", "http://camera:81/x.cgi"),
        ("http://nas:8080/a@2x.mp4", "http://nas:8080/a@2x.mp4"),
        (
            "rtsp://camera/user=me&password=pw&channel=1",
            "rtsp://camera/user=me&password=***&channel=1",
        ),
        ("udp://@239.0.0.1:1234?a=b", "udp://239.0.0.1:1234"),
        ("rtsp:/me:pw@camera/a", "rtsp:/camera/a"),
        ("me:pw@camera/a", "camera/a"),
        ("rtsp://me:a/b@camera/a", "rtsp://camera/a"),
        ("rtsp://me:a?b@camera/a", "rtsp://..."),
        ("rtsp://me:pw", "rtsp://..."),
        ("C:/frames/a@2x_%d.png", "C:/frames/a@2x_%d.png"),
    ],
)
def test_what_is_shown(url, shown):
    assert redacted(url) == shown


@pytest.mark.parametrize("password", ["a#b", "12#b", "#", "a@b#c", "a/b", "12/b", "a@b/c", "12?b"])
def test_a_raw_delimiter_in_a_password_is_refused_with_its_escape(password):
    with pytest.raises(pelstream.InputError, match=r"/ as %2F, \? as %3F, # as %23"):
        locate(f"rtsp://me:{password}@camera/a")


def test_slots_of_a_url():
    assert slot_values("https://me:pw@cdn.example:8443/cats/a@2x.mp4?sig=b@c") == {
        "{stem}": "a@2x",
        "{name}": "a@2x.mp4",
        "{parent}": "cats",
        "{dir}": str(Path("cdn.example_8443/cats")),
    }


@pytest.mark.parametrize(
    ("url", "windows", "posix"),
    [
        ("file:///C:/a%20b/c.mp4", "C:/a b/c.mp4", "/C:/a b/c.mp4"),
        ("FILE://localhost/c%3A/a#1.mp4", "c:/a#1.mp4", "/c:/a#1.mp4"),
        ("file://C:\\a.mp4", "C:\\a.mp4", "C:\\a.mp4"),
        ("file:///C|/a.mp4", "C:/a.mp4", "/C|/a.mp4"),
        ("file://server/share/a.mp4", "//server/share/a.mp4", "server/share/a.mp4"),
        ("file:////server/share/a.mp4", "//server/share/a.mp4", "//server/share/a.mp4"),
        ("file:///tmp/caf%C3%A9.mp4", "/tmp/café.mp4", "/tmp/café.mp4"),
    ],
)
def test_the_path_in_a_file_url(url, windows, posix):
    assert file_url_path(url, windows=True) == windows
    assert file_url_path(url, windows=False) == posix


@pytest.mark.parametrize(
    ("reference", "expected"),
    [
        ("g", "http://a/b//c/g"),
        ("g//h?y=../z#s", "http://a/b//c/g//h?y=../z"),
        ("./g/.", "http://a/b//c/g/"),
        ("../g", "http://a/b//g"),
        ("../../../../g", "http://a/g"),
        ("/g//h", "http://a/g//h"),
        ("//g/h", "http://g/h"),
        ("?y", "http://a/b//c/d?y"),
        ("", "http://a/b//c/d?q"),
        ("HTTPS://g//h", "HTTPS://g//h"),
    ],
)
def test_a_reference_is_resolved_with_its_empty_segments(reference, expected):
    assert joined("http://a/b//c/d?q", reference) == expected
