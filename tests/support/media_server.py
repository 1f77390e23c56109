"""mediamtx on loopback, with ffmpeg publishing a clip to it in a loop."""

import json
import random
import signal
import socket
import subprocess
from contextlib import ExitStack, suppress

from support.command import wait_until
from support.tools import DEADLINE, require

USER, PASSWORD, ESCAPED = "me", "hunter2@#!", "hunter2%40%23!"
_TCP = "rtsp", "rtsps", "rtmp", "rtmps", "hls"
_UDP = "rtp", "rtcp", "srtp", "srtcp"  # in pairs, of an even port and the next


class MediaServer:
    """Readers need the login if `login` is set. With a certificate, HLS is served over HTTPS."""

    def __init__(self, folder, clip, *, transport="tcp", login=False, certificate=None, **more):
        require("mediamtx", "ffmpeg")
        self._folder, self._clip, self._certificate = folder, clip, certificate
        self._log = folder / "mediamtx.log"
        self._processes = []
        reader = {"user": USER, "pass": PASSWORD} if login else {"user": "any"}
        self._settings = {
            **dict.fromkeys(("api", "metrics", "pprof", "playback", "webrtc", "srt"), False),
            "rtspTransports": [transport],
            "authInternalUsers": [
                {"user": "any", "permissions": [{"action": "publish"}]},
                {**reader, "permissions": [{"action": "read"}]},
            ],
            "hlsAlwaysRemux": True,
            "hlsVariant": "mpegts",
            "readTimeout": f"{DEADLINE}s",
            "paths": {"live": {}},
            **more,
        }
        if certificate:
            self._settings |= {"rtspEncryption": "optional", "rtmpEncryption": "optional"}
            self._settings["hlsEncryption"] = True
            for name in ("rtsp", "rtmp", "hls"):
                self._settings[f"{name}ServerCert"] = str(certificate.path)
                self._settings[f"{name}ServerKey"] = str(certificate.key)

    def __enter__(self):
        for _ in range(5):  # another test may take a port between its choice and its use
            self._ports = _free_ports()
            if self.start():
                return self
        raise AssertionError(self.log)

    def __exit__(self, *_):
        self.kill()

    @property
    def log(self):
        return self._log.read_text()

    def url(self, protocol, login="", query=""):
        place = f"{login}127.0.0.1:{self._ports[protocol]}"
        if protocol == "hls":
            return f"{'https' if self._certificate else 'http'}://{place}/live/index.m3u8{query}"
        return f"{protocol}://{place}/live{query}"

    def start(self):
        """Whether it could. If so, the stream can be read."""
        addresses = {f"{name}Address": f"127.0.0.1:{port}" for name, port in self._ports.items()}
        settings = self._folder / "mediamtx.yml"
        settings.write_text(json.dumps(self._settings | addresses))
        with self._log.open("w") as log:
            server = self._run("mediamtx", settings, stdout=log, stderr=log)
        try:
            wait_until(lambda: "[HLS] listener opened" in self.log or server.poll() is not None)
            if server.poll() is not None:
                return False
            loop = "-re", "-stream_loop", -1, "-i", self._clip, "-c", "copy", "-f", "flv"
            self._run("ffmpeg", "-v", "fatal", "-nostdin", *loop, self.url("rtmp"))
            wait_until(lambda: "is publishing" in self.log)
        except BaseException:
            self.kill()
            raise
        return True

    def freeze(self):
        self._processes[-2].send_signal(signal.SIGSTOP)

    def thaw(self):
        self._processes[-2].send_signal(signal.SIGCONT)

    def kill(self):
        while self._processes:
            process = self._processes.pop(0)
            process.kill()
            process.wait()

    def _run(self, *command, **streams):
        process = subprocess.Popen(list(map(str, command)), cwd=self._folder, **streams)
        self._processes.append(process)
        return process


def _free_ports():
    """Below those that the system hands out, so that they are still free after a restart."""
    while True:
        first = random.SystemRandom().randrange(20_000, 32_000, 10)
        ports = {name: first + number for number, name in enumerate((*_UDP, *_TCP))}
        with suppress(OSError), ExitStack() as stack:
            for name, port in ports.items():
                kind = socket.SOCK_DGRAM if name in _UDP else socket.SOCK_STREAM
                stack.enter_context(socket.socket(type=kind)).bind(("127.0.0.1", port))
            return ports
