"""Choosing the encoding of an audio track that loses least in a container, and naming the loss."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import av
from av.audio.codeccontext import AudioCodecContext

from pelstream._sinks.video.containers import Container
from pelstream._sinks.video.sound_trial import Playback, SoundFormat, try_encoding
from pelstream._sinks.video.speakers import channel_count, labellings, speakers

_USUAL_RATE = 48000
_FLOAT = 33  # as a depth: floats hold levels over full scale, which no integers do
_DOUBLE = 64
_PCM = {16: "pcm_s16le", 24: "pcm_s24le", 32: "pcm_s32le", _FLOAT: "pcm_f32le", 64: "pcm_f64le"}
_SAMPLE_FORMATS = {16: "s16", 24: "s32", 32: "s32", _FLOAT: "flt", _DOUBLE: "dbl"}
_DEPTHS = {"flac": (16, 24), "alac": (16, 24), "wavpack": (16, 32, _FLOAT), "pcm": tuple(_PCM)}
# What each muxer is given besides its usual codec, those that play most widely first. MP4 is given
# no PCM, which FFmpeg reads only since 6.1.
_ENCODERS = {
    "mp4": ("ac3", "flac", "alac", "libopus"),
    "mov": ("ac3", "pcm"),
    "matroska": ("flac", "pcm", "wavpack"),
    "mpegts": ("ac3", "libopus"),
    "avi": ("pcm",),
    "nut": ("pcm", "flac"),
}
_FEWER_CHANNELS = (16, 8, 6, 2, 1)  # to fall back on, if no codec takes them all


class Loss(NamedTuple):
    """What an encoding loses, the worst first, so that the lesser of two is the better."""

    channels: int = 0
    wrong_speakers: bool = False
    bits: int = 0
    unnamed_speakers: bool = False
    rate: bool = False


@dataclass(frozen=True)
class Plan:
    format: SoundFormat
    channels: Sequence[int]  # the source's channel for each that is encoded
    loss: Loss
    phrases: Sequence[str]  # each with {track} where the track's name belongs


def plan_encoding(container: Container, source: AudioCodecContext) -> Plan | None:
    """The first encoding that loses nothing, or else the one that loses least."""
    best: Plan | None = None
    total, own_depth = source.layout.nb_channels, depth_of(source) or 0
    for count in (total, *(fewer for fewer in _FEWER_CHANNELS if fewer < total)):
        for encoder, sample_format, depth in _encoders(container, source):
            if best and best.loss <= Loss(total - count, bits=max(own_depth - depth, 0)):
                continue
            for plan in _plans(container, source, count, encoder, sample_format, depth):
                best = plan if best is None or plan.loss < best.loss else best
                if not (plan.loss.wrong_speakers or plan.loss.unnamed_speakers):
                    break
        if best:
            return best
    return None


def layout_loss(layout: str, played: str, channels: Sequence[int]) -> Loss:
    """`channels` is the source's channel for each that is played."""
    own, theirs = speakers(layout), speakers(played)
    if own is None or [own[channel] for channel in channels] == theirs:
        return Loss()
    return Loss(wrong_speakers=theirs is not None, unnamed_speakers=theirs is None)


def layout_phrases(layout: str, played: str, loss: Loss) -> list[str]:
    if not (loss.wrong_speakers or loss.unnamed_speakers):
        return []
    now = f"marked as {played}" if loss.wrong_speakers else "in order, but with no speakers named"
    return [f"the channel layout of {{track}} ({layout}, now {now})"]


def depth_of(source: AudioCodecContext) -> int | None:
    """The bits of each sample, or None for a lossy codec, which has no such number."""
    codec, header = source.codec, source.extradata or b""
    name = codec.canonical_name
    if source.format is None or not codec.lossless:
        return None
    if name == "dts" and "HD MA" not in (source.profile or ""):
        return None
    sample_format = source.format.packed.name
    if sample_format != "s32":
        return {"u8": 8, "s16": 16, "flt": _FLOAT}.get(sample_format, _DOUBLE)
    # Samples of 17 to 32 bits are all decoded to 32, and PyAV does not tell how many are used.
    if name == "flac" and len(header) == 34:  # STREAMINFO
        return (int.from_bytes(header[12:14]) >> 4 & 31) + 1
    if name == "alac" and len(header) >= 36:
        return header[17]
    return 32 if re.match("pcm_[su]32|wavpack", name) else 24


def _encoders(container: Container, source: AudioCodecContext) -> Iterator[tuple[str, str, int]]:
    """Each encoder to try, with its sample format and the depth that it keeps: 0 if it is lossy."""
    assert container.audio_codec is not None
    depth = depth_of(source)
    # A lossy codec decodes to 16 bits, or to floats that 24 bits hold closely enough.
    wanted = depth or (16 if source.format and source.format.bits <= 16 else 24)
    for name in dict.fromkeys((container.audio_codec, *_ENCODERS.get(container.muxer, ()))):
        if name in _DEPTHS:
            kept = next((each for each in _DEPTHS[name] if each >= wanted), _DEPTHS[name][-1])
            encoder = _PCM[kept] if name == "pcm" else name
        else:
            kept, encoder = (16 if name == _PCM[16] else 0), name
        formats = av.Codec(encoder, "w").audio_formats or ()
        packed = _SAMPLE_FORMATS.get(kept, "flt")
        yield encoder, next(each.name for each in formats if each.packed.name == packed), kept


def _plans(
    container: Container,
    source: AudioCodecContext,
    count: int,
    encoder: str,
    sample_format: str,
    depth: int,
) -> Iterator[Plan]:
    layout, rate = source.layout.name, _nearest_rate(encoder, source.sample_rate)
    own = speakers(layout)
    for label, channels in labellings(layout, count, common_first=not depth):
        if encoder == "aac" and count > 8 and label != "hexadecagonal":
            continue  # older decoders take AAC with height channels for 7.1
        format = SoundFormat(encoder, sample_format, rate, label)
        lfe = [place for place, each in enumerate(channels) if own and own[each].startswith("LFE")]
        if playback := try_encoding(container, format, lfe):
            played = [channels[each] for each in playback.channels]
            loss = layout_loss(layout, playback.layout, played)
            if played == sorted(played) or (own and loss == Loss()):  # else they are shuffled
                yield _plan(source, format, channels, depth, playback, loss)


def _plan(
    source: AudioCodecContext,
    format: SoundFormat,
    channels: Sequence[int],
    depth: int,
    playback: Playback,
    loss: Loss,
) -> Plan:
    layout, own_depth = source.layout.name, depth_of(source) or 0
    total, count = channel_count(layout), len(channels)
    loss = loss._replace(
        channels=total - count,
        bits=max(own_depth - depth, 0),
        rate=playback.rate != source.sample_rate,
    )
    phrases = layout_phrases(layout, playback.layout, loss)
    if loss.channels:
        phrases.insert(0, f"the last {total - count} of the {total} channels of {{track}}")
    if loss.bits:
        codec = av.Codec(format.encoder, "w").canonical_name
        now = _depth_name(depth) if depth else f"{codec}, which is lossy"
        phrases.append(f"the {_depth_name(own_depth)} samples of {{track}} (now {now})")
    if loss.rate:
        phrases.append(f"the {source.sample_rate} Hz rate of {{track}} (now {playback.rate} Hz)")
    return Plan(format, channels, loss, phrases)


def _depth_name(depth: int) -> str:
    return "32-bit float" if depth == _FLOAT else f"{depth}-bit"


def _nearest_rate(encoder: str, rate: int) -> int:
    rates = av.Codec(encoder, "w").audio_rates
    if not rates or rate in rates:
        return rate
    return min((each for each in rates if each >= max(rate, _USUAL_RATE)), default=max(rates))
