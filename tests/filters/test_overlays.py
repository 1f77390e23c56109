"""Subtitles, logos and HUDs stay sharp and still while the picture moves behind them."""

import cv2
import numpy as np
import pytest
from support.clips import panning_frames, write_clip
from support.video import psnr

import pelstream

SIZE = 320, 180


def text(font, scale, thickness, outline=0):
    def draw(frame):
        for colour, more in (0, outline), (255, 0):
            cv2.putText(
                frame, "Turn left here", (30, 150), font, scale, [colour] * 3, thickness + more
            )

    return draw


def logo(frame):
    cv2.circle(frame, (260, 40), 22, (220, 30, 30), -1)
    cv2.putText(frame, "TV", (246, 48), cv2.FONT_HERSHEY_DUPLEX, 0.7, (255, 255, 255))


def crosshair(frame):
    cv2.drawMarker(frame, (160, 90), (255, 255, 255), markerSize=40, thickness=2)


OVERLAYS = {
    "outlined": text(cv2.FONT_HERSHEY_SIMPLEX, 0.8, 2, outline=2),
    "thin": text(cv2.FONT_HERSHEY_COMPLEX, 0.5, 1),
    "bold": text(cv2.FONT_HERSHEY_DUPLEX, 1.1, 5),
    "logo": logo,
    "crosshair": crosshair,
}


def overlaid(draw, step, count=9):
    """The frames, and the overlay's opaque pixels."""
    frames = panning_frames(count, SIZE, step)
    dark, light = (np.full_like(frames[0], level) for level in (0, 255))
    for frame in *frames, dark, light:
        draw(frame)
    return frames, (dark == light).all(axis=2)


def doubled(source):
    return [each.frame for each in pelstream.interpolate(pelstream.stream(source), slow=2)]


@pytest.mark.parametrize("name", OVERLAYS)
@pytest.mark.parametrize("step", [(4, 0), (-1.5, 2), (9, 3)], ids=str)
def test_an_overlay_stays_and_leaves_no_ghost(name, step):
    frames, opaque = overlaid(OVERLAYS[name], step)
    near = cv2.dilate(np.uint8(opaque), np.ones((21, 21))).astype(bool) & ~opaque
    for index, found in list(enumerate(doubled(frames[::2])))[1:8:2]:
        truth, fade = frames[index], np.mean(frames[index - 1 : index + 2 : 2], axis=0)
        assert psnr(found[opaque], truth[opaque]) > 36
        assert psnr(found[near], truth[near]) > psnr(fade[near], truth[near]) + 3


def test_a_subtitle_stays_through_compression(tmp_path):
    frames, opaque = overlaid(OVERLAYS["outlined"], (8, 2))
    found = np.int16(doubled(write_clip(tmp_path / "a.mp4", frames, "-crf", 23)))
    fades = (found[:-2:2] + found[2::2]) / 2
    assert (abs(found[1:-1:2] - fades)[:, opaque] > 40).mean() < 0.02


def test_a_subtitle_stays_from_the_frame_in_which_it_appears():
    frames, opaque = overlaid(OVERLAYS["thin"], (8, 0), count=5)
    found = doubled(panning_frames(2, SIZE, (8, 0)) + frames[2:])
    assert psnr(found[5][opaque], frames[2][opaque]) > 36


def test_a_subtitle_is_not_blurred():
    frames, opaque = overlaid(OVERLAYS["outlined"], (12, 0), count=4)
    for motion in pelstream.blur(pelstream.stream(frames), 360):
        assert psnr(motion.frame[opaque], frames[0][opaque]) > 36


def test_a_small_fast_thing_still_passes_in_front_of_still_edges():
    ground, patch = panning_frames(1, SIZE)[0] // 4, panning_frames(1, (24, 24), seed=3)[0]
    ground[:, ::16] = 110
    truth = np.array([ground] * 9)
    for time, frame in enumerate(truth):
        frame[80:104, 60 + 7 * time : 84 + 7 * time] = patch // 2 + 120
    inside = np.s_[84:100, 99:115]
    assert psnr(doubled(list(truth[::2]))[5][inside], truth[5][inside]) > 28
