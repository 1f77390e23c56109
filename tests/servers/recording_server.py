"""Serves an MP4's video as an RTSP recording, on loopback, and prints its port.

For the system's Python, which has GStreamer's RTSP server. Arguments: the file, and TCP or UDP.
"""

import sys

import gi

gi.require_versions({"Gst": "1.0", "GstRtsp": "1.0", "GstRtspServer": "1.0"})
from gi.repository import GLib, Gst, GstRtsp, GstRtspServer  # noqa: E402

path, transport = sys.argv[1:]
Gst.init(None)
addresses = GstRtspServer.RTSPAddressPool()
addresses.add_range("127.0.0.1", "127.0.0.1", 16_000, 19_999, 0)
media = GstRtspServer.RTSPMediaFactory()
media.set_launch(f'( filesrc location="{path}" ! qtdemux ! rtph264pay name=pay0 )')
media.set_protocols(getattr(GstRtsp.RTSPLowerTrans, transport))
media.set_address_pool(addresses)
server = GstRtspServer.RTSPServer(address="127.0.0.1", service="0")
server.get_mount_points().add_factory("/recording", media)
server.attach()
print(server.get_bound_port(), flush=True)
GLib.MainLoop().run()
