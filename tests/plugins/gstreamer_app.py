"""A GStreamer application, run by the Python that has the bindings, and steered by the tests.

It reads pickled (method, arguments) pairs on stdin, and answers each on stdout.
"""

import gc
import pickle
import sys
import threading
import time

import gi

gi.require_versions({"Gst": "1.0", "GstVideo": "1.0"})

from gi.repository import Gst, GstVideo  # noqa: E402

PATIENCE = 120 * Gst.SECOND


class App:
    """Runs one pipeline at a time, whose elements are named `source`, `motion` and `sink`."""

    pipeline = None

    def launch(self, description):
        self.close()
        self.pipeline = Gst.parse_launch(description)
        self.pipeline.set_state(Gst.State.PLAYING)

    def close(self):
        if self.pipeline:
            self.pipeline.set_state(Gst.State.NULL)
        self.pipeline = None

    def restart(self):
        self.pipeline.set_state(Gst.State.READY)
        self.pipeline.set_state(Gst.State.PLAYING)

    def elements_alive(self):
        """By their estimators: newer PyGObject keeps no Python object for an idle element."""
        gc.collect()
        return sum(type(each).__name__ == "Estimator" for each in gc.get_objects())

    def set(self, name, value):
        self.pipeline.get_by_name("motion").set_property(name, value)

    def push(self, data, caps, pts=0, duration=1, discont=False, layout=None, segment_start=0):
        """Send a buffer, and return what comes of it. `layout` is (offsets, strides)."""
        buffer, caps = Gst.Buffer.new_wrapped(data), Gst.Caps(caps)
        buffer.pts, buffer.duration = pts, duration
        if discont:
            buffer.set_flags(Gst.BufferFlags.DISCONT)
        if layout:
            info = GstVideo.VideoInfo.new_from_caps(caps)
            picture = info.finfo.format, info.width, info.height, len(layout[0])
            padded = ([*numbers, 0, 0, 0][:4] for numbers in layout)
            GstVideo.buffer_add_video_meta_full(buffer, 0, *picture, *padded)
        segment = Gst.Segment()
        segment.init(Gst.Format.TIME)
        segment.start = segment_start
        source = self.pipeline.get_by_name("source")
        source.emit("push-sample", Gst.Sample.new(buffer, caps, segment, None))
        return self.pull()

    def push_in_bursts(self, first, bursts, caps):
        """Send (data, pts) pairs, each burst while the element is busy with an earlier buffer.

        Returns what comes out, which is all that the element `queue` does not drop.
        """
        source, queue = map(self.pipeline.get_by_name, ("source", "queue"))
        arrived, go_on, queued = (threading.Semaphore(0) for _ in range(3))

        def hold(*_):
            arrived.release()
            go_on.acquire()
            return Gst.PadProbeReturn.OK

        def send(data, pts):
            buffer = Gst.Buffer.new_wrapped(data)
            buffer.pts = pts
            source.emit("push-buffer", buffer)

        def sift(pad, info):
            """A buffer with no time follows a burst, to show that the queue has had all of it."""
            if info.get_buffer().pts != Gst.CLOCK_TIME_NONE:
                return Gst.PadProbeReturn.OK
            queued.release()
            return Gst.PadProbeReturn.DROP

        queue.get_static_pad("src").add_probe(Gst.PadProbeType.BUFFER, hold)
        queue.get_static_pad("sink").add_probe(Gst.PadProbeType.BUFFER, sift)
        source.set_property("caps", Gst.Caps(caps))
        send(*first)
        results = []
        for burst in [*bursts, []]:
            assert arrived.acquire(timeout=PATIENCE / Gst.SECOND)
            for each in [*burst, (b"0", Gst.CLOCK_TIME_NONE)]:
                send(*each)
            assert queued.acquire(timeout=PATIENCE / Gst.SECOND)
            go_on.release()
            results.append(self.pull())
        return results

    def seek(self, nanoseconds):
        self.pipeline.get_state(Gst.CLOCK_TIME_NONE)
        assert self.pipeline.seek_simple(Gst.Format.TIME, Gst.SeekFlags.FLUSH, nanoseconds)

    def pull(self):
        """The next buffer, with the element's message about it; or the error that came first."""
        report = self._next_report()
        if "error" in report:
            return report
        sample = self.pipeline.get_by_name("sink").emit("try-pull-sample", PATIENCE)
        buffer = sample.get_buffer()
        return report | {
            "data": buffer.extract_dup(0, buffer.get_size()),
            "caps": sample.get_caps().to_string(),
            "pts": buffer.pts,
            "duration": buffer.duration,
        }

    def filter_all(self, buffers):
        """Send (data, caps, pts, duration) tuples and the stream's end. Returns all that comes."""
        source = self.pipeline.get_by_name("source")
        for data, caps, pts, duration in buffers:
            buffer = Gst.Buffer.new_wrapped(data)
            buffer.pts, buffer.duration = pts, duration
            source.emit("push-sample", Gst.Sample.new(buffer, Gst.Caps(caps), None, None))
        source.emit("end-of-stream")
        return self.pull_many()

    def pull_many(self, most=None):
        """Buffers up to the end of the stream; or else the error."""
        sink, bus, found = self.pipeline.get_by_name("sink"), self.pipeline.get_bus(), []
        deadline = time.monotonic() + PATIENCE / Gst.SECOND
        while len(found) != most and not sink.get_property("eos"):
            if message := bus.pop_filtered(Gst.MessageType.ERROR):
                return message.parse_error()[0].message
            if sample := sink.emit("try-pull-sample", Gst.SECOND // 20):
                buffer = sample.get_buffer()
                data, caps = buffer.extract_dup(0, buffer.get_size()), sample.get_caps().to_string()
                found.append((data, caps, buffer.pts, buffer.duration))
            assert time.monotonic() < deadline
        return found

    def latency(self):
        query = Gst.Query.new_latency()
        assert self.pipeline.get_by_name("motion").get_static_pad("src").query(query)
        return query.parse_latency()[1]

    def threads(self):
        return [each.name for each in threading.enumerate() if "pelstream-filter" in each.name]

    def first_report_from(self, timestamp):
        return next(
            each for each in iter(self._next_report, None) if each["timestamp"] >= timestamp
        )

    def _next_report(self):
        kinds = Gst.MessageType.ELEMENT | Gst.MessageType.ERROR
        message = self.pipeline.get_bus().timed_pop_filtered(PATIENCE, kinds)
        if message.type == Gst.MessageType.ERROR:
            return {"error": message.parse_error()[0].message, "from": message.src.name}
        report = message.get_structure()
        names = map(report.nth_field_name, range(report.n_fields()))
        return {name: report.get_value(name) for name in names}


if __name__ == "__main__":
    Gst.init(None)
    app = App()
    while sys.stdin.buffer.peek(1):
        method, arguments, keywords = pickle.load(sys.stdin.buffer)
        pickle.dump(getattr(app, method)(*arguments, **keywords), sys.stdout.buffer)
        sys.stdout.buffer.flush()
    app.close()
