"""Silence for the gaps in PCM sound, which AVI and MOV store as a row of samples with no times."""

import re
from collections.abc import Iterator
from fractions import Fraction
from typing import Any, cast

import av
from av.audio.stream import AudioStream

from pelstream._base.errors import OutputError
from pelstream._media.avpackets import packet_of

_PCM = re.compile(r"pcm_([suf])(\d+)")
_SHORTEST_GAP = Fraction(2, 100)  # seconds; less is rounding or jitter
_LONGEST_GAP = 3600  # seconds; that is most of a gigabyte of stereo
_SAMPLES = 4096  # in a packet of silence


class GapFiller:
    def __init__(self, name: str, muxer: str) -> None:
        self._name, self._muxer = name, muxer
        self._ends: dict[int, int] = {}  # of each stream so far, in samples

    def packets(self, packet: "av.Packet[Any]") -> "Iterator[av.Packet[Any]]":
        """The packet, after any silence that it needs to be on time."""
        stream = cast(AudioStream, packet.stream)
        is_untimed = self._muxer in ("avi", "mov") and stream.type == "audio"
        if is_untimed and (pcm := _PCM.match(stream.codec_context.name)):
            value = b"\x80" if pcm[1] == "u" else b"\0"
            yield from self._filled(
                packet, stream, value * (int(pcm[2]) // 8 * stream.codec_context.channels)
            )
        else:
            yield packet

    def _filled(
        self, sound: "av.Packet[Any]", stream: AudioStream, sample: bytes
    ) -> "Iterator[av.Packet[Any]]":
        rate = stream.codec_context.sample_rate
        due = round((sound.pts or 0) * sound.time_base * rate)
        end = self._ends.get(stream.index, 0 if self._muxer == "avi" else due)  # MOV has a start
        if due - end > _LONGEST_GAP * rate:
            raise OutputError(
                f"{self._name}: the gap of {(due - end) / rate:.2f} s in the sound at "
                f"{end / rate:.2f} s is too long to fill with silence; .mkv holds any gap"
            )
        if due - end > _SHORTEST_GAP * rate:
            for start in range(end, due, _SAMPLES):
                yield _placed(packet_of(sample * min(_SAMPLES, due - start)), stream, start, sample)
            end = due
        self._ends[stream.index] = end + sound.size // len(sample)
        yield _placed(sound, stream, end, sample)


def _placed(
    packet: "av.Packet[Any]", stream: AudioStream, start: int, sample: bytes
) -> "av.Packet[Any]":
    packet.stream, packet.time_base = stream, Fraction(1, stream.codec_context.sample_rate)
    packet.pts, packet.dts, packet.duration = start, start, packet.size // len(sample)
    return packet
