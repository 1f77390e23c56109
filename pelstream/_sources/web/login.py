"""The answer to a server that asks for a login: Basic (RFC 7617) or Digest (RFC 7616)."""

import base64
import hashlib
import os
import re
from collections.abc import Iterable
from urllib.parse import unquote_to_bytes
from urllib.request import parse_http_list

_HASHES = {"MD5": "md5", "SHA-256": "sha256", "SHA-512-256": "sha512_256"}


def authorization(challenges: Iterable[str], login: str, target: str) -> str | None:
    """The header for a GET of `target`, or None if no challenge is of a known kind.

    `login` is user:password as a URL has it. urllib's handlers see only a server's first Digest
    challenge, and send a wrong password so often that a camera locks its account.
    """
    # Headers are sent as Latin-1, so this keeps the bytes as they are.
    user, _, password = (unquote_to_bytes(p).decode("latin-1") for p in login.partition(":"))
    offers = _offers(challenges)
    for kind, fields in offers:
        algorithm = fields.get("algorithm", "MD5").upper().removesuffix("-SESS")
        if kind == "digest" and algorithm in _HASHES:
            return _digest(fields, _HASHES[algorithm], user, password, target)
    if any(kind == "basic" for kind, _ in offers):
        return "Basic " + base64.b64encode(f"{user}:{password}".encode("latin-1")).decode()
    return None


def _offers(challenges: Iterable[str]) -> list[tuple[str, dict[str, str]]]:
    """Each kind of login, with its fields. One header may offer several."""
    offers: list[tuple[str, dict[str, str]]] = []
    for item in parse_http_list(", ".join(challenges)):
        if first := re.match(r"([\w-]+)(?:\s+(?![\s=])|$)", item):
            offers.append((first[1].lower(), {}))
            item = item[first.end() :]
        name, _, value = item.partition("=")
        if offers:
            offers[-1][1][name.strip().lower()] = value.strip().strip('"')
    return offers


def _digest(offer: dict[str, str], hash_name: str, user: str, password: str, target: str) -> str:
    def hashed(*parts: str) -> str:
        return hashlib.new(hash_name, ":".join(parts).encode("latin-1")).hexdigest()

    realm, nonce, ours = offer.get("realm", ""), offer.get("nonce", ""), os.urandom(8).hex()
    secret = hashed(user, realm, password)
    if offer.get("algorithm", "").upper().endswith("-SESS"):
        secret = hashed(secret, nonce, ours)
    quoted = {"username": user, "realm": realm, "nonce": nonce, "uri": target}
    quoted |= {"opaque": offer["opaque"]} if "opaque" in offer else {}
    bare = {"algorithm": offer["algorithm"]} if "algorithm" in offer else {}
    counted = ["00000001", ours, "auth"] if "qop" in offer else []
    if counted:
        quoted["cnonce"], bare["nc"], bare["qop"] = ours, "00000001", "auth"
    quoted["response"] = hashed(secret, nonce, *counted, hashed("GET", target))
    escaped = {name: re.sub(r'(["\\])', r"\\\1", value) for name, value in quoted.items()}
    fields = [f'{name}="{value}"' for name, value in escaped.items()]
    return "Digest " + ", ".join([*fields, *(f"{name}={value}" for name, value in bare.items())])
