"""Which servers to trust: those that the system does, and those that SSL_CERT_FILE vouches for."""

import os
import re
import socket
import ssl
from functools import cached_property
from pathlib import Path
from typing import Any

# Each system keeps its authorities in one of these. Windows has a store, which Python reads.
SYSTEM_FILES = (
    "/etc/ssl/certs/ca-certificates.crt",  # Debian, Arch
    "/etc/pki/tls/certs/ca-bundle.crt",  # Fedora
    "/etc/ssl/ca-bundle.pem",  # SUSE
    "/etc/ssl/cert.pem",  # macOS, Alpine, BSD
)
_PEM = re.compile(r"-----BEGIN CERTIFICATE-----[^-]+-----END CERTIFICATE-----")
_WRONG_NAME = (62, 64)  # OpenSSL's codes, for a host's name and for its IP address
_OUT_OF_DATE = (9, 10)


class Trust:
    """A certificate that is itself in SSL_CERT_FILE is pinned: it is good at any address.

    A camera makes its own certificate before it knows what its address will be.
    """

    @cached_property
    def context(self) -> ssl.SSLContext:
        """For a certificate that names its server and comes from a trusted authority."""
        context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
        _allow_cameras(context)
        context.load_default_certs()
        if known := self._system + self.own:
            context.load_verify_locations(cadata="\n".join(known))
        return context

    @cached_property
    def pinning(self) -> ssl.SSLContext:
        """For a pinned certificate alone."""
        context = _PinningContext(ssl.PROTOCOL_TLS_CLIENT)
        _allow_cameras(context)
        context.check_hostname = False
        context.load_verify_locations(cadata="\n".join(self.own))
        context.pinned = set(map(ssl.PEM_cert_to_DER_cert, self.own))
        return context

    @cached_property
    def own(self) -> list[str]:
        """The certificates in SSL_CERT_FILE."""
        if not (path := os.environ.get("SSL_CERT_FILE")):
            return []
        try:
            found = _certificates_in(path)
            ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT).load_verify_locations(cadata="\n".join(found))
        except (OSError, ValueError) as error:
            unreadable = not isinstance(error, ssl.SSLError | ValueError)
            fault = "cannot be read" if unreadable else "holds no certificate in PEM form"
            raise OSError(f"the file in SSL_CERT_FILE, {path}, {fault}") from None
        return found

    @cached_property
    def _system(self) -> list[str]:
        return next((_certificates_in(p) for p in SYSTEM_FILES if os.access(p, os.R_OK)), [])

    def all_certificates(self) -> str:
        """As one PEM file, for FFmpeg."""
        loaded = map(ssl.DER_cert_to_PEM_cert, self.context.get_ca_certs(binary_form=True))
        return "\n".join([*loaded, *self.own, ""])

    def may_be_pinned(self, error: object) -> bool:
        """Whether a certificate that `context` refused is worth trying with `pinning`."""
        return getattr(error, "verify_code", None) in _WRONG_NAME and bool(self.own)

    def examine(self, host: str, port: int, timeout: float) -> tuple[str, str] | None:
        """Shake hands with a server, and raise if that fails.

        If only pinning makes its certificate good, return that and a name that it holds.
        """
        try:
            _handshake(self.context, host, port, timeout)
        except ssl.SSLCertVerificationError as error:
            if not self.may_be_pinned(error):
                raise
            return _handshake(self.pinning, host, port, timeout)
        return None


def why_refused(error: ssl.SSLCertVerificationError) -> str:
    code, words = getattr(error, "verify_code", None), getattr(error, "verify_message", None)
    if code in _OUT_OF_DATE:
        return f"the server's {words}; renew it, or check this machine's clock"
    reason = "it is for another name" if code in _WRONG_NAME or not words else words
    return (
        f"the server's certificate is not trusted ({reason}); to trust a camera's own "
        "certificate, save it as a PEM file and set SSL_CERT_FILE to that file's path"
    )


class _PinningContext(ssl.SSLContext):
    pinned: set[bytes]

    def wrap_socket(self, *args: Any, **keywords: Any) -> ssl.SSLSocket:
        wrapped = super().wrap_socket(*args, **keywords)
        if wrapped.getpeercert(binary_form=True) not in self.pinned:
            wrapped.close()
            raise ssl.SSLCertVerificationError
        return wrapped


def _allow_cameras(context: ssl.SSLContext) -> None:
    """Allow the ciphers of older cameras, and trust a certificate without its authority."""
    context.set_ciphers("DEFAULT")
    context.verify_flags |= ssl.VERIFY_X509_PARTIAL_CHAIN


def _certificates_in(path: str) -> list[str]:
    return _PEM.findall(Path(path).read_text("ascii", errors="ignore"))


def _handshake(context: ssl.SSLContext, host: str, port: int, timeout: float) -> tuple[str, str]:
    """The server's certificate, and the first name in it."""
    with (
        socket.create_connection((host, port), timeout) as plain,
        context.wrap_socket(plain, server_hostname=host) as wrapped,
    ):
        facts: Any = wrapped.getpeercert()
        certificate = ssl.DER_cert_to_PEM_cert(wrapped.getpeercert(binary_form=True) or b"")
    fields = [*facts.get("subjectAltName", ()), *(f for part in facts["subject"] for f in part)]
    names = (name for kind, name in fields if kind in ("DNS", "IP Address", "commonName"))
    return certificate, next(names, host).replace("*", "any")
