"""Noise of several kinds, and what the denoiser measures of it."""

import cv2
import numpy as np

import pelstream
from pelstream._core.inputs import Input
from pelstream._filters.denoise.measuring import NoiseMeter, rounding_of


def grain(shape, across=0.01, down=0.01, seed=1):
    """Frames of noise with a deviation of 1, smoothed by a Gaussian of so many pixels."""
    white = np.random.default_rng(seed).normal(size=shape)
    smooth = np.array([cv2.GaussianBlur(each, (0, 0), across, sigmaY=down) for each in white])
    return smooth / smooth.std()


def as_bytes(frames):
    return list(np.round(frames).clip(0, 255).astype(np.uint8))


def measured(source):
    """The noise of each plane, from the first frames."""
    scene = [Input(each, bool(each.index)) for each in pelstream.stream(source, frames=4)]
    return NoiseMeter().push(scene, [True] * len(scene), rounding_of(scene[0].picture))


def level(source):
    return np.sqrt([each.variance for each in measured(source)])
