"""Packets with side data, and streams that outlast their input."""

from collections.abc import Iterable
from typing import Any, TypeVar, cast

import av
from av.packet import PacketSideData, packet_sidedata_type_from_literal
from av.stream import Stream

_Stream = TypeVar("_Stream", bound=Stream)


def packet_of(data: bytes, side_data: Iterable[tuple[str, bytes]] = ()) -> "av.Packet[Any]":
    """A key packet with a copy of the data, padded as decoders need."""
    packet: av.Packet[Any] = av.Packet(len(data))
    packet.update(data)
    packet.is_keyframe = True
    add_side_data(packet, side_data)
    return packet


def add_side_data(packet: "av.Packet[Any]", side_data: Iterable[tuple[str, bytes]]) -> None:
    for kind, data in side_data:
        code = packet_sidedata_type_from_literal(cast(Any, kind))
        entry = cast(Any, PacketSideData)(code, len(data))
        entry.update(data)
        packet.set_sidedata(entry, move=True)


def detached(stream: _Stream) -> _Stream:
    """A copy of a stream's parameters, in a container that holds no file and is never closed."""
    holder: Any = av.open("detached", "w", format="null")
    return cast(_Stream, holder.add_stream_from_template(stream))
