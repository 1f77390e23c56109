"""The window's pace, on a made-up clock."""

from fractions import Fraction

import pytest

from pelstream._media.frame import Clip, Frame
from pelstream._sinks.window.clock import Clock


def play(times, delays=(), *, live=False, clock=None):
    """When each frame appears, if it is ready a delay after the one before it appeared."""
    clock, now, moments = clock or Clock(), 0.0, []
    for index, time in enumerate(times):
        frame = Frame(None, Clip(live=live), Fraction(time), Fraction(1, 25))
        now = max(now + dict(delays).get(index, 0), clock.due(frame))
        clock.tick(frame, now)
        moments.append(now)
    return pytest.approx(moments)


def test_frames_keep_their_own_uneven_times():
    assert play([1.5, 1.54, 2, 2, 5]) == [0, 0.04, 0.5, 0.5, 3.5]


def test_a_little_lateness_is_won_back():
    assert play([0, 0.04, 0.08, 0.12], {1: 0.07}) == [0, 0.07, 0.08, 0.12]


def test_there_is_no_rush_after_a_stall():
    assert play([0, 0.04, 0.08, 0.12], {1: 5}) == [0, 5, 5.04, 5.08]


def test_a_break_in_the_timestamps_is_not_waited_out():
    assert play([0, 3600, 3600.04]) == [0, 0.04, 0.08]


def test_live_frames_are_shown_as_they_come():
    assert play([0, 1, 2], {1: 0.01, 2: 0.01}, live=True) == [0, 0.01, 0.02]


def test_the_rate_is_the_one_achieved():
    clock = Clock()
    play([index / 25 for index in range(5)], dict.fromkeys(range(1, 5), 0.2), clock=clock)
    assert clock.pace(0.8) == "5.0 fps"
    assert clock.pace(3) == "waiting"


@pytest.mark.parametrize(
    ("delays", "live", "said"),
    [
        (dict.fromkeys(range(1, 100), 0.03), False, ""),
        (dict.fromkeys(range(1, 100), 0.05), False, "20 of 25 fps"),
        ({50: 10}, False, ""),
        (dict.fromkeys(range(1, 100), 0.05), True, ""),
    ],
    ids=["quick enough", "slow", "one stall", "a slow network"],
)
def test_a_lasting_low_rate_is_put_into_words(delays, live, said):
    clock = Clock()
    play([index / 25 for index in range(100)], delays, live=live, clock=clock)
    assert clock.shortfall() == said


def test_a_live_source_whose_frames_are_dropped_is_too_quick_for_us():
    clock = Clock()
    for index in range(0, 100, 2):
        frame = Frame(None, Clip(live=True), Fraction(index, 25), Fraction(1, 25), dropped=1)
        clock.tick(frame, index / 25)
    assert clock.shortfall() == "12.5 of 25 fps"
