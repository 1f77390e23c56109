"""Copies of the kernel cache, and runs that say what they compiled."""

import os
import re
import shutil
import subprocess
import sys

from pelstream._compute import cache

LOGGED = """
import logging, os, sys
from pelstream._cli.main import main
sys.executable = os.environ.get("EXECUTABLE", sys.executable)
logging.getLogger("pelstream._compute").setLevel("DEBUG")
status = main(sys.argv[1:])
print("numba was", "imported" if "numba" in sys.modules else "not imported", file=sys.stderr)
sys.exit(status)
"""


def copy_of_cache(folder, without=()):
    """A value for NUMBA_CACHE_DIR. To compile everything would take too long."""
    (folder / "pelstream").mkdir(parents=True)
    for file in next(cache.folders()).glob("*.nbc"):
        if file.name.partition("-")[0] not in without:
            shutil.copy(file, folder / "pelstream")
    return folder


def spawn_logged(*arguments, **settings):
    command = [sys.executable, "-c", LOGGED, *map(str, arguments)]
    return subprocess.run(command, env=os.environ | settings, capture_output=True, text=True)


def compiled_in(log):
    return re.findall(r"compiled (\S+)$", log, re.MULTILINE)
