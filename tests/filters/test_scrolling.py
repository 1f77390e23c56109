"""Credits and tickers over a moving picture."""

import cv2
import numpy as np
import pytest
from support.clips import panning_frames

import pelstream
from pelstream._field.cells import cell_field
from pelstream._filters.synthesis.scrolling import scroll_of
from pelstream._media.luma import Luma

SIZE = 320, 180


def titled(count, pan, scroll):
    """Frames with thin text, and how much of each pixel it covers."""
    page = np.zeros(SIZE[::-1], np.uint8)
    for line in range(5):
        place = 40 + 9 * line, 30 + 32 * line
        cv2.putText(page, f"Second unit camera {37 * line}", place, 0, 0.6, 255, 1, cv2.LINE_AA)
    moves = (np.column_stack([np.eye(2), np.multiply(scroll, time)]) for time in range(count))
    text = np.array([cv2.warpAffine(page, move, SIZE) for move in moves]) / 255
    frames = panning_frames(count, SIZE, pan)
    ground = 0.6 * np.array([cv2.GaussianBlur(each[..., 1], (0, 0), 2) for each in frames])
    return np.uint8(ground + text * (235 - ground)), text


def found_with(frames, vector):
    dvf = cell_field(np.full((SIZE[1] // 4, SIZE[0] // 4, 2), vector, np.float32), 2)
    return scroll_of(*(Luma(each, 1) for each in frames), dvf)


@pytest.mark.parametrize("scroll", [(0, -2), (0, 1.5), (-9, 0), (0, 0)], ids=str)
def test_the_scroll_is_found_where_every_vector_follows_the_picture(scroll):
    frames, _ = titled(2, (12, 5), scroll)
    assert found_with(frames, (12, 5)) == pytest.approx(scroll, abs=0.25)


@pytest.mark.parametrize("vector", [(12, 5), (-3, 20), np.nan, 1e30], ids=str)
def test_nothing_scrolls_in_a_plain_pan_whatever_the_vectors(vector):
    frames = [each[..., 1] for each in panning_frames(2, SIZE, (12, 5))]
    assert found_with(frames, vector) == (0, 0)


def test_most_of_each_letter_is_drawn_in_its_place():
    truth, text = titled(7, (6, 0), (0, -1))
    middle = list(pelstream.interpolate(pelstream.stream(list(truth[::2])), slow=2))[3].frame
    wrong = abs(middle - truth[3].astype(float)) > 40
    assert wrong[text[3] > 0.5].mean() < 0.35  # along the picture's motion alone, 0.6 are
