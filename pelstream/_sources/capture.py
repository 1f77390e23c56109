"""An OpenCV VideoCapture that the caller opened, and will release."""

import math
from fractions import Fraction
from typing import Any

from pelstream._base.errors import InputError
from pelstream._media.arrays import picture_from_array
from pelstream._media.frame import DEFAULT_RATE, Clip, Frame, Frames
from pelstream._sources.options import SourceOptions
from pelstream._sources.timing import ARRIVAL_TICK, Stopwatch, Timer

_NAME = "VideoCapture"
_FILE_BACKENDS = ("FFMPEG", "CV_IMAGES", "CV_MJPEG")  # which may not know a file's length
_TICKS_A_FRAME = 1000  # OpenCV gives times as floats; this keeps even ones exact


def is_camera(capture: Any) -> bool:
    import cv2

    if not capture.isOpened():
        raise InputError(f"{_NAME}: is not open; check the name or number that it was given")
    endless = capture.get(cv2.CAP_PROP_FRAME_COUNT) <= 0
    return bool(endless and capture.getBackendName() not in _FILE_BACKENDS)


def capture_size(capture: Any) -> tuple[int, int]:
    import cv2

    return int(capture.get(cv2.CAP_PROP_FRAME_WIDTH)), int(capture.get(cv2.CAP_PROP_FRAME_HEIGHT))


def capture_clip(capture: Any, options: SourceOptions) -> Clip:
    import cv2

    live = is_camera(capture)
    rate = options.rate or _rate(capture.get(cv2.CAP_PROP_FPS))
    left = capture.get(cv2.CAP_PROP_FRAME_COUNT) - capture.get(cv2.CAP_PROP_POS_FRAMES)
    tick = ARRIVAL_TICK if live else 1 / (rate * _TICKS_A_FRAME)
    return Clip(_NAME, rate, tick, count=int(left) if left > 0 and not live else None, live=live)


def capture_frames(capture: Any, options: SourceOptions) -> Frames:
    """Frames from where the capture stands. They are RGB, or BGR if `channels` says so."""
    import cv2

    clip = capture_clip(capture, options)
    live, timer, stopwatch = clip.live, Timer(clip.rate, clip.time_base), Stopwatch()
    any_read = False
    while (image := capture.read()[1]) is not None:
        any_read = True
        if options.channels == "rgb" and image.ndim == 3 and image.shape[2] >= 3:
            image = image[..., 2::-1]
        stated = stopwatch.read() if live else Fraction(capture.get(cv2.CAP_PROP_POS_MSEC)) / 1000
        times = timer.place(None if options.rate and not live else stated)
        yield Frame(picture_from_array(image, options.channels, _NAME), clip, *times)
    if live or not any_read:
        raise InputError(f"{_NAME}: gives no {'more ' if any_read else ''}frames")


def _rate(fps: float) -> Fraction:
    known = math.isfinite(fps) and 0.001 <= fps < 1000  # more is the timestamps' unit
    return Fraction(fps).limit_denominator(1001) if known else DEFAULT_RATE
