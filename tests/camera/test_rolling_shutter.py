"""A rolling shutter's skew and wobble go, and nothing else is taken for them."""

import logging

import numpy as np
import pytest
from support.shaking import (
    HEIGHT,
    PIXELS,
    WIDTH,
    before_and_after,
    bend,
    filmed,
    hand,
    jitter,
    read_from,
    rolling,
)

import pelstream

COUNT = 24


@pytest.mark.parametrize(
    ("readout", "sideways", "lock"),
    [(0.8, False, False), (0.4, False, False), (0.8, False, True), (-0.7, True, False)],
)
def test_skew_and_stretch_go(readout, sideways, lock, caplog):
    places = rolling(hand(3), COUNT, readout, sideways)
    with caplog.at_level(logging.INFO, "pelstream"):
        before, after = before_and_after(places, filmed(places), lock=lock)
    assert bend(after) < bend(before) / 4
    assert jitter(after) < jitter(before) / 12
    assert f"undid a rolling shutter in {COUNT} of {COUNT} frames" in caplog.text


def test_the_lean_of_a_steady_pan_goes():
    places = rolling(lambda time: hand(2)(time) + 4 * (time - COUNT / 2), COUNT, 0.8)
    before, after = before_and_after(places, filmed(places))
    assert bend(after.mean(axis=0, keepdims=True)) < bend(before.mean(axis=0, keepdims=True)) / 4


def test_the_wobble_of_a_fast_vibration_goes():
    def path(time):
        return hand(1, 3)(time) + np.sin(10.9 * time) + 0.6j * np.sin(13.8 * time)

    places = rolling(path, COUNT, 0.8)
    before, after = before_and_after(places, filmed(places))
    assert bend(after) < bend(before) / 2


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("nearness", [0, 3])
def test_a_global_shutter_is_not_bent_even_with_parallax(nearness, seed):
    turning, moving = hand(3, 1 + seed / 2, seed), hand(nearness, 1.5, seed + 9)
    ground = np.maximum(PIXELS.imag / HEIGHT - 0.3 * (seed % 2), 0)
    places = [PIXELS + turning(index) + ground * moving(index) for index in range(COUNT)]
    assert bend(read_from(filmed(places))) < 0.02


def test_a_ticker_and_bars_are_not_wobble():
    lumas = filmed(rolling(hand(3), COUNT, 0))
    lumas[:, :20] = 16
    lumas[:, -30:] = filmed([PIXELS + 2 * index for index in range(COUNT)])[:, :30]
    assert bend(read_from(lumas)) < 0.02


def test_waves_on_a_sea_are_not_wobble():
    sea = PIXELS.imag > HEIGHT / 2
    places = [PIXELS + 1.5j * sea * np.sin(PIXELS.imag / 9 - index) for index in range(COUNT)]
    assert bend(read_from(filmed(places))) < 0.02


@pytest.mark.parametrize("options", [{}, {"max_crop": 0.04}, {"zoom": 1.05}, {"max_crop": 0}])
@pytest.mark.parametrize("sideways", [False, True])
def test_no_border_shows(sideways, options):
    frames = np.zeros((COUNT, HEIGHT, WIDTH, 3), np.float32)
    frames[..., 1] = filmed(rolling(hand(5), COUNT, 0.9, sideways)) / 255
    frames[..., 0], frames[..., 2] = (PIXELS.real + 1) / 2000, (PIXELS.imag + 1) / 2000
    for motion in pelstream.stabilize(pelstream.stream(list(frames)), **options):
        across, down = np.diff(motion.frame[..., 0], axis=1), np.diff(motion.frame[..., 2], axis=0)
        assert 2000 * min(across.min(), down.min()) > 0.4  # a border would be flat


@pytest.mark.parametrize("sideways", [False, True])
def test_the_fields_describe_the_straightened_frames(sideways):
    frames = list(filmed(rolling(hand(4), 18, 0.9, sideways)).clip(0, 255).astype(np.uint8))
    motions = list(pelstream.stabilize(pelstream.stream(frames)))
    again = list(pelstream.stream([motion.frame for motion in motions]))
    for motion, fresh in zip(motions[1::4], again[1::4], strict=True):
        assert np.median(np.abs(motion.dvf - fresh.dvf)) < 0.12
        assert np.median(np.abs(motion.flow - fresh.flow)) < 0.12
