"""Certificates for the tests' own servers."""

import subprocess
from pathlib import Path
from typing import NamedTuple

from support.tools import DEADLINE, require


class Certificate(NamedTuple):
    path: Path
    key: Path


def certificate(stem: Path, name="IP:127.0.0.1", *, issuer: Certificate | None = None, days=2):
    """Signed by `issuer` or else by itself. With no `name` it is an authority's."""
    require("openssl")
    made = Certificate(stem.with_suffix(".pem"), stem.with_suffix(".key"))
    facts = stem.with_suffix(".ext")
    facts.write_text(f"subjectAltName={name}" if name else "basicConstraints=critical,CA:TRUE")
    key = "-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256", "-nodes", "-keyout", made.key
    request = _openssl("req", "-new", *key, "-subj", f"/CN={stem.name}")
    signer = ("-CA", issuer.path, "-CAkey", issuer.key) if issuer else ("-signkey", made.key)
    signing = *signer, "-set_serial", 1, "-days", days, "-extfile", facts, "-out", made.path
    _openssl("x509", "-req", *signing, stdin=request)
    return made


def _openssl(*arguments, stdin=b""):
    command = ["openssl", *map(str, arguments)]
    done = subprocess.run(command, input=stdin, capture_output=True, timeout=DEADLINE)
    assert done.returncode == 0, done.stderr.decode()
    return done.stdout
