"""The stabiliser in noise and under flashes, and what it does when it can see nothing."""

import logging

import cv2
import numpy as np
import pytest
from support.noise import grain
from support.shaking import PIXELS, SCENE, before_and_after, filmed, hand, jitter, rms, rolling

COUNT = 24
PLACES = rolling(hand(3), COUNT, readout=0)
LUMAS = filmed(PLACES)
BROAD = cv2.resize(SCENE, None, fx=3, fy=3, interpolation=cv2.INTER_CUBIC)
both_ways = pytest.mark.parametrize("lock", [False, True])


@both_ways
def test_dark_noisy_video_is_steadied(lock, caplog):
    lumas = 30 + 0.2 * filmed(PLACES, BROAD) + 10 * grain(LUMAS.shape)
    before, after = before_and_after(PLACES, lumas, lock=lock)
    assert jitter(after) < jitter(before) / 6
    assert "trust" not in caplog.text


def test_it_goes_on_when_the_lights_go_out_and_come_back():
    places = rolling(hand(3), 90, readout=0)
    lumas = filmed(places, BROAD)
    lumas[12:24] = 30 + 0.2 * lumas[12:24] + 10 * grain(lumas[12:24].shape)
    before, after = before_and_after(places, lumas)
    assert jitter(after[:30]) < jitter(before) / 4
    assert jitter(after[78:]) < 0.12


@both_ways
@pytest.mark.parametrize("kind", ["strobe", "coloured lights"])
def test_flashing_light_costs_nothing(kind, lock):
    random = np.random.default_rng(0)
    if kind == "strobe":
        light = random.choice([0.25, 1], (COUNT, 1, 1))
    else:
        light = 0.6 + 0.4 * np.sin(PIXELS.real / 70 + random.uniform(0, 7, (COUNT, 1, 1)))
    noise = grain(LUMAS.shape)
    flashing, steady = (
        jitter(before_and_after(PLACES, 16 + each * LUMAS * 0.9 + noise, lock=lock)[1])
        for each in (light, 1)
    )
    assert flashing < steady + 0.1


def test_a_few_photons_from_sparse_cells_are_held_still():
    random, cells = np.random.default_rng(0), np.zeros_like(SCENE)
    cells[tuple(random.integers(0, cells.shape, (90, 2)).T)] = 200
    places = rolling(lambda time: hand(1.5)(time) + 0.15 * time, COUNT, readout=0)
    photons = random.poisson(1 + filmed(places, cv2.GaussianBlur(cells, (0, 0), 3)).clip(0))
    _, after = before_and_after(places, 20 + photons / 6, lock=True)
    assert rms(after - after.mean(axis=0)) < 0.4


@both_ways
@pytest.mark.parametrize("size", [0.01, 2])
def test_what_cannot_be_seen_is_left_as_shaky_as_it_was_with_a_warning(size, lock, caplog):
    places = rolling(hand(0.5), COUNT, readout=0)
    with caplog.at_level(logging.WARNING, "pelstream"):
        before, after = before_and_after(places, 40 + 8 * grain(LUMAS.shape, size, size), lock=lock)
    assert jitter(after) < 1.02 * jitter(before)
    assert f"of {COUNT} frames, and steadied those less" in caplog.text


def test_a_fixed_camera_stays_fixed_when_a_car_crosses_a_blank_road():
    road = np.full((COUNT, *PIXELS.shape), 90.0)
    for y, x in (20, 20), (150, 34), (36, 290), (160, 280), (90, 14), (100, 304):
        road[:, y : y + 5, x : x + 5] = 130
    for index, frame in enumerate(road):
        left = 70 + 3 * index + index % 3
        frame[50:130, left : left + 100] = SCENE[:80, :100]
    _, after = before_and_after([PIXELS] * COUNT, road + grain(road.shape))
    assert jitter(after) < 0.05
