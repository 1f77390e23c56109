"""Describes pelstream-core by pelstream's own pyproject.toml, so that the two cannot differ."""

import re
import tomllib
from pathlib import Path

from setuptools import find_packages, setup

ROOT = Path("..", "..")  # setuptools takes only relative paths
LEFT_OUT = "opencv-python", "pygame-ce"
FOR_DEVELOPERS = "test", "train", "lint"

whole = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))
project, tool = whole["project"], whole["tool"]["setuptools"]
folders = {name: (ROOT / folder).as_posix() for name, folder in tool["package-dir"].items()}
inner = [f"{name}.{each}" for name, folder in folders.items() for each in find_packages(folder)]
# GStreamer loads the files of this folder as plugins, so it has no __init__.py.
inner.append("pelstream.plugins.gstreamer.python")

setup(
    name="pelstream-core",
    version=re.search('__version__ = "(.+)"', (ROOT / "pelstream/__init__.py").read_text())[1],
    description=f"{project['description']}, without OpenCV and pygame",
    license_expression=project["license"],
    classifiers=project["classifiers"],
    python_requires=project["requires-python"],
    install_requires=[each for each in project["dependencies"] if not each.startswith(LEFT_OUT)],
    extras_require={
        name: needs
        for name, needs in project["optional-dependencies"].items()
        if name not in FOR_DEVELOPERS
    },
    entry_points={"console_scripts": [" = ".join(each) for each in project["scripts"].items()]},
    packages=[*folders, *inner],
    package_dir=folders,
    package_data=tool["package-data"],
)
