"""`run`: every sink gets every frame, and is closed properly however the run ends."""

import signal
import threading
from dataclasses import replace

import numpy as np
import pytest
from support.clips import panning_frames

import pelstream
from pelstream import OptionError, OutputError, SinkClosed
from pelstream._base.interrupts import ECHO_SECONDS
from pelstream._run.pipeline import run_apart


class Recorder:
    """Notes what happens to it. `at` maps a frame's index, "enter" or "exit" to a thing to do."""

    def __init__(self, at=None):
        self.at = at or {}
        self.frames, self.endings, self.threads = [], [], set()

    def __enter__(self):
        self._act("enter")
        return self

    def __exit__(self, kind, error, traceback):
        self.endings.append(kind)
        self._act("exit")

    def write(self, motion):
        self._act(motion.index)
        self.frames.append(motion.index)

    def _act(self, moment):
        self.threads.add(threading.current_thread())
        action = self.at.get(moment)
        if isinstance(action, BaseException):
            raise action
        if action:
            action()


class Source:
    """A stream that tells how far it was read, and whether it was closed."""

    def __init__(self, motions, then=None):
        self.read, self.closed = 0, threading.Event()
        self.motions = self._generate(motions, then)

    def _generate(self, motions, then):
        try:
            for motion in motions:
                self.read += 1
                yield motion
            if then:
                raise then
        finally:
            self.closed.set()


@pytest.fixture(scope="module")
def motions():
    return list(pelstream.stream(panning_frames(6)))


@pytest.fixture(params=["here", "apart", "ahead"])
def run(request):
    """The public way, and the command's two."""
    if request.param == "here":
        return pelstream.run
    return lambda motions, *sinks: run_apart(iter(motions), sinks, ahead=request.param == "ahead")


@pytest.fixture
def ctrl_c():
    """Presses it, even where the suite was started with the signal ignored."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield lambda: signal.raise_signal(signal.SIGINT)
    assert signal.signal(signal.SIGINT, before) is signal.default_int_handler


def test_every_sink_gets_every_frame_on_the_calling_thread(run, motions):
    sinks = Recorder(), Recorder()
    summary = run(motions, *sinks)
    for sink in sinks:
        assert (sink.frames, sink.endings) == ([0, 1, 2, 3, 4, 5], [None])
        assert sink.threads == {threading.current_thread()}
    assert (summary.frames, summary.cuts, summary.dropped) == (6, 0, 0)
    assert summary.imc == motions[-1].running_imc


def test_the_summary_counts_later_cuts_and_dropped_frames(motions):
    after_a_gap = replace(motions[2], _frame=replace(motions[2]._frame, dropped=4))
    summary = pelstream.run([motions[0], replace(motions[1], cut=True), after_a_gap])
    assert (summary.frames, summary.cuts, summary.dropped) == (3, 1, 4)


def test_an_empty_stream_gives_an_empty_summary(run):
    sink = Recorder()
    summary = run([], sink)
    assert (summary.frames, summary.imc, sink.endings) == (0, 0, [None])


def test_a_sink_that_wants_no_more_ends_the_run_well(run, motions):
    source, other = Source(motions), Recorder()
    summary = run(source.motions, Recorder({2: SinkClosed()}), other)
    assert (other.frames, other.endings, summary.frames) == ([0, 1, 2], [None], 3)
    assert source.closed.wait(60)
    assert source.read < len(motions)


def test_a_fault_in_the_stream_reaches_the_sinks_and_the_caller(run, motions):
    sink = Recorder()
    with pytest.raises(pelstream.InputError, match="gone"):
        run(Source(motions[:3], then=pelstream.InputError("gone")).motions, sink)
    assert (sink.frames, sink.endings) == ([0, 1, 2], [pelstream.InputError])


def test_a_fault_in_one_sink_closes_the_rest_and_the_stream(run, motions):
    source, other = Source(motions), Recorder()
    with pytest.raises(ZeroDivisionError):
        run(source.motions, Recorder({2: ZeroDivisionError()}), other)
    assert (other.frames, other.endings) == ([0, 1], [ZeroDivisionError])
    assert source.closed.wait(60)


def test_only_the_sinks_that_opened_are_closed(run, motions):
    sinks = Recorder(), Recorder({"enter": OutputError("no")}), Recorder()
    with pytest.raises(OutputError, match="no"):
        run(motions, *sinks)
    assert [sink.endings for sink in sinks] == [[OutputError], [], []]


def test_a_sink_that_fails_to_close_does_not_spoil_the_rest(run, motions, caplog):
    failing = [Recorder({"exit": OutputError(text)}) for text in ("first", "second")]
    sound = Recorder()
    with pytest.raises(OutputError, match="first"):
        run(motions, *failing, sound)
    assert sound.endings == [None]
    assert caplog.messages == ["second"]


def test_a_fault_that_comes_again_on_closing_is_told_once(motions, caplog):
    with pytest.raises(OutputError, match="full"):
        pelstream.run(motions, Recorder({1: OutputError("full"), "exit": OutputError("full")}))
    assert not caplog.messages


def test_ctrl_c_waits_until_every_sink_has_the_frame(run, motions, ctrl_c):
    sinks = Recorder({2: ctrl_c}), Recorder()
    with pytest.raises(KeyboardInterrupt):
        run(motions, *sinks)
    for sink in sinks:
        assert (sink.frames, sink.endings) == ([0, 1, 2], [KeyboardInterrupt])


def test_ctrl_c_does_not_break_off_the_closing(motions, ctrl_c):
    closed = []
    sinks = Recorder({"exit": lambda: (ctrl_c(), closed.append(True))}), Recorder()
    with pytest.raises(KeyboardInterrupt):
        pelstream.run(motions, *sinks)
    assert (closed, sinks[1].endings) == ([True], [None])


def test_a_second_ctrl_c_breaks_off_a_stuck_write(motions, ctrl_c):
    def stuck():
        ctrl_c()
        threading.Event().wait(ECHO_SECONDS + 0.05)
        ctrl_c()

    sink = Recorder({1: stuck})
    with pytest.raises(KeyboardInterrupt):
        pelstream.run(motions, sink)
    assert (sink.frames, sink.endings) == ([0], [KeyboardInterrupt])


def test_a_slow_sink_holds_the_stream_back(run, motions):
    source, leads = Source(motions), []

    def dawdle():
        threading.Event().wait(0.02)
        leads.append(source.read - len(sink.frames))

    sink = Recorder(dict.fromkeys(range(6), dawdle))
    assert run(source.motions, sink).frames == len(sink.frames) == 6
    assert max(leads) <= 3


def test_a_run_works_away_from_the_main_thread(motions):
    sink = Recorder()
    thread = threading.Thread(target=pelstream.run, args=(motions, sink))
    thread.start()
    thread.join()
    assert (len(sink.frames), sink.endings) == (6, [None])


@pytest.mark.parametrize("sink", ["out.mp4", print, Recorder, [Recorder()]])
def test_what_is_not_a_sink_is_refused(motions, sink):
    with pytest.raises(OptionError, match=r"is not a sink.*such as pelstream.VideoSink"):
        pelstream.run(motions, sink)


@pytest.mark.parametrize("given", ["input.mp4", 0, [np.zeros((8, 8), np.uint8)]])
def test_a_source_in_place_of_a_stream_is_refused(given):
    with pytest.raises(OptionError, match=r"pelstream\.stream\(\)"):
        pelstream.run(given, Recorder())
