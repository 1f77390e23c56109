"""What GStreamer's Python loader finds: it imports each file in a plugin path's `python` folder.

It takes one element from each, so the filters have files of their own.
"""

import os
import site
from importlib import import_module

# An editable install is found through a .pth file, which PYTHONPATH alone does not run.
for _folder in filter(None, os.environ.get("PYTHONPATH", "").split(os.pathsep)):
    site.addsitedir(_folder)


def factory(name: str) -> object:
    return import_module("pelstream.plugins.gstreamer._factories").FACTORIES[name]


__gstelementfactory__ = factory("pelstream")
