"""List a video's scene cuts and its IMC (prediction gain), from the GStreamer element's bus.

eval "$(python -m pelstream.plugins.gstreamer)"
python gstreamer_cuts.py input.mp4

The first line is for a POSIX shell, such as bash.
"""

import sys

import gi

gi.require_version("Gst", "1.0")

from gi.repository import Gst  # noqa: E402


def main(path: str) -> None:
    Gst.init(None)
    if Gst.ElementFactory.find("pelstream") is None:
        sys.exit('no pelstream element; first run: eval "$(python -m pelstream.plugins.gstreamer)"')
    pipeline = Gst.parse_launch(
        "filesrc name=file ! decodebin ! videoconvert ! pelstream view=video preset=fast ! fakesink"
    )
    pipeline.get_by_name("file").set_property("location", path)
    pipeline.set_state(Gst.State.PLAYING)
    try:
        follow(pipeline.get_bus(), path)
    finally:
        pipeline.set_state(Gst.State.NULL)


def follow(bus: Gst.Bus, path: str) -> None:
    kinds = Gst.MessageType.ELEMENT | Gst.MessageType.ERROR | Gst.MessageType.EOS
    imc = 0.0
    while (
        message := bus.timed_pop_filtered(Gst.CLOCK_TIME_NONE, kinds)
    ).type != Gst.MessageType.EOS:
        if message.type == Gst.MessageType.ERROR:
            sys.exit(f"{path}: {message.parse_error()[0].message}")
        if message.has_name("pelstream"):
            report = message.get_structure()
            imc = report.get_value("running-imc")
            if report.get_value("cut"):
                print(f"scene at {report.get_value('timestamp') / Gst.SECOND:.2f} s")
    print(f"IMC {imc:.2f} dB")


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    main(sys.argv[1])
