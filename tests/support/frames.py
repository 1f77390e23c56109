"""What a source gives, before any motion is estimated."""

import numpy as np
import pytest

import pelstream
from pelstream._media.arrays import array_from_picture
from pelstream._sources.open import open_source
from pelstream._sources.options import SourceOptions

SAME = 3.5  # levels; ffmpeg smooths chroma where we repeat it. A wrong picture is off by 15 or more


def opened(source, **options):
    return open_source(source, SourceOptions(**options))


def read(source, **options) -> list:
    return list(opened(source, **options))


def pictures(frames) -> np.ndarray:
    return np.stack([array_from_picture(frame.picture) for frame in frames])


def times(frames) -> list[float]:
    return [float(frame.time) for frame in frames]


def assert_same(frames, path, /, **options) -> None:
    """They have the pictures and the times that reading a file gives."""
    expected = read(path, **options)
    np.testing.assert_array_equal(pictures(frames), pictures(expected))
    assert times(frames) == times(expected)


def difference(ours, theirs) -> float:
    """The mean absolute difference of the worst frame."""
    assert np.shape(ours) == np.shape(theirs)
    gaps = np.abs(np.subtract(ours, theirs, dtype=float))
    return gaps.reshape(len(gaps), -1).mean(axis=1).max()


def refusal(source, **options) -> str:
    """The one line with which a source is refused."""
    with pytest.raises(pelstream.InputError) as caught:
        read(source, **options)
    (line,) = str(caught.value).splitlines()
    return line
