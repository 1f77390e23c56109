"""What a container does to sound, found by writing a moment of it in memory and reading it back.

FFmpeg cannot be asked. What its encoders and muxers take depends on the rate and the layout and
changes between versions, and some accept a layout only to store another.
"""

import io
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, cast

import av
import numpy as np
from av.audio.stream import AudioStream
from av.container import OutputContainer
from numpy.typing import NDArray

from pelstream._sinks.video.containers import Container
from pelstream._sinks.video.speakers import channel_count, speakers

REFUSALS = (av.FFmpegError, ValueError)  # PyAV raises the second for a codec that a muxer lacks

_BITS_A_CHANNEL = 80_000  # a second; past where AAC and Opus are told from their source
_AC3_BITS_A_CHANNEL = 106_000  # 5.1 then gets 640 kb/s, the most that AC-3 has
_TONE_SAMPLES = 8192
_TONE_LEVEL = 0.25
_LFE_HZ = 60  # lossy codecs keep little over 120 Hz in that channel


@dataclass(frozen=True)
class SoundFormat:
    """How an encoder is set up."""

    encoder: str
    sample_format: str
    rate: int
    layout: str

    def add_stream(self, output: OutputContainer) -> AudioStream:
        stream = cast(AudioStream, output.add_stream(self.encoder, self.rate))
        context = stream.codec_context
        context.format, context.layout = self.sample_format, self.layout
        context.time_base = Fraction(1, self.rate)
        if not context.codec.lossless:
            each = _AC3_BITS_A_CHANNEL if self.encoder == "ac3" else _BITS_A_CHANNEL
            context.bit_rate = each * channel_count(self.layout)
        if self.encoder == "libopus" and speakers(self.layout) is None:
            context.options = {"mapping_family": "255"}  # independent channels
        return stream

    def frame(self, samples: NDArray[Any], sample_format: str, pts: int) -> av.AudioFrame:
        """A frame for this encoder, from (time, channel) samples of a packed format."""
        frame = av.AudioFrame(sample_format, self.layout, len(samples))
        memoryview(cast(Any, frame.planes[0]))[: samples.nbytes] = samples.tobytes()
        frame.sample_rate, frame.time_base, frame.pts = self.rate, Fraction(1, self.rate), pts
        return frame


@dataclass(frozen=True)
class Playback:
    """What a player finds."""

    layout: str
    rate: int
    channels: Sequence[int]  # the channel that was written, for each that is played


def samples_of(frame: av.AudioFrame) -> NDArray[Any]:
    """A packed frame as (time, channel)."""
    return frame.to_ndarray().reshape(frame.samples, -1)


@contextmanager
def in_memory(container: Container, file: io.BytesIO) -> Iterator[OutputContainer]:
    options = dict(container.options)
    with av.open(file, "w", format=container.muxer, container_options=options) as output:
        yield output


def stored_layout(container: Container, file: io.BytesIO) -> str | None:
    """The layout that a trial file states, or None if its sound cannot be found."""
    with av.open(io.BytesIO(file.getvalue()), "r", format=container.muxer) as source:
        contexts = [stream.codec_context for stream in source.streams.audio]
        return next((each.layout.name for each in contexts if each and each.channels), None)


def try_encoding(container: Container, format: SoundFormat, lfe: Sequence[int]) -> Playback | None:
    """Send a different tone through each channel. None unless all of them come back.

    `lfe` lists the channels that need only carry bass.
    """
    count = channel_count(format.layout)
    pitches = format.rate * (0.05 + min(0.005, 0.3 / count) * np.arange(count))
    pitches[list(lfe)] = _LFE_HZ * (1 + np.arange(len(lfe)))
    times = np.arange(_TONE_SAMPLES)[:, None] / format.rate
    tones = (_TONE_LEVEL * np.sin(2 * np.pi * pitches * times)).astype(np.float32)
    file = io.BytesIO()
    try:
        with in_memory(container, file) as output:
            stream = format.add_stream(output)
            output.mux([*stream.encode(format.frame(tones, "flt", 0)), *stream.encode(None)])
        layout = stored_layout(container, file)
        frames = _decoded(container, file) if layout else []
    except REFUSALS:
        return None
    if not (layout and frames):
        return None
    rate = frames[0].sample_rate
    channels = _tones_in(np.concatenate([samples_of(frame) for frame in frames]), pitches / rate)
    return Playback(layout, rate, channels) if sorted(channels) == [*range(count)] else None


def _decoded(container: Container, file: io.BytesIO) -> list[av.AudioFrame]:
    packer = av.AudioResampler("flt")
    with av.open(io.BytesIO(file.getvalue()), "r", format=container.muxer) as source:
        return [packed for frame in source.decode(audio=0) for packed in packer.resample(frame)]


def _tones_in(samples: NDArray[Any], pitches: NDArray[Any]) -> list[int]:
    """The strongest tone of each channel that has one. Pitches are in cycles a sample."""
    window = np.hanning(len(samples))
    waves = np.exp(2j * np.pi * np.outer(pitches, np.arange(len(samples)))) * window
    levels = 2 * np.abs(np.einsum("ps,sc->cp", waves, samples)) / window.sum()
    return [int(each.argmax()) for each in levels if each.max() > _TONE_LEVEL / 2]
