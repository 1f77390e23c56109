"""Steering a real GStreamer from the tests."""

import pickle
import shlex
import subprocess
import sys
from functools import partial

from support.tools import DEADLINE

SET_UP = f'eval "$({shlex.quote(sys.executable)} -m pelstream.plugins.gstreamer)"'
WIDTH, HEIGHT = 96, 64


class App:
    """Calls the methods of gstreamer_app.py."""

    def __init__(self, process):
        self._process = process

    def __getattr__(self, method):
        return partial(self._call, method)

    def _call(self, method, *arguments, **keywords):
        pickle.dump((method, arguments, keywords), self._process.stdin)
        self._process.stdin.flush()
        return pickle.load(self._process.stdout)

    def start(self, properties=""):
        self.launch(
            "appsrc name=source format=time handle-segment-change=true ! "
            f"pelstream name=motion {properties} ! appsink name=sink sync=false"
        )

    def push_rgb(self, frame, **keywords):
        return self.push(frame.tobytes(), caps_for("RGB", *frame.shape[1::-1]), **keywords)


def shell(command, environment, folder=None):
    arguments = ["bash", "-e", "-c", f"{SET_UP}\n{command}"]
    return subprocess.run(
        arguments, env=environment, cwd=folder, capture_output=True, text=True, timeout=DEADLINE
    )


def caps_for(name, width=WIDTH, height=HEIGHT):
    return f"video/x-raw,format={name},width={width},height={height},framerate=25/1"
