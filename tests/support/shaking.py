"""Shaky video whose chroma tells where the stabiliser read each pixel.

Places are x + iy.
"""

import av
import cv2
import numpy as np
from support.clips import panning_frames

import pelstream

WIDTH, HEIGHT = 320, 180
SCENE = panning_frames(1, (480, 300))[0][..., 1].astype(np.float32)
_ROWS, _COLUMNS = np.indices((HEIGHT, WIDTH))
PIXELS = _COLUMNS + 1j * _ROWS
_PROBES = np.s_[20:-15:10, 20:-15:20]


def hand(reach, slowness=1.0, seed=0):
    """A camera's place at any time: a sum of waves of up to 1 / slowness radians a frame."""
    random = np.random.default_rng(seed)
    rates, phases = random.uniform(-2, 2, 24) / slowness, random.uniform(0, 7, 24)
    return lambda time: (
        reach / 12**0.5 * np.exp(1j * (np.multiply.outer(time, rates) + phases)).sum(-1)
    )


def rolling(path, count, readout, sideways=False):
    """Where each frame's pixels lie, if the last line is read so many frames after the first."""
    lines = _COLUMNS[:1] / WIDTH if sideways else _ROWS[:, :1] / HEIGHT
    return [PIXELS + path(index + readout * (lines - 0.5)) for index in range(count)]


def _read(picture, places, how=cv2.INTER_LINEAR):
    x, y = np.float32([places.real, places.imag])
    return cv2.remap(np.float32(picture), x, y, how, borderMode=cv2.BORDER_REFLECT)


def filmed(places, scene=SCENE):
    return np.array([_read(scene, each + (80 + 60j), cv2.INTER_CUBIC) for each in places])


def read_from(lumas, **options):
    """For some pixels of each stabilised frame, where they were read in the input."""
    frames = []
    for luma in lumas:
        planes = np.clip(luma, 0, 255) * 256, 1000 + 100 * _COLUMNS, 1000 + 100 * _ROWS
        frames.append(av.VideoFrame(WIDTH, HEIGHT, "yuv444p16le"))
        for plane, samples in zip(frames[-1].planes, planes, strict=True):
            np.frombuffer(plane, np.uint16).reshape(HEIGHT, -1)[:, :WIDTH] = samples
    planes = (each.planes for each in pelstream.stabilize(pelstream.stream(frames), **options))
    return np.array([(u[_PROBES] + 1j * v[_PROBES]) / 100 - (10 + 10j) for _, u, v in planes])


def before_and_after(places, lumas, **options):
    """Where in the scene some pixels of each frame lie, in the input and in the result."""
    pairs = zip(places, read_from(lumas, **options), strict=True)
    after = [_read(each.real, read) + 1j * _read(each.imag, read) for each, read in pairs]
    return np.array([each[_PROBES] for each in places]), np.array(after)


def rms(values):
    return float(np.sqrt(np.mean(np.abs(values) ** 2)))


def jitter(places):
    return rms(np.diff(places, 2, axis=0))


def _similarities(places):
    probes, places = PIXELS[_PROBES].ravel(), places.reshape(len(places), -1)
    probes, places = probes - probes.mean(), places - places.mean(axis=1, keepdims=True)
    rotzooms = places @ probes.conj() / (probes @ probes.conj())
    return rotzooms, places - np.outer(rotzooms, probes)


def bend(places):
    """What no shift, turn or zoom explains."""
    return rms(_similarities(places)[1])


def zooms(read):
    return 1 / np.abs(_similarities(read)[0])
