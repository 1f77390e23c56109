"""Which servers are trusted. tests/servers does the same for RTSPS and RTMPS."""

import pytest
from support.certificates import certificate
from support.frames import read, refusal
from support.playlists import PER_SEGMENT, in_turn, playlist, write_hls
from support.web import Site

from pelstream._sources import certificates

pytestmark = pytest.mark.usefixtures("quick_retries")

ADVICE = "set SSL_CERT_FILE to that file's path"


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return write_hls(tmp_path_factory.mktemp("tls") / "a.m3u8").parent


@pytest.fixture(scope="module")
def made(folder):
    authority = certificate(folder / "authority", None)
    return {
        "authority": authority,
        "signed": certificate(folder / "signed", issuer=authority),
        "misnamed": certificate(folder / "misnamed", "DNS:other.invalid", issuer=authority),
        "camera": certificate(folder / "camera", "DNS:camera.invalid"),
        "expired": certificate(folder / "expired", issuer=authority, days=-1),
    }


@pytest.fixture(autouse=True)
def only_the_systems(monkeypatch):
    monkeypatch.delenv("SSL_CERT_FILE", raising=False)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("served", "trusted"),
    [("signed", "authority"), ("signed", "signed"), ("camera", "camera"), ("misnamed", "misnamed")],
)
def test_ssl_cert_file_makes_a_server_trusted(folder, made, monkeypatch, served, trusted):
    with Site(folder, made[served]) as site:
        assert refusal(f"{site.url}/a0.ts").endswith(ADVICE)
        assert not site.requests
        monkeypatch.setenv("SSL_CERT_FILE", str(made[trusted].path))
        assert len(read(f"{site.url}/a0.ts")) == PER_SEGMENT
        assert len(read(f"{site.url}/a.m3u8", frames=30)) == 30


def test_the_systems_file_counts_beside_ssl_cert_file(folder, made, monkeypatch):
    monkeypatch.setattr(certificates, "SYSTEM_FILES", (folder / "absent", made["authority"].path))
    with Site(folder, made["signed"]) as site:
        assert len(read(f"{site.url}/a0.ts")) == PER_SEGMENT
        monkeypatch.setenv("SSL_CERT_FILE", str(made["camera"].path))
        assert len(read(f"{site.url}/a0.ts")) == PER_SEGMENT


@pytest.mark.parametrize(
    ("served", "cause"),
    [("misnamed", "is for another name"), ("expired", "has expired"), ("camera", "self-signed")],
)
def test_a_refusal_says_why(folder, made, monkeypatch, served, cause):
    monkeypatch.setenv("SSL_CERT_FILE", str(made["authority"].path))
    with Site(folder, made[served]) as site:
        assert cause in refusal(f"{site.url}/a0.ts")
    assert not site.requests


@pytest.mark.parametrize("first", [None, "signed"], ids=["from http", "from https"])
@pytest.mark.parametrize("way", ["redirect", "segment"])
def test_a_server_that_another_refers_to_is_checked_too(folder, made, monkeypatch, first, way):
    monkeypatch.setenv("SSL_CERT_FILE", str(made["authority"].path))
    with Site(folder, made["camera"]) as bad, Site(folder, made["signed"]) as good:
        answers = [
            playlist([0], ended=True, at=f"{to.url}/")
            if way == "segment"
            else (302, [("Location", f"{to.url}/a0.ts")], b"")
            for to in (bad, good)
        ]
        with Site(folder, made.get(first), hook=in_turn(*answers)) as site:
            assert refusal(f"{site.url}/live").endswith(ADVICE)
            assert len(read(f"{site.url}/live")) == PER_SEGMENT
    assert not bad.requests


@pytest.mark.parametrize(("name", "fault"), [("absent", "cannot be read"), ("a0.ts", "holds no")])
@pytest.mark.parametrize("scheme", ["https", "rtsps"])
def test_a_bad_ssl_cert_file_is_named(folder, made, monkeypatch, scheme, name, fault):
    monkeypatch.setenv("SSL_CERT_FILE", str(folder / name))
    with Site(folder, made["signed"]) as secure, Site(folder) as plain:
        error = refusal(f"{scheme}://{secure.place}/a0.ts")
        assert len(read(f"{plain.url}/a0.ts")) == PER_SEGMENT
    assert f"SSL_CERT_FILE, {folder / name}, {fault}" in error


def test_https_to_a_plain_server(folder):
    with Site(folder) as site:
        assert "the secure connection failed" in refusal(f"https://{site.place}/a0.ts")
