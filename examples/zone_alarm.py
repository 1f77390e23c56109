"""A small service that watches a camera, and reports motion in one zone of its picture.

python zone_alarm.py URL WxH+X+Y         # prints the address at which it answers
python zone_alarm.py URL WxH+X+Y 8080    # on that port

Any GET gives the state as JSON. It waits for a camera that drops, and stops at Ctrl-C or SIGTERM.
"""

import json
import math
import re
import signal
import sys
import threading
from contextlib import suppress
from http.server import BaseHTTPRequestHandler, HTTPServer

import pelstream

LEAST_SHARE = 0.02  # of the zone, which must move to raise the alarm


class Watcher:
    """Reads the camera on a thread of its own. Any thread may read `state`, or call `stop`."""

    def __init__(self, url: str, width: int, height: int, x: int, y: int) -> None:
        self.state: dict[str, object] = {"frames": 0, "moving": False, "alarms": 0, "error": None}
        self._zone, self._shape = (slice(y, y + height), slice(x, x + width)), (height, width)
        # A person who fills the picture is motion here, and no new scene.
        self._motions = pelstream.stream(url, cuts=False, reconnect=math.inf)
        self._thread = threading.Thread(target=self._watch)
        self._thread.start()

    def stop(self) -> None:
        self._motions.close()  # even while the thread waits for a dead camera
        self._thread.join()

    def _watch(self) -> None:
        alarms, error = 0, "the stream has ended"
        try:
            for motion in self._motions:
                zone = motion.mask[self._zone]
                if zone.shape != self._shape:
                    error = "the zone reaches outside the picture"
                    break
                moving = bool(zone.mean() > LEAST_SHARE)
                alarms += moving and not self.state["moving"]
                self.state |= {"frames": motion.index + 1, "moving": moving, "alarms": alarms}
        except pelstream.PelstreamError as fault:
            error = str(fault)
        self._motions.close()
        self.state |= {"moving": False, "error": error}


def main(url: str, zone: str, port: str = "0") -> None:
    numbers = re.fullmatch(r"([1-9]\d*)x([1-9]\d*)\+(\d+)\+(\d+)", zone)
    if not (numbers and port.isdecimal()):
        sys.exit(__doc__)

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self) -> None:
            self.send_response(200)
            self.send_header("Content-Type", "application/json")
            self.end_headers()
            self.wfile.write(json.dumps(watcher.state).encode())

    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with HTTPServer(("127.0.0.1", int(port)), Handler) as server:
        watcher = Watcher(url, *map(int, numbers.groups()))
        try:
            print(f"http://127.0.0.1:{server.server_port}", flush=True)
            with suppress(KeyboardInterrupt):
                server.serve_forever()
        finally:
            watcher.stop()


if __name__ == "__main__":
    if len(sys.argv) not in (3, 4):
        sys.exit(__doc__)
    main(*sys.argv[1:])
