"""The photographs and drawings that textures are cut from, out of three Debian packages."""

import subprocess
from pathlib import Path
from typing import Any, NamedTuple

from debian.copyright import Copyright

# For each package of photographs: where it puts them, and where its copyright file says they are.
_PHOTOGRAPHS = {
    "endless-sky-data": ("games/endless-sky/images/land", "images/land"),
    "lomiri-wallpapers-16.04": ("backgrounds", "16.04"),
}
_DRAWINGS = "openclipart-png"  # all in the public domain
_LICENCES = {"public-domain", "CC0-1.0", "CC-BY-4.0"}


class Material(NamedTuple):
    photographs: list[Path]
    drawings: list[Path]


def fetch(folder: Path) -> Material:
    """Unpack the packages in a folder, unless they are there, and list what may be trained on."""
    share = folder / "usr/share"
    folder.mkdir(parents=True, exist_ok=True)
    for package in (*_PHOTOGRAPHS, _DRAWINGS):
        if not (share / "doc" / package).exists():
            subprocess.run(["apt-get", "download", "-qq", package], cwd=folder, check=True)
            (archive,) = folder.glob(f"{package}_*.deb")
            subprocess.run(["dpkg", "-x", archive, folder], check=True)
            archive.unlink()
    photographs = []
    for package, (installed, listed) in _PHOTOGRAPHS.items():
        with (share / "doc" / package / "copyright").open(encoding="utf-8") as file:
            terms = Copyright(file, strict=False)
        for path in sorted((share / installed).glob("*.jpg")):
            own: Any = terms.find_files_paragraph(f"{listed}/{path.name}")
            if own and own.license and own.license.synopsis in _LICENCES:
                photographs.append(path)
    return Material(photographs, sorted((share / "openclipart/png").rglob("*.png")))
