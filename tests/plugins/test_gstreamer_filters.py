"""The filters' elements, inside the real GStreamer, against the library's own results."""

from fractions import Fraction
from functools import partial

import av
import numpy as np
import pytest
from support.clips import panning_frames
from support.gstreamer import caps_for, shell

import pelstream

SECOND, NO_TIME = 10**9, 2**64 - 1
FRAME = SECOND // 25
FRAMES = panning_frames(20, step=(1.4, 0.6))
ELEMENTS = {
    "pelstreamdenoise noise=8 chroma=2": partial(pelstream.denoise, noise=8, chroma=2),
    "pelstreamstabilize zoom=1.2": partial(pelstream.stabilize, zoom=1.2),
    "pelstreaminterpolate fps=50/1": partial(pelstream.interpolate, fps=50),
    "pelstreaminterpolate fps=10": partial(pelstream.interpolate, fps=10),
    "pelstreamblur shutter=300": partial(pelstream.blur, shutter=300),
}
OWN = """
import itertools, pelstream

def odd_negatives(motions):
    return (each.with_frame(255 - each.frame) for each in motions if each.index % 2)

@pelstream.Reach(ahead=5)
def patient(motions):
    return motions

def three(motions):
    return itertools.islice(motions, 3)

def broken(motions):
    return (1 / 0 for _ in motions)

def arrays(motions):
    return (each.frame for each in motions)
"""


@pytest.fixture
def own(tmp_path):
    (tmp_path / "own.py").write_text(OWN)
    return f"pelstreamfilter filter={tmp_path}/own.py"


def buffers(frames=FRAMES, start=0):
    caps = caps_for("RGB", *frames[0].shape[1::-1])
    return [(each.tobytes(), caps, start + at * FRAME, FRAME) for at, each in enumerate(frames)]


def through(app, element, given):
    app.launch(f"appsrc name=source format=time ! {element} ! appsink name=sink sync=false")
    return app.filter_all(given)


@pytest.mark.all_cases
@pytest.mark.parametrize("element", ELEMENTS)
def test_every_frame_comes_out_as_the_library_makes_it(app, element):
    frames = (av.VideoFrame.from_ndarray(each).reformat(format="gbrp") for each in FRAMES)
    wanted = list(ELEMENTS[element](pelstream.stream(frames)))
    data, caps, times, durations = zip(*through(app, element, buffers(start=SECOND)), strict=True)
    assert list(data) == [each.frame.tobytes() for each in wanted]
    assert list(times) == [SECOND + round(each.time * SECOND) for each in wanted]
    assert sum(durations) == len(FRAMES) * FRAME
    assert f"framerate=(fraction){SECOND // durations[0]}/1" in caps[0]


def test_times_that_were_rounded_give_even_frames_at_a_new_rate(app):
    rate = Fraction(24000, 1001)
    given = [
        (data, caps.replace("25/1", "24000/1001"), round(at / rate * 1000) * 10**6, 41 * 10**6)
        for at, (data, caps, *_) in enumerate(buffers())
    ]
    found = through(app, "pelstreaminterpolate fps=48000/1001", given)
    assert [each[2] for each in found] == [int(at / rate / 2 * SECOND) for at in range(40)]
    assert [each[0] for each in found[::2]] == [each[0] for each in given]


@pytest.mark.parametrize("times", [[NO_TIME] * 5, [0, 30, 100, 110, 400], [400, 300, 200, 100, 0]])
def test_a_filter_keeps_any_timestamps(app, times):
    times = [each if each == NO_TIME else each * 10**6 for each in times]
    given = [(*each[:2], time, 7) for each, time in zip(buffers(), times, strict=False)]
    found = through(app, "pelstreamstabilize", given)
    assert [each[2:] for each in found] == [each[2:] for each in given]


def test_new_caps_come_after_the_frames_that_were_held(app):
    small = panning_frames(4, (48, 32))
    given = buffers(FRAMES[:5]) + buffers(small, 5 * FRAME)
    found = through(app, "pelstreamstabilize", given)
    assert [(len(data), pts) for data, _, pts, _ in found] == [(len(d), t) for d, _, t, _ in given]
    assert ["width=(int)48" in caps for _, caps, *_ in found] == [False] * 5 + [True] * 4


@pytest.mark.parametrize("element", ["pelstreamstabilize", "pelstreaminterpolate fps=50/1"])
def test_a_seek_leaves_no_old_frame_and_no_thread(app, element):
    sink = "appsink name=sink sync=false max-buffers=1"
    app.launch(f"videotestsrc pattern=ball ! {caps_for('I420')} ! {element} ! {sink}")
    assert app.pull_many(3)[0][2] == 0
    for time in 60 * SECOND, 2 * SECOND:
        app.seek(time)
        first, second = app.pull_many(2)
        assert (first[2], second[2]) == (time, time + first[3])
    app.close()
    assert not app.threads()


@pytest.mark.all_cases
@pytest.mark.parametrize(
    ("element", "frames"),
    [
        ("pelstreamdenoise", 4),
        ("pelstreamstabilize", 16),
        ("pelstreaminterpolate fps=50/1", 4),
        ("pelstreamblur", 3),
        ("OWN:patient", 6),
    ],
)
def test_a_live_source_gets_the_latency_of_the_frames_that_are_held(app, own, element, frames):
    element = element.replace("OWN", own)
    source = f"videotestsrc is-live=true pattern=ball ! {caps_for('I420')}"
    app.launch(f"{source} ! {element} name=motion ! appsink name=sink")
    assert len(app.pull_many(3)) == 3
    assert app.latency() == (1 + frames) * FRAME  # the source has one frame's


def test_a_filter_of_ones_own_may_change_drop_or_end(app, own):
    found = through(app, f"{own}:odd_negatives", given := buffers())
    assert [each[2:] for each in found] == [each[2:] for each in given[1::2]]
    assert found[0][0] == np.invert(FRAMES[1]).tobytes()
    assert len(through(app, f"{own}:three", given)) == 3


@pytest.mark.all_cases
@pytest.mark.parametrize(
    ("element", "cause"),
    [
        ("pelstreamdenoise strength=99", "strength must be a number from 0 to 10"),
        ("pelstreaminterpolate fps=fast", "fps must be"),
        ("pelstreamblur preset=slow", "preset must be"),
        ("pelstreamfilter", "filter must be FILE.py:NAME"),
        ("OWN:absent", "cannot be loaded"),
        ("OWN:broken", "division by zero"),
        ("OWN:arrays", "it must yield Motions"),
    ],
)
def test_a_fault_is_an_error_that_names_its_cause(environment, own, element, cause):
    source = f"videotestsrc num-buffers=3 ! {caps_for('I420')}"
    result = shell(
        f"gst-launch-1.0 {source} ! {element.replace('OWN', own)} ! fakesink", environment
    )
    assert result.returncode and cause in result.stderr
