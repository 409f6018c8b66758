"""A multiplex that arrives by UDP, with or without RTP around it."""

from __future__ import annotations

import time

from ingest.sources.datagrams.endpoint import Endpoint
from ingest.sources.datagrams.receiver import receive
from ingest.sources.datagrams.rtp import RtpOrder, RtpPacket, parse_rtp
from ingest.sources.kinds import Station
from ingest.sources.multiplex.packets import PACKET_BYTES, SYNC
from ingest.sources.multiplex.shared import Batches, play_shared
from ingest.sources.sharing import Connection
from ingest.sources.sink import Sink

_WANTED = "MPEG-TS; plain RTP audio needs its SDP file as the source"


class DatagramMultiplex:
    def __init__(self, endpoint: Endpoint, station: Station, sink: Sink) -> None:
        self._endpoint = endpoint
        self._station = station
        self._sink = sink
        self._patience = sink.settings.stall_seconds

    def play(self) -> None:
        station = self._station
        play_shared(self._endpoint, self._carry, self._sink, station.program, station.encoding)

    def _carry(self, connection: Connection) -> Batches:
        order, unwrap = RtpOrder(), Unwrapper().unwrap
        for batch, arrival in receive(self._endpoint, unwrap, _WANTED, connection, self._patience):
            wrapped = order.push(
                [each for each in batch if isinstance(each, RtpPacket)], time.monotonic()
            )
            bare = [each for each in batch if isinstance(each, bytes)]
            yield b"".join([*(each.payload for each in wrapped), *bare]), arrival


class Unwrapper:
    """Users mix up udp:// and rtp://, so the bytes decide."""

    def __init__(self) -> None:
        self._cuts_anywhere = False
        self._header: tuple[int, int] | None = None

    def unwrap(self, data: bytes) -> bytes | RtpPacket | None:
        before, self._header = self._header, None
        if _is_whole_packets(data):
            return data
        packet = parse_rtp(data)
        if packet and _is_whole_packets(packet.payload):
            # The end of a packet that was cut can look like a header, but not twice alike.
            self._header = packet.payload_type, packet.sender
            if not self._cuts_anywhere or before == self._header:
                self._cuts_anywhere = False
                return packet
        # Unless it is told a size, FFmpeg fills each datagram, wherever in a packet that ends.
        # What is left over comes in one that is too short to be recognised.
        if len(data) >= 3 * PACKET_BYTES:
            starts = (at for at in range(PACKET_BYTES) if data[at] == SYNC)
            self._cuts_anywhere = any(_is_in_step(data[at:]) for at in starts)
        return data if self._cuts_anywhere else None


def _is_whole_packets(data: bytes) -> bool:
    return any(len(data) % size == 0 and _is_in_step(data, size) for size in (PACKET_BYTES, 204))


def _is_in_step(data: bytes, size: int = PACKET_BYTES) -> bool:
    return bool(data) and not data[::size].strip(b"G")
