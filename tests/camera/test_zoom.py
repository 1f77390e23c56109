"""The stabiliser's zoom: fixed by `zoom`, or slow unless a border would show."""

import logging

import numpy as np
import pytest
from support.shaking import before_and_after, filmed, hand, jitter, read_from, rolling, zooms

import pelstream


def calm_rough_calm(count):
    return rolling(lambda time: hand(1)(time) * (1 + 5 * (abs(time - 30) < 8)), count, 0)


@pytest.mark.parametrize("lock", [False, True])
def test_a_given_zoom_holds_for_the_whole_video_and_the_shake_goes(lock):
    places = calm_rough_calm(45)
    lumas = filmed(places)
    assert zooms(read_from(lumas, zoom=1.25, lock=lock)) == pytest.approx([1.25] * 45, abs=0.001)
    assert jitter(before_and_after(places, lumas, zoom=1.25, lock=lock)[1]) < 0.2


@pytest.mark.parametrize("zoom", [1, 1.03])
def test_a_zoom_that_is_too_small_stays_and_steadies_less(zoom):
    places = rolling(hand(6), 20, 0)
    assert zooms(read_from(filmed(places), zoom=zoom)) == pytest.approx([zoom] * 20, abs=0.001)
    before, after = before_and_after(places, filmed(places), zoom=zoom)
    assert jitter(before) / 4 < jitter(after) < 1.001 * jitter(before)


@pytest.mark.slow
def test_by_default_it_hurries_only_to_hide_a_border_and_the_largest_is_logged(caplog):
    with caplog.at_level(logging.INFO, "pelstream"):
        found = zooms(read_from(filmed(calm_rough_calm(120))))
    rates = np.abs(np.diff(np.log(found))) * 25
    assert found[40] > found[0] + 0.04
    assert max(rates[:6].max(), rates[90:].max()) < 0.005  # in a second
    assert float(caplog.messages[-1].split()[-1]) == pytest.approx(found.max(), abs=0.002)


def test_a_crop_that_the_zoom_overrules_is_named(caplog):
    pelstream.stabilize([], zoom=1.1, max_crop=0.3)
    assert "`zoom` sets the crop, so `max_crop` has no effect" in caplog.text


@pytest.mark.parametrize("zoom", [0.9, 3, "wide", np.nan])
def test_a_bad_zoom_is_named_at_once(zoom):
    with pytest.raises(pelstream.OptionError, match="zoom must be a factor from 1 to 2"):
        pelstream.stabilize([], zoom=zoom)
