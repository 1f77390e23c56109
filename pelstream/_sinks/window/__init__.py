"""The window: a small player for views."""

import os

from pelstream._base.errors import PelstreamError, import_extra

# Its banner would go to stdout, where video may be flowing.
os.environ.setdefault("PYGAME_HIDE_SUPPORT_PROMPT", "1")
if not hasattr(import_extra("pygame", "the window", "pygame-ce"), "Window"):
    raise PelstreamError(
        "the window needs pygame-ce 2.5.2 or later, which replaces the pygame that is installed: "
        "pip uninstall pygame && pip install --force-reinstall pygame-ce"
    )
